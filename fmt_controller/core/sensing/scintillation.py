"""Rain separated from scintillation and receiver noise.

A level-and-trend filter smooths the readings, but is never let further from the latest one than
scintillation could explain. So it is slow in calm air and has almost no lag in a violent fade.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import clip
from fmt_controller.core.snapshot import Keys

SMOOTHING_S: Final = 15.0  # scintillation dominates above about 0.02 Hz, and rain below
LEASH_SIGMAS: Final = 3.0  # a reading further from the filter than this is not noise
MAX_ABOVE_READING_DB: Final = 1.5  # bounds the lag in a deepening fade, however noisy the beacon
# tighter, since attenuation that is not there would raise the power
MAX_BELOW_READING_DB: Final = 0.8
# a quiet beacon; starting low means little lag until the noise is learnt
FIRST_SIGMA_DB: Final = 0.05
MIN_SIGMA_DB: Final = 0.01  # the finest resolution that receivers report
SIGMA_PER_MEAN_SIZE: Final = 1.2533  # for a normal law
SIGMA_MEMORY_S: Final = 120.0  # scintillation changes with passing clouds
SIGMA_MEMORY_SAMPLES: Final = 50.0  # whichever is the longer
FLICKER_S: Final = 8.0  # half a period of the slowest scintillation
DRY_FLICKER_SAMPLES: Final = 5.0  # white noise seldom stays on one side for longer


class ScintillationFilter:
    LEARNT: ClassVar[tuple[str, ...]] = ("sigma_db", "samples")
    SAVED: ClassVar[Keys] = {
        "sigma_db": "sigma_db",
        "samples": "samples",
        "level_db": "level_db",
        "trend_db_s": "trend_db_s",
        "surprise_db": "surprise_db",
        "swing_s": "swing_s",
        "swing_samples": "swing_samples",
        "swing_db": "swing_db",
    }

    def __init__(self) -> None:
        self.sigma_db = FIRST_SIGMA_DB
        self.samples = 3.0
        self.level_db = math.nan
        self.trend_db_s = 0.0
        self.surprise_db = 0.0
        self.swing_s = 0.0
        self.swing_samples = 0.0
        self.swing_db = 0.0

    def update(self, step_s: float, level_db: float, dry: bool) -> None:
        if math.isnan(self.level_db):
            self.level_db = level_db
            return
        gain = step_s / (step_s + SMOOTHING_S)
        surprise_db = level_db - self.level_db - self.trend_db_s * min(step_s, SMOOTHING_S)
        leash_db = LEASH_SIGMAS * self.sigma_db
        self.trend_db_s += gain * clip(surprise_db, -leash_db, leash_db) / (step_s + SMOOTHING_S)
        left_db = surprise_db * (1.0 - gain) * (1.0 - gain)
        self.level_db = level_db - clip(
            left_db, -min(leash_db, MAX_ABOVE_READING_DB), min(leash_db, MAX_BELOW_READING_DB)
        )
        self._learn(step_s, surprise_db, dry)

    def _learn(self, step_s: float, surprise_db: float, dry: bool) -> None:
        """Scintillation changes sign within seconds; a longer swing to one side is rain."""
        if surprise_db * self.surprise_db <= 0.0:
            if self.swing_s <= FLICKER_S or (dry and self.swing_samples <= DRY_FLICKER_SAMPLES):
                self._take_swing()
            self.swing_s = self.swing_samples = self.swing_db = 0.0
        self.surprise_db = surprise_db
        self.swing_s += step_s
        self.swing_samples += 1.0
        self.swing_db += min(math.fabs(surprise_db), LEASH_SIGMAS * self.sigma_db + FIRST_SIGMA_DB)

    def _take_swing(self) -> None:
        count = self.swing_samples
        if count == 0.0:
            return
        self.samples += count
        recent = min(self.swing_s / SIGMA_MEMORY_S, count / (count + SIGMA_MEMORY_SAMPLES))
        sigma_db = max(SIGMA_PER_MEAN_SIZE * self.swing_db / count, MIN_SIGMA_DB)
        self.sigma_db += max(count / self.samples, recent) * (sigma_db - self.sigma_db)
