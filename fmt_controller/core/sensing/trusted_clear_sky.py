"""The last clear-sky level that can be trusted, and the drift that this receiver normally shows.

The trusted level follows the seasons, and only while the level is smooth and close to it. A level
further down never becomes trusted by lasting, because snow and mispointing last too. A higher
level does, since nothing on the path raises a level for long.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import DAY_S, HOUR_S, clip
from fmt_controller.core.snapshot import Keys

SEASONAL_DB_S: Final = 0.3 / DAY_S  # ten times a usual seasonal drift, 5 dB in half a year
NEAR_DB: Final = 1.0  # beyond the normal drift; a level within it may move the trusted one
# Drift allowed before any is learnt. Doubled from 20 to 30 GHz, it is still within the margins.
LEAST_DRIFT_DB: Final = 0.3
DRIFT_PER_SCATTER: Final = 3.0  # a coarse or noisy receiver wanders more, and has wider margins
DAILY_DB_S: Final = 0.6 / HOUR_S  # a daily swing of 2 dB either way peaks at 0.52 dB/h
MOST_DAILY_DB: Final = 3.0  # below the mean; a larger swing is a fault worth an alarm
FOLLOWS_WITHIN_DB: Final = 0.4  # a level that leaves the daily drift by more is not drifting
RETURNS_WITHIN_DB: Final = 0.6  # a slow rise lifts the trusted level by some tenths first
FORMER_PROVEN_S: Final = HOUR_S  # a level that was seen for less may have been a calm in rain
DAYS: Final = 5  # the normal drift is the median of these, so two unusual days teach nothing


class TrustedClearSky:
    SAVED: ClassVar[Keys] = {
        "level_db": "level_db",
        "proven_s": "_proven_s",
        "above_s": "_above_s",
        "former_db": "_former_db",
        "drifted_db": "drifted_db",
        "day_s": "_day_s",
        "highest_db": "_highest_db",
        "lowest_db": "_lowest_db",
        "swings_db": "_swings_db",
        "daily_db": "_daily_db",
        "drift_db": "drift_db",
    }

    def __init__(self) -> None:
        self.level_db = math.nan  # until a clear sky has been seen
        self._proven_s = 0.0  # for how long it was seen, up to a day
        self._above_s = 0.0  # for how long the level has been well above it
        self._former_db = math.nan  # the level before a rise that has not lasted a day yet
        self.drifted_db = 0.0  # how far the level has sunk as slowly as a daily swing does
        self._day_s = 0.0
        self._highest_db = -math.inf  # of this day
        self._lowest_db = math.inf  # that slow drift has reached in this day
        self._swings_db = [0.0] * DAYS
        self._daily_db = 0.0  # how far it normally sinks in a day
        self.drift_db = LEAST_DRIFT_DB  # that, or what a receiver like this may be expected to show

    def set(self, level_db: float) -> None:
        """Trust this level. A higher one replaces it as soon as that is seen to be clear."""
        self.level_db = level_db
        self._former_db = math.nan
        self._proven_s = self._above_s = self.drifted_db = 0.0
        self._highest_db, self._lowest_db = -math.inf, math.inf

    def doubt_db(self, sunk_db: float) -> float:
        """How much of a baseline's distance below the trusted level may be real loss.

        Normal drift is none. At twice the normal drift something else is at work, and all of it
        may be loss.
        """
        return clip(2.0 * (sunk_db - self.drift_db), 0.0, sunk_db) if sunk_db > 0.0 else 0.0

    def update(self, level_db: float, step_s: float, smooth: bool, scatter_db: float) -> bool:
        """Take a minute's level, and their scatter in clear sky. There must be a trusted level.

        True if the level has come back from a rise, and its former value is trusted again.
        """
        self.drift_db = max(max(LEAST_DRIFT_DB, DRIFT_PER_SCATTER * scatter_db), self._daily_db)
        self._follow_daily_drift(level_db, step_s)
        if not smooth:
            return False
        if 0.0 <= self._former_db - level_db <= RETURNS_WITHIN_DB:
            self.set(self._former_db)
            self._proven_s = FORMER_PROVEN_S
            return True
        self._follow_smooth_level(level_db, step_s)
        return False

    def _follow_smooth_level(self, level_db: float, step_s: float) -> None:
        rise_db = level_db - self.level_db
        near_db = self.drift_db + NEAR_DB
        if rise_db > near_db:
            self._above_s += step_s
            if self._above_s >= self._proven_s:  # ducting and the sun lift a level for less long
                former_db = self.level_db if self._proven_s >= FORMER_PROVEN_S else math.nan
                self.set(level_db)
                self._former_db = former_db
        elif rise_db >= -near_db:
            self._above_s = 0.0
            self._proven_s = min(self._proven_s + step_s, DAY_S)
            self.level_db += max(rise_db * step_s / self._proven_s, -SEASONAL_DB_S * step_s)
            if self._proven_s >= DAY_S:
                self._former_db = math.nan

    def _follow_daily_drift(self, level_db: float, step_s: float) -> None:
        depth_db = self.level_db - level_db
        if depth_db <= self.drifted_db + FOLLOWS_WITHIN_DB + DAILY_DB_S * step_s:
            reach_db = DAILY_DB_S * step_s
            change_db = clip(depth_db - self.drifted_db, -reach_db - FOLLOWS_WITHIN_DB, reach_db)
            self.drifted_db = clip(self.drifted_db + change_db, 0.0, MOST_DAILY_DB)
        self._highest_db = max(self._highest_db, level_db)
        self._lowest_db = min(self._lowest_db, self.level_db - self.drifted_db)
        self._day_s += step_s
        if self._day_s >= DAY_S:
            self._end_day()

    def _end_day(self) -> None:
        """A level that stayed low all day has not swung."""
        self._swings_db.pop(0)
        self._swings_db.append(max(min(self._highest_db, self.level_db) - self._lowest_db, 0.0))
        self._daily_db = sorted(self._swings_db)[DAYS // 2]
        self._day_s = 0.0
        self._highest_db, self._lowest_db = -math.inf, math.inf
