"""One sensor's forecast, at any number of horizons."""

from typing import Any, ClassVar, Final

from fmt_controller.core.forecast import crossing
from fmt_controller.core.forecast.adaptive import AdaptiveOutlook
from fmt_controller.core.forecast.duration import FadeDuration
from fmt_controller.core.forecast.fade_chance import FadeChance
from fmt_controller.core.forecast.long_range import LongRangeOutlook, is_long_range
from fmt_controller.core.forecast.nearby_rain import NearbyRain
from fmt_controller.core.forecast.outlook import Outlook
from fmt_controller.core.forecast.prior import Prior
from fmt_controller.core.forecast.rain_history import RainHistory
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.forecast.reference_models import (
    GaussianOutlook,
    PersistenceOutlook,
    VanDeKampOutlook,
)
from fmt_controller.core.forecast.time_left import time_left_s
from fmt_controller.core.slope import FadeSlope
from fmt_controller.core.snapshot import Key, Keys, restore

__all__ = ["Forecaster", "Outlook"]

# After a gap longer than both, the recent trend is discarded. A judgement: a rain cell passes in
# less than half an hour, and a slow sensor may miss a few readings.
BREAK_S: Final = 1800.0
BREAK_CADENCES: Final = 10.0
USUAL_SCALE_DB: Final = 13.0  # `rain_scale_db` of a beacon at 20 GHz


class Forecaster:
    """Learns how one sensor's level moves, and keeps each registered outlook up to date."""

    SAVED: ClassVar[Keys] = {
        "receiver": "receiver",
        "slope": "slope",
        "duration": "duration",
        "outlooks": "outlooks",
        "history": Key("history", since=2),
        "nearby": Key("nearby", since=2),
        "fade_chance": Key("fade_chance", since=2),
    }

    def __init__(self, prior: Prior | None = None, scale_db: float = USUAL_SCALE_DB) -> None:
        self._prior = prior or Prior()
        self.receiver = ReadingStatistics()
        self.slope = FadeSlope()
        self.duration = FadeDuration()
        self.history = RainHistory(scale_db)
        self.nearby = NearbyRain()
        self.fade_chance = FadeChance(
            self._prior.long_range, self.history, self.nearby, self.receiver
        )
        self.outlooks: list[Outlook] = []

    @property
    def slope_db_s(self) -> float:
        return self.slope.slope_db_s

    @property
    def trend(self) -> str:
        return self.slope.trend()

    def outlook(
        self, horizon_s: float, risk: float, model: str = "adaptive", fixed_margin_db: float = 1.0
    ) -> Outlook:
        """Register a horizon before the first update. The same arguments give the same object."""
        for known in self.outlooks:
            same = known.horizon_s == horizon_s and known.risk == risk and known.model == model
            if same and known.fixed_margin_db == fixed_margin_db:
                return known
        self.outlooks.append(self._new_outlook(horizon_s, risk, model, fixed_margin_db))
        return self.outlooks[-1]

    def update(self, time_s: float, level_db: float, attenuation_db: float, learn: bool) -> None:
        """Take a reading, later than the last. With `learn` false, only predict."""
        receiver, slope = self.receiver, self.slope
        silence_s = time_s - receiver.time_s
        receiver.update(time_s, level_db, attenuation_db, learn)
        if silence_s > BREAK_S and silence_s > BREAK_CADENCES * receiver.cadence_s:
            self._clear_recent_history()
        slope.update(receiver.step_s, receiver.cadence_s, attenuation_db, learn)
        self.duration.update(receiver.step_s if learn else 0.0, attenuation_db)
        self.nearby.expire(time_s)
        if self.history.update(time_s, attenuation_db) > 0.0:
            self.fade_chance.update(time_s, attenuation_db, learn)
        for outlook in self.outlooks:
            outlook.update(receiver, slope, learn)

    def interrupt(self) -> None:
        """The series is broken. What was learnt stays, and the next reading may have any time."""
        self.receiver.interrupt()
        self._clear_recent_history()

    def learn_from(self, stored: dict[str, Any]) -> None:
        """Take what a saved forecaster had learnt, but none of its times, levels or scores."""
        if len(stored.get("outlooks", ())) != len(self.outlooks):
            stored = {name: part for name, part in stored.items() if name != "outlooks"}
        restore(self, stored)
        self.interrupt()
        self.nearby.clear()
        self.history.peak_rise = 0.0
        for outlook in self.outlooks:
            outlook.pairs = outlook.misses = 0

    def trend_probabilities(self) -> tuple[float, float, float]:
        """The chances that the fade is rising, stable and falling over the next seconds."""
        return self.slope.trend_probabilities()

    def crossing_probability(self, attenuation_db: float, horizon_s: float) -> float:
        """The chance of this attenuation or more at some time within a horizon of seconds."""
        return crossing.crossing_probability(self.slope, attenuation_db, horizon_s)

    def chance_of_fade(self, attenuation_db: float, horizon_s: float) -> float:
        """The same for a horizon of minutes, with what the neighbours tell."""
        return self.fade_chance.chance(attenuation_db - self.slope.attenuation_db, horizon_s)

    def remaining_fade_s(self, threshold_db: float) -> float:
        """The median time until the attenuation is under the threshold; 0 if it is now."""
        return self.remaining_fade_range_s(threshold_db)[1]

    def remaining_fade_range_s(self, threshold_db: float) -> tuple[float, float, float]:
        """Low, median and high: 8 fades in 10 end between the low and the high time."""
        return time_left_s(
            self.duration, self.history, self.nearby, self.slope.attenuation_db, threshold_db
        )

    def _clear_recent_history(self) -> None:
        self.receiver.step_s = self.receiver.change_db = 0.0
        self.slope.interrupt()
        self.duration.interrupt()
        self.history.interrupt()
        self.fade_chance.interrupt()
        for outlook in self.outlooks:
            outlook.interrupt()

    def _new_outlook(self, horizon_s: float, risk: float, model: str, margin_db: float) -> Outlook:
        if model == "adaptive" and is_long_range(horizon_s, risk):
            prior = self._prior
            return LongRangeOutlook(horizon_s, risk, margin_db, prior, self.history, self.nearby)
        if model == "adaptive":
            return AdaptiveOutlook(horizon_s, risk, margin_db, self._prior)
        if model == "persistence":
            return PersistenceOutlook(horizon_s, risk, margin_db)
        if model == "van-de-kamp":
            return VanDeKampOutlook(horizon_s, risk, margin_db)
        if model == "gaussian":
            return GaussianOutlook(horizon_s, risk, margin_db)
        raise ValueError(f"there is no forecast model {model!r}")
