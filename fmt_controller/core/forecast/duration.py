"""The age of the present fade, and whether fades last longer at this site than is usual.

The usual time left is a rounded fit to the measured recordings: it is shorter above a higher
threshold, and shorter still when the attenuation is barely above it. Each fade that ends shows how
far this site differs. `time_left` uses the result.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.snapshot import Keys

# Fitted
SHORTEST_S: Final = 150.0
SHALLOW_DB_S: Final = 3000.0
LOWEST_THRESHOLD_DB: Final = 0.5
WELL_ABOVE_DB: Final = 1.5
# Judgements: a light, a medium and a deep fade; the usual time weighs as much as two fades
THRESHOLDS_DB: Final = [2.0, 5.0, 10.0]  # a list, since mypyc cannot read a final tuple of floats
PRIOR_FADES: Final = 2.0
KEPT_PER_FADE_HOUR: Final = 0.98
SITE_RANGE: Final = 3.0


def usual_remaining_s(attenuation_db: float, threshold_db: float) -> float:
    excess_db = attenuation_db - threshold_db
    return _longest_s(threshold_db) * math.sqrt(excess_db / (excess_db + WELL_ABOVE_DB))


def _longest_s(threshold_db: float) -> float:
    return SHORTEST_S + SHALLOW_DB_S / max(threshold_db, LOWEST_THRESHOLD_DB)


class ThresholdDurations:
    """Compares the time that remained above one threshold with the prior, over whole fades."""

    SAVED: ClassVar[Keys] = {
        "age_s": "age_s",
        "fade_s2": "fade_s2",
        "expected_s2": "expected_s2",
        "remained_s2": "remained_s2",
    }

    def __init__(self, threshold_db: float) -> None:
        self.threshold_db = threshold_db
        self.age_s = 0.0
        # Remaining times, integrated over time: the prior's in this fade, then both in past fades
        self.fade_s2 = 0.0
        self.expected_s2 = 0.0
        self.remained_s2 = 0.0

    def update(self, step_s: float, attenuation_db: float) -> None:
        if attenuation_db > self.threshold_db:
            self.age_s += step_s
            self.fade_s2 += step_s * usual_remaining_s(attenuation_db, self.threshold_db)
        elif self.age_s > 0.0:
            kept = math.pow(KEPT_PER_FADE_HOUR, self.age_s / 3600.0)
            self.expected_s2 = kept * self.expected_s2 + self.fade_s2
            self.remained_s2 = kept * self.remained_s2 + 0.5 * self.age_s * self.age_s
            self.drop()

    def drop(self) -> None:
        self.age_s = self.fade_s2 = 0.0

    def site_factor(self) -> float:
        longest_s = _longest_s(self.threshold_db)
        prior_s2 = PRIOR_FADES * longest_s * longest_s
        factor = (prior_s2 + self.remained_s2) / (prior_s2 + self.expected_s2)
        return min(max(factor, 1.0 / SITE_RANGE), SITE_RANGE)


class FadeDuration:
    SAVED: ClassVar[Keys] = {"watches": "watches"}

    def __init__(self) -> None:
        self.watches = [ThresholdDurations(threshold_db) for threshold_db in THRESHOLDS_DB]

    def update(self, step_s: float, attenuation_db: float) -> None:
        shallowest = self.watches[0]
        if attenuation_db > shallowest.threshold_db or shallowest.age_s > 0.0:
            for watch in self.watches:
                watch.update(step_s, attenuation_db)

    def interrupt(self) -> None:
        for watch in self.watches:
            watch.drop()

    def nearest(self, threshold_db: float) -> ThresholdDurations:
        nearest = self.watches[0]
        for watch in self.watches:
            if threshold_db * threshold_db > nearest.threshold_db * watch.threshold_db:
                nearest = watch
        return nearest
