"""The level's recent trend and volatility, on time scales that suit one horizon."""

import math
from typing import ClassVar, Final

from fmt_controller.core.forecast.flicker import FlickerFilter
from fmt_controller.core.forecast.prior import Prior
from fmt_controller.core.forecast.reading_statistics import OUTLIER_SIZES, ReadingStatistics
from fmt_controller.core.snapshot import Keys

# All judgements.
SHORTEST_TICK_S: Final = 1.0  # faster readings show more noise, but no more of the rain
# A rise of more than this many usual changes, plus this many dB, may be a spike.
BELIEVED_RISE_SIZES: Final = 6.0
BELIEVED_RISE_DB: Final = 0.1
SLOW_GROWTH_DB: Final = 0.01  # lets the clipped slow volatility grow from zero
LEAST_IGNORANCE: Final = 1e-12  # a further decay would end in subnormal floats, which are slow


class LevelDynamics:
    """Three trends and three volatilities.

    A trend (`latest_db`, `short_db`, `long_db`) is the smoothed level minus a moving average of
    it. A volatility (`falling_db`, `fast_db`, `slow_db`) is a mean size of `latest_db`. All are
    computed from changes of level, so a new baseline or a gap does not disturb them.
    """

    SAVED: ClassVar[Keys] = {
        "latest_db": "latest_db",
        "short_db": "short_db",
        "long_db": "long_db",
        "falling_db": "falling_db",
        "fast_db": "fast_db",
        "slow_db": "slow_db",
        "doubted_db": "doubted_db",
        "ignorance": "ignorance",
        "flicker": "flicker",
    }

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self.flicker = FlickerFilter(prior)
        self.latest_db = 0.0
        self.short_db = 0.0
        self.long_db = 0.0
        self.falling_db = 0.0
        self.fast_db = 0.0
        self.slow_db = 0.0
        self.doubted_db = 0.0  # the part of a sudden rise that is not believed yet
        self.ignorance = 1.0  # the share of the recent past that was not seen
        self.noise_db = 0.0  # the receiver's clear-sky noise that is left after smoothing
        self.ticks = 1.0  # in the horizon
        self.window_s = 0.0  # the time that `latest_db` spans
        self._latest_kept = self._short_kept = self._long_kept = 0.0
        self._falling_gain = self._fast_gain = self._slow_gain = 0.0

    def tune(self, span_s: float, cadence_s: float) -> None:
        """Set the memories. Their unit is the tick: one reading, but at least one second."""
        prior, tick_s = self._prior, max(cadence_s, SHORTEST_TICK_S)
        self.flicker.tune(cadence_s)
        self.ticks = max(span_s / tick_s, 1.0)
        self.window_s = tick_s * math.pow(self.ticks, prior.window_exponent)
        gain = cadence_s / tick_s * math.pow(self.ticks, -prior.memory_exponent)
        self._latest_kept = 1.0 - cadence_s / self.window_s
        self._short_kept = 1.0 - gain / (1.0 + prior.short_memory)
        self._long_kept = 1.0 - gain / (1.0 + prior.long_memory)
        self._falling_gain = gain / (1.0 + prior.falling_memory)
        self._fast_gain = gain / (1.0 + prior.fast_memory)
        self._slow_gain = gain / (1.0 + prior.slow_memory)

    def update(self, receiver: ReadingStatistics, learn: bool) -> None:
        self.flicker.measure(receiver)
        self.noise_db = self.flicker.passed * receiver.noise_db
        change_db = self.flicker.smooth(self._believed_db(receiver), self.short_db)
        self.latest_db = self._latest_kept * self.latest_db + change_db
        self.short_db = self._short_kept * (self.short_db + change_db)
        self.long_db = self._long_kept * (self.long_db + change_db)
        size_db = math.fabs(self.latest_db)
        first_gain = 1.0 / max(receiver.steps, 1.0)
        self.falling_db += self._falling_gain * (max(-self.latest_db, 0.0) - self.falling_db)
        self.fast_db += max(self._fast_gain, first_gain) * (size_db - self.fast_db)
        if self.ignorance > LEAST_IGNORANCE:
            self.ignorance *= 1.0 - self._fast_gain
        if learn:
            limit_db = OUTLIER_SIZES * self.slow_db + receiver.quantum_db + SLOW_GROWTH_DB
            gain = max(self._slow_gain, first_gain)
            self.slow_db += gain * (min(size_db, limit_db) - self.slow_db)

    def interrupt(self) -> None:
        self.latest_db = self.short_db = self.long_db = self.doubted_db = 0.0
        self.ignorance = 1.0
        self.flicker.interrupt()

    def _believed_db(self, receiver: ReadingStatistics) -> float:
        """Accept a fall at once. Accept a sudden rise only if it lasts, since it may be a spike."""
        change_db = receiver.change_db + self.doubted_db
        usual_db = self.fast_db + self.noise_db + self.flicker.size_db + receiver.quantum_db
        self.doubted_db = max(0.0, change_db - BELIEVED_RISE_SIZES * usual_db - BELIEVED_RISE_DB)
        return change_db - self.doubted_db
