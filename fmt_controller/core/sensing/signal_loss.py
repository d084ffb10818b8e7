"""A signal that falls away at once and stays away: a dead beacon, amplifier or mount.

What is left is noise, which is too rough to pass for an equipment step.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import MINUTE_S, clip
from fmt_controller.core.snapshot import Keys

MIN_FALL_DB: Final = 10.0  # within 20 s or two readings; more than any change of gain
SUDDEN_SHARE: Final = 0.75  # of the whole depth; a fall within deep rain is more rain
STAYS_WITHIN_DB: Final = 3.0  # noise does; the core of a storm soon moves by more
# How long it must stay. Readings far apart make rain look sudden, so they need longer.
STAYS_SLOTS: Final = 10.0
SHORTEST_STAY_S: Final = 3.0 * MINUTE_S
LONGEST_STAY_S: Final = 18.0 * MINUTE_S
TOO_STEEP_STAY_S: Final = 45.0  # after a fall that no rain can cause, only a glitch is ruled out


class SignalLossDetector:
    SAVED: ClassVar[Keys] = {
        "fall_db": "fall_db",
        "landing_db": "landing_db",
        "blocks": "slots",
        "lasted_s": "lasted_s",
    }

    def __init__(self) -> None:
        self.fall_db = 0.0
        self.landing_db = math.nan
        self.slots = 0  # since the fall
        self.lasted_s = 0.0

    def update(self, level_db: float, fall_db: float, depth_db: float, slot_s: float) -> None:
        """Take a slot's level, its fall over the last few slots, and its depth."""
        if fall_db > max(self.fall_db + STAYS_WITHIN_DB, MIN_FALL_DB):
            self.fall_db = fall_db
            self.landing_db = level_db
            self.slots = 0
            self.lasted_s = 0.0
        elif self.fall_db > 0.0:
            self.slots += 1
            self.lasted_s += slot_s
            moved = math.fabs(level_db - self.landing_db) > STAYS_WITHIN_DB
            if moved or self.fall_db < SUDDEN_SHARE * depth_db:
                self.clear()
            else:
                self.landing_db += (level_db - self.landing_db) / float(self.slots + 1)

    def slot_s(self) -> float:
        return self.lasted_s / float(max(self.slots, 1))

    def has_lasted(self, slot_s: float, too_steep: bool) -> bool:
        if too_steep:
            return self.lasted_s >= TOO_STEEP_STAY_S
        return self.lasted_s >= clip(STAYS_SLOTS * slot_s, SHORTEST_STAY_S, LONGEST_STAY_S)

    def clear(self) -> None:
        self.fall_db = self.lasted_s = 0.0
