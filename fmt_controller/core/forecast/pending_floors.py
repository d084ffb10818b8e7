"""Floors that wait for their horizon to pass, to be scored as a hit or a miss."""

import math
from typing import ClassVar, Final

from fmt_controller.core.forecast.drift import DriftEstimate
from fmt_controller.core.forecast.long_range_margin import LongRangeEstimate
from fmt_controller.core.forecast.margin import MarginEstimate
from fmt_controller.core.snapshot import Key, Keys

# A judgement: floors closer in time than an eighth of the horizon add little information.
ENTRIES_PER_HORIZON: Final = 8.0
CAPACITY: Final = 16  # twice that, for readings that come unevenly


class PendingFloor:
    SAVED: ClassVar[Keys] = {
        "time_s": "time_s",
        "level_db": "level_db",
        "attenuation_db": "attenuation_db",
        "floor_db": "floor_db",
        "teaches": "teaches",
        "guess": "guess",
        "allowance": "allowance",
        "long_range": Key("long_range", since=2),
    }

    def __init__(self) -> None:
        self.time_s = 0.0
        self.level_db = 0.0
        self.attenuation_db = 0.0
        self.floor_db = 0.0
        self.teaches = False
        self.guess = DriftEstimate()
        self.allowance = MarginEstimate()
        self.long_range: LongRangeEstimate | None = None


class PendingFloors:
    """A ring buffer. If the horizon spans many readings, it keeps a few evenly spaced floors."""

    SAVED: ClassVar[Keys] = {
        "entries": "entries",
        "first": "first",
        "end": "end",
        "kept_s": "kept_s",
    }

    def __init__(self) -> None:
        self.entries = [PendingFloor() for _ in range(CAPACITY)]
        self.first = 0
        self.end = 0
        self.kept_s = -math.inf

    def inconsistency(self) -> str:
        return "" if max(self.first, self.end) < CAPACITY else "an index lies outside the ring"

    def draft(self) -> PendingFloor:
        """The free entry, to be filled in and perhaps kept."""
        return self.entries[self.end]

    def keep_draft(self, time_s: float, spacing_s: float) -> None:
        end = (self.end + 1) % CAPACITY
        if time_s - self.kept_s >= spacing_s and end != self.first:
            self.entries[self.end].time_s = self.kept_s = time_s
            self.end = end

    def take(self, made_by_s: float) -> PendingFloor | None:
        """Remove the oldest entry, if it was made by this time."""
        entry = self.entries[self.first]
        if self.first == self.end or entry.time_s > made_by_s:
            return None
        self.first = (self.first + 1) % CAPACITY
        return entry

    def clear(self) -> None:
        self.first = self.end
        self.kept_s = -math.inf
