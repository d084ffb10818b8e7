"""A Comtech modem's transmit MODCOD. Each model has a command and a table of its own."""

import re
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from fmt_drivers.api import MODCOD, ActuatorDriver, ActuatorOptions, DeviceError, Setting
from fmt_drivers.devices.comtech.packets import ComtechOptions, ComtechUnit
from fmt_drivers.encoding import reported_number
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import UnitDriver

# In the order of their codes.
MODULATIONS_710 = ("QPSK", "8PSK", "16QAM", "16APSK", "32APSK")
CODE_RATES_710 = ("3/4", "7/8", "3/5", "4/5", "5/6", "8/9", "9/10", "2/3", "1/2")
VERSAFEC_840 = (
    "BPSK 0.488",
    *(f"QPSK {rate}" for rate in ("0.533", "0.631", "0.706", "0.803")),
    *(f"8-QAM {rate}" for rate in ("0.642", "0.711", "0.780")),
    *(f"16-QAM {rate}" for rate in ("0.731", "0.780", "0.829", "0.853")),
)
DVB_S2_MODE = "1"
MAX_CODE = 99


def _spelling(name: str) -> str:
    """`8-QAM .642` and `8qam 0.642` are one MODCOD."""
    return re.sub(r"[\s-]|0(?=\.)", "", name).upper()


def _codes_710(name: str) -> tuple[int, int]:
    for modulation, modulation_name in enumerate(MODULATIONS_710):
        for rate, rate_name in enumerate(CODE_RATES_710):
            if _spelling(name) == modulation_name + rate_name:
                return modulation, rate
    raise ValueError(
        f"the cdm-710 has no known code for {name!a}; list in modcods only rows with a rate of "
        + ", ".join(CODE_RATES_710)
    )


class ComtechModcod(ComtechOptions, ActuatorOptions):
    quantities: ClassVar[tuple[str, ...]] = (MODCOD,)

    command: str | None = Field(default=None, pattern="^[A-Z][A-Z0-9]{2}$")
    codes: dict[str, Annotated[int, Field(ge=0, le=MAX_CODE)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _command_is_known(self) -> Self:
        if self.model == "lpod":
            raise ValueError("an lpod is an amplifier and has no MODCOD; name the modem's model")
        if self.command is None and self.model not in ("cdm-710", "cdm-840"):
            raise ValueError(
                f"the MODCOD command of the {self.model} is not known; give its three letters "
                "from the manual as command"
            )
        if self.codes and self._two_commands:
            raise ValueError("the cdm-710 is set by modulation and code rate; remove codes")
        return self

    @property
    def _two_commands(self) -> bool:
        return self.model == "cdm-710" and self.command is None

    @property
    def code_table(self) -> dict[str, int]:
        if self.codes or self.model != "cdm-840":
            return self.codes
        return {name: code for code, name in enumerate(VERSAFEC_840)}

    def code(self, setting: Setting) -> int:
        if not self.code_table and 0 <= setting.value <= MAX_CODE:
            return int(setting.value)
        for name, code in self.code_table.items():
            if _spelling(name) == _spelling(setting.text):
                return code
        raise ValueError(
            f"the {self.model} has no known code for {setting.text!a}; add it to codes"
        )

    def reached(self, setting: Setting) -> Setting:
        if self._two_commands:
            return _setting_710(*_codes_710(setting.text))
        return self.setting_of(self.code(setting))

    def setting_of(self, code: float) -> Setting:
        """A code from the device's own table must not be taken for the controller's number."""
        if not self.code_table:
            return Setting(code)
        names = (name for name, known in self.code_table.items() if known == code)
        return Setting(-1.0, next(names, f"code {code:g}"))

    def open(self, equipment: DriverContext) -> ActuatorDriver:
        if self._two_commands:
            return _ModulationAndRate(_DvbS2Modem(equipment, self), self)
        return _OneCode(ComtechUnit(equipment, self), self)


def _setting_710(modulation: float, rate: float) -> Setting:
    if modulation not in range(len(MODULATIONS_710)) or rate not in range(len(CODE_RATES_710)):
        return Setting(-1.0, f"TMD {modulation:g} TCR {rate:g}")
    return Setting(-1.0, f"{MODULATIONS_710[int(modulation)]} {CODE_RATES_710[int(rate)]}")


class _DvbS2Modem(ComtechUnit):
    async def identify(self) -> None:
        if await self.query_if_known("TMM") not in (None, DVB_S2_MODE):
            raise DeviceError("the modem is not in DVB-S2 mode; set TMM=1", "refused")


class _ModulationAndRate(UnitDriver[ComtechUnit, ComtechModcod]):
    async def write(self, setting: Setting) -> None:
        modulation, rate = _codes_710(setting.text)
        await self.unit.set("TMD", str(modulation))  # first, because it may overwrite the rate
        await self.unit.set("TCR", str(rate))

    async def read(self) -> Setting:
        modulation = reported_number(await self.unit.query("TMD"))
        return _setting_710(modulation, reported_number(await self.unit.query("TCR")))


class _OneCode(UnitDriver[ComtechUnit, ComtechModcod]):
    async def write(self, setting: Setting) -> None:
        digits = 1 if self.options.model == "cdm-840" else 2
        await self.unit.set(self._command, f"{self.options.code(setting):0{digits}d}")

    async def read(self) -> Setting:
        return self.options.setting_of(reported_number(await self.unit.query(self._command)))

    @property
    def _command(self) -> str:
        return self.options.command or "TMC"
