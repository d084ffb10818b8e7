"""Running averages that the baseline is built from."""

import math
from typing import ClassVar, Final

from fmt_controller.core.snapshot import Keys

FIRST_NOISE_DB: Final = 0.1  # typical of a beacon receiver; replaced within a few values
MIN_NOISE_DB: Final = 0.01  # the finest resolution that receivers report
OUTLIER_NOISES: Final = 4.0  # about 3 standard deviations of a normal law


class BlockMean:
    """The mean of what was added since `start_s`."""

    SAVED: ClassVar[Keys] = {"start_s": "start_s", "total": "total", "count": "count"}

    def __init__(self) -> None:
        self.start_s = math.nan
        self.total = 0.0
        self.count = 0.0

    def add(self, value: float) -> None:
        self.total += value
        self.count += 1.0

    def close(self, time_s: float) -> float:
        mean = self.total / self.count
        self.restart(time_s)
        return mean

    def restart(self, time_s: float) -> None:
        self.start_s = time_s
        self.total = self.count = 0.0


class NoiseEstimate:
    """The mean size of the change from one value to the next. An outlier counts for little."""

    SAVED: ClassVar[Keys] = {"mean_db": "mean_db", "changes": "changes"}

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self.mean_db = FIRST_NOISE_DB
        self.changes = 2.0

    def update(self, change_db: float) -> None:
        self.changes = min(self.changes + 1.0, self._memory)
        size_db = min(math.fabs(change_db), OUTLIER_NOISES * self.mean_db + FIRST_NOISE_DB)
        self.mean_db += (max(size_db, MIN_NOISE_DB) - self.mean_db) / self.changes
