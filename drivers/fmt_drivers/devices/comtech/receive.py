"""A Comtech modem as a sensor: its receive quality or level."""

import re
from typing import Literal, Self

from pydantic import model_validator

from fmt_drivers.api import NO_LOCK, Reading
from fmt_drivers.devices.comtech.packets import ComtechOptions, ComtechUnit
from fmt_drivers.feed import Feed
from fmt_drivers.payloads import Unreadable
from fmt_drivers.polling import PolledOptions
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext

Measure = Literal["ebn0", "esn0", "margin", "remote_ebn0", "level"]

CODES = {"ebn0": "EBN", "esn0": "ESN", "margin": "LNK", "remote_ebn0": "REB", "level": "RSL"}
# The first of each is the model's default.
MEASURES: dict[str, tuple[Measure, ...]] = {
    "cdm-570a": ("ebn0", "level"),
    "cdm-600": ("remote_ebn0", "ebn0"),
    "cdm-625": ("ebn0", "level", "remote_ebn0"),
    "cdm-625a": ("ebn0", "level", "remote_ebn0"),
    "cdm-710": ("esn0", "margin"),
    "cdm-760": ("level",),
}
UNLOCKED, MARGIN_UNLOCKED, EDMAC_OFF = "99.9", "00.0", "xx.x"

# There is no checksum, so a value must have its exact shape. `+016` means above 16.
_QUALITY = re.compile(r"[+-]?\d\d?\.\d|\+\d{3}", re.ASCII)
_LEVEL = re.compile(r"(?:(?P<bound>GT|LT)-?|==|EQ-|-)(?P<digits>\d{1,3}(?:\.\d)?)", re.ASCII)


def parse_measure(measure: Measure, argument: str) -> float:
    """Above the modem's range a reading stays at the top of it; below, it is a loss of lock."""
    if measure == "level":
        if found := _LEVEL.fullmatch(argument):
            return NO_LOCK if found["bound"] == "LT" else -float(found["digits"])
    elif argument == UNLOCKED or (measure == "margin" and argument == MARGIN_UNLOCKED):
        return NO_LOCK
    elif argument == EDMAC_OFF:
        raise Unreadable("refused", "the far end's Eb/N0 is not known; turn EDMAC on")
    elif _QUALITY.fullmatch(argument):
        return float(argument)
    raise Unreadable("bad_reply", argument)


class ComtechSensor(ComtechOptions, PolledOptions):
    measure: Measure | None = None

    @model_validator(mode="after")
    def _model_has_measure(self) -> Self:
        if self.model not in MEASURES:
            raise ValueError(
                f"no receive query is known for the {self.model}; choose a model from "
                f'{", ".join(MEASURES)}, or use driver = "poll"'
            )
        if self.measure not in (None, *MEASURES[self.model]):
            raise ValueError(f"the {self.model} can measure {' or '.join(MEASURES[self.model])}")
        return self

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        unit = ComtechUnit(equipment, self)
        measure = self.measure or MEASURES[self.model][0]

        async def ask() -> Reading:
            argument = await unit.query(CODES[measure])
            return Reading(parse_measure(measure, argument), f"{CODES[measure]}={argument}")

        return self.poll_unit(equipment, feed, unit, ask)
