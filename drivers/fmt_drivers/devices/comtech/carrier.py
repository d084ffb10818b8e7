"""The carrier, by an LPOD's mute or a Comtech modem's transmit switch."""

from typing import ClassVar

from fmt_drivers.api import CARRIER, OFF, ON, ActuatorDriver, ActuatorOptions, DeviceError, Setting
from fmt_drivers.devices.comtech.packets import ComtechOptions, ComtechUnit
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import UnitDriver

# MUT=2, muted by hardware, is only ever reported. A modem's TXO=2 to 9 leave the carrier to an
# outside signal, so they are neither on nor off.
LPOD_STATES = {"0": ON, "1": OFF, "2": OFF}
MODEM_STATES = {"0": OFF, "1": ON}


class ComtechCarrier(ComtechOptions, ActuatorOptions):
    quantities: ClassVar[tuple[str, ...]] = (CARRIER,)

    def open(self, equipment: DriverContext) -> ActuatorDriver:
        return _Switch(ComtechUnit(equipment, self), self)


class _Switch(UnitDriver[ComtechUnit, ComtechCarrier]):
    def __init__(self, unit: ComtechUnit, options: ComtechCarrier) -> None:
        super().__init__(unit, options)
        lpod = options.model == "lpod"
        self._code, self._states = ("MUT", LPOD_STATES) if lpod else ("TXO", MODEM_STATES)

    async def write(self, setting: Setting) -> None:
        wanted = ON if setting.value else OFF
        argument = next(digit for digit, state in self._states.items() if state == wanted)
        await self.unit.set(self._code, argument)

    async def read(self) -> Setting:
        state = await self.unit.query(self._code)
        if state not in self._states:
            raise DeviceError(f"{self._code} is {state[:20]!a}, which is neither on nor off")
        return self._states[state]
