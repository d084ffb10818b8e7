"""The level at which the baseline has lately spent its time.

Ducting, the sun and passing faults lift a level for a while, and the baseline follows. When the
level then comes back to the usual one, that is not rain.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, MINUTE_S
from fmt_controller.core.snapshot import Keys

NEAR_DB: Final = 0.7  # an hour of the fastest normal drift
FOLLOWING_S: Final = 45.0 * MINUTE_S  # slower than a lift sets in, faster than the daily swing
MIN_CREDIT_S: Final = 15.0 * MINUTE_S  # of clear sky, before the level counts as known
MAX_CREDIT_S: Final = 12.0 * HOUR_S  # so a lasting rise is accepted within 6 hours
# credit is lost twice as fast as earned, so a start in rain is soon forgotten
SPENDING: Final = 2.0


class LongTermLevel:
    SAVED: ClassVar[Keys] = {"level_db": "level_db", "credit_s": "credit_s"}

    def __init__(self) -> None:
        self.level_db = math.nan
        self.credit_s = 0.0

    def update(self, baseline_db: float, block_s: float, clear: bool) -> None:
        if baseline_db - self.level_db <= NEAR_DB:
            self.level_db += (baseline_db - self.level_db) * block_s / (block_s + FOLLOWING_S)
            if clear:
                self.credit_s = min(self.credit_s + block_s, MAX_CREDIT_S)
            return
        if clear:
            self.credit_s -= SPENDING * block_s
        if self.credit_s <= 0.0:
            self.reset(baseline_db)

    def reset(self, level_db: float) -> None:
        self.level_db = level_db
        self.credit_s = 0.0

    def regained(self, level_db: float, baseline_db: float) -> bool:
        """Whether the baseline has strayed up, and the level is back."""
        strayed = baseline_db - max(level_db, self.level_db) > NEAR_DB
        back = level_db >= self.level_db - NEAR_DB
        return strayed and back and self.credit_s >= MIN_CREDIT_S
