"""The level over the last minutes, free of spikes, and how long it has been flat."""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, clip, median_of_three
from fmt_controller.core.sensing.averages import NoiseEstimate
from fmt_controller.core.snapshot import Keys

DRIFT_DB_S: Final = 0.7 / HOUR_S  # a daily swing of 2 dB either way peaks at 0.52 dB/h
# The factors below are judgements, checked on the synthetic days of the baseline's tests.
MEDIAN_BLOCKS: Final = 5  # ignores a dip or spike of up to two blocks
FLAT_DB: Final = 0.32  # just over one step of a coarse receiver
FLAT_NOISES: Final = 1.2  # widens that band on a noisy receiver
CENTRING_BLOCKS: Final = 10.0  # after these, the centre moves only as fast as gain drifts
SMOOTH_DB: Final = 0.11  # the scatter that rounding to steps of 0.3 dB can cause
SMOOTH_NOISES: Final = 1.1  # the scatter allowed, in units of the clear-sky noise
WHITE_SCATTER: Final = 1.0  # scatter over flicker is 0.7 for white noise, and more for rain
NOISIER: Final = 1.6  # a weaker signal may be this much noisier
SCATTER_MEMORY_BLOCKS: Final = 40.0  # 20 minutes, the time for which a step must lie flat
NOISE_MEMORY_BLOCKS: Final = 300.0  # some hours: noise differs between day and night


class FlatnessDetector:
    """Takes the mean level of each block of half a minute or more."""

    SAVED: ClassVar[Keys] = {
        "blocks_db": "blocks_db",
        "level_db": "level_db",
        "centre_db": "centre_db",
        "blocks": "blocks",
        "flat_s": "flat_s",
        "scatter_db": "scatter_db",
        "flicker_db": "flicker_db",
        "noise": "noise",
    }

    def __init__(self) -> None:
        self.blocks_db = [math.nan] * MEDIAN_BLOCKS
        self.level_db = math.nan  # the median of the last five blocks
        self.centre_db = math.nan
        self.blocks = 0.0
        self.flat_s = 0.0
        self.scatter_db = 0.0  # the blocks' mean distance from the centre
        self.flicker_db = 0.0  # and from each other
        self.noise = NoiseEstimate(NOISE_MEMORY_BLOCKS)

    def start(self, level_db: float) -> None:
        self.blocks_db = [level_db] * MEDIAN_BLOCKS
        self.level_db = level_db
        self._restart()

    def update(self, block_db: float, block_s: float, dry: bool) -> None:
        self.blocks_db.pop(0)
        a, b, c, d = self.blocks_db
        self.blocks_db.append(block_db)
        if dry:
            self.noise.update(block_db - d)
        low_db, high_db = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        self.level_db = median_of_three(low_db, high_db, block_db)
        off_db = self.level_db - self.centre_db
        flat_db = FLAT_DB + FLAT_NOISES * self.noise.mean_db
        if math.fabs(off_db) > flat_db:
            self._restart()
            return
        self.blocks += 1.0
        self.flat_s += block_s
        if self.blocks <= CENTRING_BLOCKS:
            self.centre_db += off_db / self.blocks
        else:
            self.centre_db += clip(off_db, -DRIFT_DB_S * block_s, DRIFT_DB_S * block_s)
        distance_db = min(math.fabs(block_db - self.centre_db), 2.0 * flat_db)
        weight = 1.0 / min(self.blocks, SCATTER_MEMORY_BLOCKS)
        self.scatter_db += weight * (distance_db - self.scatter_db)
        self.flicker_db += weight * (min(math.fabs(block_db - d), 2.0 * flat_db) - self.flicker_db)

    def like_clear_sky(self, duration_s: float) -> bool:
        """Whether the level has been flat this long, with noise but none of rain's wander."""
        smooth_db = max(SMOOTH_DB, SMOOTH_NOISES * self.noise.mean_db)
        smooth_db = clip(WHITE_SCATTER * self.flicker_db, smooth_db, NOISIER * smooth_db)
        return self.flat_s >= duration_s and self.scatter_db <= smooth_db

    def _restart(self) -> None:
        self.centre_db = self.level_db
        self.blocks = 1.0
        self.flat_s = self.scatter_db = self.flicker_db = 0.0
