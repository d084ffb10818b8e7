"""Parses a device's text into a reading: a number, a time-stamped line, a pattern or JSON."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from fmt_drivers.api import NO_LOCK, NO_READING, Reading, SensorOptions
from fmt_drivers.keys import Pattern, Word

if TYPE_CHECKING:
    from fmt_drivers.feed import Feed

_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", re.ASCII)
_WORDS = {"": NO_READING, "nan": NO_READING, "-inf": NO_LOCK}
_BLANK = " \t\r\n\0"
# As seconds this is the year 5138, so a larger time is in milliseconds.
_MILLISECONDS_FROM = 1e11


class Unreadable(ValueError):
    """Text that is not a reading. It is counted under the label `reason`."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason


def offer_parsed(feed: Feed, parse: Callable[[str], Reading], text: str) -> None:
    try:
        reading = parse(text)
    except Unreadable as error:
        feed.reject(error.reason, text)
    else:
        feed.offer(reading)


def _not_a_number(text: str) -> Unreadable:
    return Unreadable("not_a_number" if text.isascii() and text.isprintable() else "noise", text)


def parse_number(text: str) -> float:
    """A finite decimal number, and none of the other things that `float` takes."""
    text = text.strip(_BLANK)
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    raise _not_a_number(text)


def parse_value(text: str) -> float:
    """A number, or one of the words for no reading and no lock."""
    word = _WORDS.get(text.strip(" \t\r\n").lower())
    return parse_number(text) if word is None else word


def _parse_time(stamp: object) -> float:
    try:
        if isinstance(stamp, str) and _STAMP.match(stamp):
            moment = datetime.fromisoformat(stamp.strip())
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        seconds = parse_number(str(stamp))
        seconds = seconds / 1000 if seconds > _MILLISECONDS_FROM else seconds
        datetime.fromtimestamp(seconds, UTC)
    except (ValueError, OverflowError, OSError):
        raise Unreadable("bad_time", str(stamp)) from None
    return seconds


def _parse_speed(text: str) -> float:
    if (speed := parse_number(text)) < 0:
        raise Unreadable("bad_time", text)
    return speed


def parse_line(text: str) -> Reading:
    """`value`, `time,value` or `time,value,speed`."""
    if "," not in text:
        return Reading(parse_value(text), text)
    stamp, value, *speed = text.strip(_BLANK).split(",", 2)
    if not _STAMP.match(stamp):
        raise _not_a_number(text)
    return Reading(
        parse_value(value), text, _parse_time(stamp), _parse_speed(speed[0]) if speed else None
    )


def load_json(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise Unreadable("bad_json", text) from None


def json_field(document: object, path: str) -> object:
    """The member of that name, or else the one that the dots lead to, as in `rx.0.level`."""
    if isinstance(document, dict) and path in document:
        return document[path]
    for step in path.split("."):
        if isinstance(document, dict) and step in document:
            document = document[step]
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            raise Unreadable("missing_field", path)
    return document


def captured(pattern: str, text: str) -> str:
    """What the pattern's group `value`, or its first group, or else all of it, finds."""
    found = re.search(pattern, text)
    if found is None:
        raise Unreadable("no_match", text)
    group = "value" if "value" in found.re.groupindex else min(found.re.groups, 1)
    return found[group] or ""


class PatternOptions(SensorOptions):
    """Keys that pick the number out of a device's text."""

    pattern: Pattern | None = None
    lock: Pattern | None = None
    no_lock: Pattern | None = None

    def parse(self, text: str) -> Reading:
        """Raises Unreadable."""
        if self.no_lock is not None and re.search(self.no_lock, text):
            return Reading(NO_LOCK, text)
        reading = self._extract(text)
        if self.lock is not None and not re.search(self.lock, text):
            return reading._replace(value=NO_LOCK)
        return reading

    def _extract(self, text: str) -> Reading:
        if self.pattern is None:
            return parse_line(text)
        return Reading(parse_value(captured(self.pattern, text)), text)


class MessageOptions(PatternOptions):
    """The same for a message that may also be JSON."""

    field: Word | None = None
    time_field: Word | None = None

    def _extract(self, text: str) -> Reading:
        if self.field is None and (self.pattern or not text.lstrip().startswith("{")):
            return super()._extract(text)
        document = load_json(text)
        member = json_field(document, self.field or "value")
        value = NO_READING if member is None else parse_value(str(member))
        own = document if self.field is None and isinstance(document, dict) else {}
        if self.time_field is None and own.get("time") is None:
            return Reading(value, text)
        time_s = _parse_time(json_field(document, self.time_field or "time"))
        speed = document.get("speed") if isinstance(document, dict) else None
        return Reading(value, text, time_s, None if speed is None else _parse_speed(str(speed)))
