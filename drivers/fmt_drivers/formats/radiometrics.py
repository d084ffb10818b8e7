"""Radiometrics' level-1 text file, which holds several tables.

Each line begins with a record number, a time and a record type. A header of type N names the
columns of the rows of type N + 1.
"""

import re
from typing import NamedTuple

from fmt_drivers.formats.delimited import split_fields

DATE_ORDER = "mdy"
SKY_HEADER_TYPES = (50, 10)  # brightness temperatures, in newer and in older files
TIME_PLACE = 1
FIRST_VALUE_PLACE = 3

_HEADER = re.compile(r'(?i)Record[" ]*([,;\t])[" ]*Date/Time[" ]*\1[" ]*\d')
_CHANNEL = re.compile(r"(?i)(?:Ch)? *(\d+(?:[.,]\d+)?)", re.ASCII)
_ELEVATION_NAMES = ("el(deg)", "elev")


class RadiometricsHeader(NamedTuple):
    """The columns of one table. `channels_ghz` gives the frequency by place in the row."""

    width: int
    channels_ghz: dict[int, float]
    elevation_place: int | None

    @classmethod
    def parse(cls, line: str, separator: str) -> "RadiometricsHeader":
        names = split_fields(line.lower().rstrip(f"{separator} \r"), separator)
        channels_ghz = {
            place: float(found[1].replace(",", "."))
            for place, name in enumerate(names)
            if place >= FIRST_VALUE_PLACE and (found := _CHANNEL.fullmatch(name))
        }
        elevation = next((p for p, name in enumerate(names) if name in _ELEVATION_NAMES), None)
        return cls(len(names), channels_ghz, elevation)


def header_separator(text: str) -> str | None:
    """The separator of the first level-1 header in the text. None if it has no such header."""
    found = _HEADER.search(text)
    return found[1] if found else None


def record_type(line: str, separator: str) -> int | None:
    try:
        return int(float(line.split(separator, 3)[2].strip('" ').replace(",", ".")))
    except (IndexError, ValueError, OverflowError):
        return None
