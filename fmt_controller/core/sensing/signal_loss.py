"""A signal that falls away at once and stays away: a dead beacon, amplifier or mount.

What is left is noise, which is too rough to pass for an equipment step.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.flatness import MEDIAN_BLOCKS
from fmt_controller.core.snapshot import Keys

MIN_FALL_DB: Final = 10.0
SUDDEN_SHARE: Final = 0.75  # of the whole depth
STAYS_WITHIN_DB: Final = 3.0


class SignalLossDetector:
    SAVED: ClassVar[Keys] = {
        "fall_db": "fall_db",
        "landing_db": "landing_db",
        "blocks": "blocks",
        "lasted_s": "lasted_s",
    }

    def __init__(self) -> None:
        self.fall_db = 0.0
        self.landing_db = math.nan
        self.blocks = 0
        self.lasted_s = 0.0

    def note(self, edge_db: float) -> None:
        """Take the level's change over the last few seconds."""
        if -edge_db > max(self.fall_db, MIN_FALL_DB):
            self.fall_db = -edge_db
            self.blocks = 0
            self.lasted_s = 0.0

    def update(self, level_db: float, depth_db: float, block_s: float) -> None:
        """Take the plateau's level, and its depth below the baseline."""
        if self.fall_db == 0.0:
            return
        self.blocks += 1
        if self.blocks <= MEDIAN_BLOCKS:
            self.landing_db = level_db
            return
        self.lasted_s += block_s
        moved = math.fabs(level_db - self.landing_db) > STAYS_WITHIN_DB
        if moved or self.fall_db < SUDDEN_SHARE * depth_db:
            self.clear()

    def clear(self) -> None:
        self.fall_db = self.lasted_s = 0.0
