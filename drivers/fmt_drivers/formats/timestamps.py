"""The grammar of a date with a time of day, and the reading of one such cell."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from fmt_drivers.formats.dates import date_meanings, day_start_s

_OFFSET = r"[+-][01][0-9](?::?[0-5][0-9])?"
ZONE = (
    rf"\s?(?:UTC|GMT)(?:[+-][01]?[0-9](?::?[0-5][0-9])?)?|\s?Z|{_OFFSET}"
    r"|\s[+-][01][0-9]:?[0-5][0-9](?:\sUTC)?|\s[A-Z]{2,3}T"
)
_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{1,2})(?::(?P<second>[0-9]{1,2}(?:[.,][0-9]+)?))?"
    rf"(?:\s?(?P<half>[AP])\.?M\.?)?(?P<zone>{ZONE})?"
)
TIMESTAMP = rf"(?i)^(?P<before>|.*?[\sT_,-]){_CLOCK}(?P<after>|[\s,].*)$"
DATE_TIME_SEPARATORS = " ,_-"  # and a T, unless it begins a word such as Tuesday
# Times without colons, and the year:day:time of some loggers, are first spelt the usual way.
RESPELLINGS = (
    (r"^([0-9]{8})[T_ -]?([0-9]{2})([0-9]{2})([0-9]{2})", "${1} ${2}:${3}:${4}"),
    (r"^([0-9]{8})[T_ -]?([0-9]{2})([0-9]{2})(Z?)$", "${1} ${2}:${3}${4}"),
    (r"^(.{8,10})[T_ ]([0-9]{1,2})[.-]([0-9]{2})[.-]([0-9]{2})$", "${1} ${2}:${3}:${4}"),
    (r"^([0-9]{4})[:/-]([0-9]{3})[:/]", "${1}-${2} "),
    (r"^([0-9]{1,2}/[A-Za-z]{3}/[0-9]{4}):", "${1} "),
)
# Hours ahead of UTC, for the abbreviations that mean one thing only.
_ABBREVIATIONS = {
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "EST": -5,
    "EDT": -4,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "BRT": -3,
    "BRST": -2,
}


class TimestampParts(NamedTuple):
    """The date and the time of day in one cell; either may be empty."""

    date: str
    clock: re.Match[str] | None


def split_timestamp(text: str) -> TimestampParts:
    for pattern, spelling in RESPELLINGS:
        text = re.sub(pattern, re.sub(r"\$\{(\d)\}", r"\\g<\1>", spelling), text)
    match = re.match(TIMESTAMP, text)
    if match is None:
        return TimestampParts(text, None)
    return TimestampParts(
        (match["before"] + match["after"])
        .lstrip(DATE_TIME_SEPARATORS)
        .rstrip(DATE_TIME_SEPARATORS + "T"),
        match,
    )


@lru_cache(maxsize=256)
def zone_offset_s(text: str) -> float:
    """Seconds ahead of UTC; NaN for no zone, or an abbreviation that has several meanings."""
    name = text.strip().upper()
    if name in ("Z", "UTC", "GMT"):
        return 0.0
    if match := re.search(r"([+-])([01]?\d):?(\d\d)?(?!\d)", name):
        return float(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return _ABBREVIATIONS.get(name, math.nan) * 3600.0


def parse_timestamp(text: str, order: str) -> float:
    """Seconds since 1970, in UTC unless the cell names a zone. NaN if it is unreadable."""
    date_text, clock = split_timestamp(text)
    meanings = date_meanings(date_text)
    if order not in meanings or clock is None:
        return math.nan
    return day_start_s(meanings[order]) + seconds_of_day(clock)


def seconds_of_day(clock: re.Match[str]) -> float:
    """The time of day that `split_timestamp` found, less its zone's offset. NaN if impossible."""
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "P")
    if hour > 24 or minute > 59 or second >= 61:
        return math.nan
    offset_s = zone_offset_s(clock["zone"] or "")
    return hour * 3600 + minute * 60 + second - (0.0 if math.isnan(offset_s) else offset_s)
