"""The carrier, by an LPOD's mute or a Comtech modem's transmit switch."""

from typing import ClassVar

from fmt_drivers.api import CARRIER, OFF, ON, ActuatorDriver, ActuatorOptions, DeviceError, Setting
from fmt_drivers.devices.comtech.packets import ComtechOptions, ComtechUnit
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import UnitDriver

# A modem's TXO=2 to 9 leave the carrier to an outside signal, so they are neither on nor off.
MODEM_STATES = {"0": OFF, "1": ON}
MUTE_STATES = {"0": ON, "1": OFF}
AMPLIFIER_STATES = {"0": OFF, "1": ON}
HARDWARE_MUTE = "2"


class ComtechCarrier(ComtechOptions, ActuatorOptions):
    quantities: ClassVar[tuple[str, ...]] = (CARRIER,)

    def open(self, equipment: DriverContext) -> ActuatorDriver:
        switch = _LpodMute if self.model == "lpod" else _ModemCarrier
        return switch(ComtechUnit(equipment, self), self)


def _state(code: str, argument: str, states: dict[str, Setting]) -> Setting:
    if argument not in states:
        raise DeviceError(f"{code} is {argument[:20]!a}, which is neither on nor off")
    return states[argument]


class _ModemCarrier(UnitDriver[ComtechUnit, ComtechCarrier]):
    async def write(self, setting: Setting) -> None:
        await self.unit.set("TXO", "1" if setting.value else "0")

    async def read(self) -> Setting:
        return _state("TXO", await self.unit.query("TXO"), MODEM_STATES)


class _LpodMute(UnitDriver[ComtechUnit, ComtechCarrier]):
    """An LPOD radiates only if it is unmuted and its amplifier is on.

    The amplifier is never switched on from here: it may be off because someone works on the feed.
    """

    async def write(self, setting: Setting) -> None:
        if setting.value and await self._amplifier() == OFF:
            raise DeviceError("the LPOD's amplifier is off; switch it on (AMP=1)", "refused")
        await self.unit.set("MUT", "0" if setting.value else "1")

    async def read(self) -> Setting:
        mute = await self.unit.query("MUT")
        if mute == HARDWARE_MUTE:
            raise DeviceError(
                "the LPOD is muted by a fault or its mute input (MUT=2), which is neither on nor "
                "off: it may unmute by itself"
            )
        return OFF if _state("MUT", mute, MUTE_STATES) == OFF else await self._amplifier()

    async def _amplifier(self) -> Setting:
        return _state("AMP", await self.unit.query("AMP"), AMPLIFIER_STATES)
