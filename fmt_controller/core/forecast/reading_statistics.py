"""What the readings show of the receiver itself: its cadence, quantisation and noise."""

import math
from typing import ClassVar, Final

from fmt_controller.core.snapshot import Keys

# The cadence is the usual time between readings. All of these are judgements.
FIRST_CADENCE_S: Final = 1.0  # assumed until the second reading: usual for a beacon receiver
SHORTEST_CADENCE_S: Final = 0.001  # these two only keep the arithmetic finite
LONGEST_STEP_S: Final = 86_400.0
CADENCE_GAIN: Final = 0.03  # a mean over about 30 readings
CADENCE_TOLERANCE: Final = 0.1  # timing jitter must not retune the filters on every reading
GAP_CADENCES: Final = 1.5  # halfway between no reading missed and one

SMALLEST_QUANTUM_DB: Final = 1e-6  # anything less is the rounding of floats
LARGEST_QUANTUM_DB: Final = 1.05  # the coarsest receivers report whole dB
# One small change proves a small quantum. Large changes prove little, since rain makes them too.
QUANTUM_DOWN_GAIN: Final = 0.5
QUANTUM_UP_GAIN: Final = 0.003
NOISE_GAIN: Final = 0.001  # a mean over about 1,000 readings
OUTLIER_SIZES: Final = 3.0  # a value enters a mean as at most this many times the mean
FINEST_DB: Final = 0.001  # lets such a clipped mean grow from zero


class ReadingStatistics:
    """Turns readings into `change_db`, the change of level scaled to one usual interval."""

    SAVED: ClassVar[Keys] = {
        "time_s": "time_s",
        "level_db": "level_db",
        "steps": "steps",
        "mean_step_s": "mean_step_s",
        "cadence_s": "cadence_s",
        "quantum_db": "quantum_db",
        "noise_db": "noise_db",
    }

    def __init__(self) -> None:
        self.time_s = math.nan
        self.level_db = math.nan
        self.steps = 0.0
        self.mean_step_s = FIRST_CADENCE_S
        self.cadence_s = FIRST_CADENCE_S  # follows `mean_step_s`, but seldom moves
        self.quantum_db = 0.0
        self.noise_db = 0.0  # the mean size of a change in clear sky
        # Of this reading
        self.step_s = 0.0
        self.change_db = 0.0

    def update(self, time_s: float, level_db: float, attenuation_db: float, learn: bool) -> None:
        step_s, change_db = time_s - self.time_s, level_db - self.level_db
        self.time_s, self.level_db = time_s, level_db
        if math.isnan(step_s):
            self.step_s = self.change_db = 0.0
            return
        self.step_s = min(step_s, LONGEST_STEP_S)
        self.steps += 1.0
        self._learn_cadence()
        if self.step_s > GAP_CADENCES * self.mean_step_s:
            self.change_db = change_db * math.sqrt(self.mean_step_s / self.step_s)
        else:
            self.change_db = change_db
        if learn:
            self._learn_quantum(math.fabs(change_db))
            self._learn_noise(math.fabs(self.change_db), attenuation_db)

    def interrupt(self) -> None:
        self.time_s = self.level_db = math.nan

    def _learn_cadence(self) -> None:
        mean_s = self.step_s
        if self.steps > 1.0:
            mean_s = self.mean_step_s
            gain = max(1.0 / self.steps, CADENCE_GAIN)
            mean_s += gain * (min(self.step_s, OUTLIER_SIZES * mean_s) - mean_s)
        self.mean_step_s = mean_s = max(mean_s, SHORTEST_CADENCE_S)
        if math.fabs(mean_s - self.cadence_s) > CADENCE_TOLERANCE * mean_s:
            self.cadence_s = mean_s

    def _learn_quantum(self, size_db: float) -> None:
        """Follow the smallest changes that are not zero."""
        if size_db < SMALLEST_QUANTUM_DB or size_db > LARGEST_QUANTUM_DB:
            return
        if self.quantum_db == 0.0:
            self.quantum_db = size_db
        elif size_db < self.quantum_db:
            self.quantum_db += QUANTUM_DOWN_GAIN * (size_db - self.quantum_db)
        else:
            self.quantum_db += QUANTUM_UP_GAIN * min(size_db - self.quantum_db, self.quantum_db)

    def _learn_noise(self, size_db: float, attenuation_db: float) -> None:
        gain = max(1.0 / self.steps, NOISE_GAIN) / (1.0 + attenuation_db * attenuation_db)
        limit_db = OUTLIER_SIZES * self.noise_db + self.quantum_db + FINEST_DB
        self.noise_db += gain * (min(size_db, limit_db) - self.noise_db)
