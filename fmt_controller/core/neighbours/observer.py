"""One sensor's rain, in the forms that every neighbourhood needs."""

import math
from typing import Final

from fmt_controller.core.forecast.rain_history import MEAN_S, RainHistory, averaged

# Chosen from a few values, on the links of `benchmarks.forecast_neighbours`
STEADY_SHARE: Final = 0.02  # of the squared rain; new rain tells far more than steady rain
# Judgements
ACTIVITY_S: Final = 1800.0  # rain at two sites within this time counts as the same rain
HALF_ACTIVE_RISE: Final = 0.005  # about 0.1 dB
SILENT_S: Final = 180.0  # a neighbour is left out after this, or 1.5 of its intervals if longer
SLOWEST_S: Final = 900.0  # and always after this


class RainObserver:
    def __init__(self, scale_db: float) -> None:
        self.history = RainHistory(scale_db)
        self.valid_until_s = -math.inf
        self.rise = 0.0
        self.earlier_rise = 0.0  # a moving average, so it shows where the rain was some minutes ago
        self.threat = 0.0  # a squared rain
        self.activity = 0.0  # 0 to 1: there was new rain in the last half hour
        self._slow_rise = 0.0

    def update(self, time_s: float, attenuation_db: float) -> None:
        history = self.history
        if time_s < history.time_s:
            history.interrupt()
        step_s = history.update(time_s, attenuation_db)
        if step_s == 0.0:
            return
        interval_s = step_s if step_s <= SLOWEST_S else 0.0
        self.valid_until_s = time_s + min(max(SILENT_S, 1.5 * interval_s), SLOWEST_S)
        self.rise = history.rise()
        self.threat = self.rise * self.rise + STEADY_SHARE * history.rain * history.rain
        if self.rise > 0.0 or self._slow_rise > 0.0:
            self.earlier_rise = averaged(self.earlier_rise, self.rise, step_s, MEAN_S)
            self._slow_rise = averaged(self._slow_rise, self.rise, step_s, ACTIVITY_S)
            self.activity = self._slow_rise / (self._slow_rise + HALF_ACTIVE_RISE)

    def heard_at(self, time_s: float) -> bool:
        """Also false if its time is far ahead, as when only one of two sensors is played back."""
        return self.history.time_s - SILENT_S <= time_s <= self.valid_until_s
