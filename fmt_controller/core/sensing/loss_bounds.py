"""The least and the most that one sensor's loss can be, on either side of its baseline.

The most is measured from the trusted clear sky. The least is measured from the rain-free level: the
highest level since the level last behaved unlike rain. These behave unlike rain:

- a level as smooth as clear sky, however low;
- a jump down after which the level lies flat;
- the end of a lift above the trusted clear sky.

A second sensor that measures the rain itself overrules these signs, in both directions.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, MINUTE_S, clip
from fmt_controller.core.sensing.averages import BlockMean
from fmt_controller.core.sensing.baseline import CLEAR_DB, WITNESS_AGE_S, Baseline
from fmt_controller.core.sensing.hidden_drift import HiddenDrift
from fmt_controller.core.sensing.smoothness import SmoothnessDetector
from fmt_controller.core.sensing.trusted_clear_sky import NEAR_DB, TrustedClearSky
from fmt_controller.core.snapshot import Keys

BLOCK_S: Final = MINUTE_S - 1.0  # readings a minute apart have some jitter
LONGEST_BLOCK_S: Final = HOUR_S  # a longer gap counts as this much
# Real rain passes for smooth now and then, so the rain-free level starts down slowly. It moves
# faster as the smoothness lasts, and follows at once after this long.
CERTAIN_AFTER_S: Final = 10.0 * MINUTE_S
FIRST_FALL_DB_S: Final = 6.0 / HOUR_S  # enough to follow gain or pointing from their start
# Long rain has smooth spells and often a smooth start. So about the last hour's fall is given back
# when the level turns rough.
SETTLING_S: Final = HOUR_S
# After an hour without roughness, at most this is given back: only light rain begins so smoothly.
MOST_GIVEN_BACK_DB: Final = 1.5


class LossBounds:
    """All values are in dB of the sensor's level. Call `update` after the baseline's."""

    SAVED: ClassVar[Keys] = {
        "block": "_block",
        "smoothness": "smoothness",
        "trusted": "trusted",
        "rain_free_db": "_rain_free_db",
        "settled_db": "_settled_db",
        "level_db": "_level_db",
        "evidence_s": "_evidence_s",
        "confirmed_db": "_confirmed_db",
        "gain_loss_db": "_gain_loss_db",
        "hidden_drift": "_hidden",
        "confirmed": "_confirmed",
        "best_seen_db": "_best_seen_db",
    }

    def __init__(self, baseline: Baseline, absolute: bool = False) -> None:
        self._absolute = absolute  # no gain or pointing can move it, so only long smoothness counts
        self._baseline = baseline
        self._block = BlockMean()
        self.smoothness = SmoothnessDetector()
        self.trusted = TrustedClearSky()
        self._best_seen_db = -math.inf  # stands in until a clear sky is trusted
        self._rain_free_db = math.inf
        self._settled_db = math.inf  # where it goes back to if the level turns out to be rain
        self._evidence_s = -math.inf
        self._confirmed_db = 0.0
        self._gain_loss_db = 0.0
        self._confirmed = False  # in the last block
        self._hidden = HiddenDrift()
        self._level_db = math.nan  # filtered, of the last reading
        # Of the block that `update` has just closed
        self.mean_db = math.nan
        self.block_s = 0.0

    @property
    def clear(self) -> bool:
        """The level is smooth, and at the trusted clear sky."""
        trusted = self.trusted
        near = math.fabs(trusted.level_db - self._level_db) <= trusted.drift_db + CLEAR_DB
        return near and self.smoothness.smooth

    def clear_sky_db(self) -> float:
        """The level that the most loss is measured from."""
        trusted_db = self.trusted.level_db
        return self._best_seen_db if math.isnan(trusted_db) else trusted_db

    def unproven_db(self) -> float:
        """How far the least loss lies below the best estimate, beyond the receiver's scatter."""
        scatter_db = 0.0 if self._confirmed else self.smoothness.clear_scatter_db
        return max(self._baseline.level_db - self._rain_free_db - scatter_db, 0.0)

    def doubt_db(self) -> float:
        """How far the most loss lies above the best estimate."""
        highest_db = self.clear_sky_db() + self._hidden.rise_db - self._gain_loss_db
        return self.trusted.doubt_db(highest_db - self._baseline.level_db)

    def daily_drift_db(self) -> float:
        """How much of the distance between the bounds came as slowly as a daily swing."""
        trusted = self.trusted
        allowed_db = trusted.level_db - self._baseline.level_db - self.doubt_db()
        return max(trusted.drifted_db - allowed_db, 0.0) if allowed_db > 0.0 else trusted.drifted_db

    def confirmed(self, time_s: float) -> bool:
        return time_s - self._evidence_s <= WITNESS_AGE_S

    def set(self, level_db: float) -> None:
        """This is clear sky."""
        self.trusted.set(level_db)
        self._rain_free_db = self._settled_db = math.inf
        self._gain_loss_db = self._hidden.rise_db = 0.0

    def take_evidence(
        self, time_s: float, least_rain_db: float, most_rain_db: float, gain_loss_db: float = 0.0
    ) -> None:
        """Another measurement bounds the rain in the present level, and the gain that was lost."""
        if math.isnan(self._level_db):
            return
        self._evidence_s = time_s
        self._confirmed_db = least_rain_db
        self._gain_loss_db = gain_loss_db
        rain_db = min(self._rain_free_db, self._baseline.level_db) - self._level_db
        self._rain_free_db = self._level_db + clip(rain_db, least_rain_db, most_rain_db)

    def update(
        self,
        time_s: float,
        level_db: float,
        filtered_db: float,
        at_floor: bool,
        resolution_db: float,
    ) -> bool:
        """Take a reading. True if it closed a block."""
        self._level_db = filtered_db
        block = self._block
        if math.isnan(block.start_s):
            block.restart(time_s)
        block.add(level_db)
        if time_s - block.start_s < BLOCK_S:
            return False
        self.block_s = min(time_s - block.start_s, LONGEST_BLOCK_S)
        self.mean_db = block.close(time_s)
        self._judge_block(self.confirmed(time_s), at_floor, resolution_db)
        return True

    def _judge_block(self, confirmed: bool, at_floor: bool, resolution_db: float) -> None:
        baseline, smoothness, trusted = self._baseline, self.smoothness, self.trusted
        # The median of five blocks, since one reading of a coarse receiver may be further off.
        level_db = self.mean_db if self._absolute else baseline.flatness.level_db
        dry = math.fabs(baseline.level_db - level_db) < CLEAR_DB
        depth_db = 0.0 if self._absolute else baseline.level_db - level_db
        clear = dry and not self.doubt_db() > NEAR_DB
        smoothness.update(self.mean_db, self.block_s, clear, depth_db, resolution_db)
        smooth = smoothness.smooth and not at_floor
        self._confirmed = confirmed
        if not self._absolute:
            self._allow_for_hidden_drift(level_db, confirmed)
        if not confirmed:
            self._confirmed_db = self._gain_loss_db = 0.0
        if not math.isnan(trusted.level_db):
            if trusted.update(self.mean_db, self.block_s, smooth, smoothness.clear_scatter_db):
                baseline.set(self._block.start_s, self.mean_db)
        else:
            self._seek_first_clear_sky(level_db, smooth, dry)
        # The block's mean lags a falling level, and must not undo what the evidence has shown.
        highest_db = max(self._rain_free_db, self._level_db) if confirmed else math.inf
        self._move_rain_free_level(smooth, at_floor)
        self._rain_free_db = min(self._rain_free_db, highest_db)

    def _seek_first_clear_sky(self, level_db: float, smooth: bool, dry: bool) -> None:
        """A loss may begin before any level has had time to prove smooth."""
        if not self._absolute:
            self._best_seen_db = max(self._best_seen_db, min(level_db, self._baseline.level_db))
        if smooth and self._best_seen_db - level_db > NEAR_DB:
            self.trusted.set(self._best_seen_db)
        elif smooth and dry:
            self.trusted.set(self.smoothness.level_db)

    def _allow_for_hidden_drift(self, level_db: float, confirmed: bool) -> None:
        trusted, hidden = self.trusted, self._hidden
        excess_db = trusted.level_db - trusted.drift_db - level_db
        hidden.update(self.block_s, excess_db, confirmed, self.smoothness)
        if hidden.fall_db > 0.0 and self._settled_db > trusted.level_db - hidden.most_fall_db:
            self._settled_db = min(self._settled_db, self._baseline.level_db) - hidden.fall_db
            self._rain_free_db = min(self._rain_free_db, self._settled_db)

    def _move_rain_free_level(self, smooth: bool, at_floor: bool) -> None:
        smoothness, trusted = self.smoothness, self.trusted
        highest_db = self._baseline.level_db
        if highest_db > trusted.level_db + trusted.drift_db + NEAR_DB:
            highest_db = trusted.level_db + trusted.drift_db + NEAR_DB
        settled_db = min(max(self._settled_db, self.mean_db), highest_db)
        level_db = min(max(self._rain_free_db, self.mean_db), highest_db)
        if smooth:
            depth_db = max(level_db - smoothness.level_db, 0.0)
            share = min(smoothness.smooth_s / CERTAIN_AFTER_S, 1.0)
            level_db -= min(depth_db, FIRST_FALL_DB_S * self.block_s + share * share * depth_db)
            settling = share * self.block_s / (self.block_s + SETTLING_S)
            settled_db -= settling * max(settled_db - level_db, 0.0)
            if self._absolute:
                level_db = settled_db
            elif smoothness.smooth_s >= SETTLING_S:
                settled_db = min(settled_db, level_db + MOST_GIVEN_BACK_DB)
        elif self._baseline.stepped_down(self.mean_db):
            level_db = min(level_db, self.mean_db)
        elif smoothness.rough and not (at_floor or self.confirmed(self._block.start_s)):
            level_db = settled_db
        if self._confirmed_db > 0.0:
            level_db = max(level_db, min(self._rain_free_db, self.mean_db + self._confirmed_db))
        self._rain_free_db, self._settled_db = level_db, settled_db
