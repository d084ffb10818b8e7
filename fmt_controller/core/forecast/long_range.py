"""The default model at horizons of minutes: floor = smoothed level - long-range margin."""

from typing import ClassVar, Final

from fmt_controller.core.forecast.adaptive import AdaptiveOutlook
from fmt_controller.core.forecast.long_range_margin import LongRangeEstimate, LongRangeMargin
from fmt_controller.core.forecast.nearby_rain import NearbyRain
from fmt_controller.core.forecast.pending_floors import PendingFloor
from fmt_controller.core.forecast.prior import Prior
from fmt_controller.core.forecast.rain_history import RainHistory
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.slope import FadeSlope
from fmt_controller.core.snapshot import Key, Keys

# Up to this horizon, and above this risk, the sensor's own trend and volatility matter more than
# unseen rain. The short-range model then scores as well or better on the fitted days.
SHORT_RANGE_S: Final = 120.0
LARGEST_RISK: Final = 0.1


def is_long_range(horizon_s: float, risk: float) -> bool:
    return horizon_s > SHORT_RANGE_S and risk <= LARGEST_RISK


class LongRangeOutlook(AdaptiveOutlook):
    """The short-range model runs as usual, and its margin becomes one term of the new one."""

    SAVED: ClassVar[Keys] = {
        "forecast_db": "forecast_db",
        "floor_db": "floor_db",
        "pairs": "pairs",
        "misses": "misses",
        "ledger": "ledger",
        "motion": "motion",
        "drift": "drift",
        "margin": "margin",
        "deepening": "deepening",
        "warned": Key("warned", since=2),
        "warning_db": Key("warning_db", since=2),
        "long_margin": Key("long_margin", since=2),
    }

    def __init__(
        self,
        horizon_s: float,
        risk: float,
        fixed_margin_db: float,
        prior: Prior,
        history: RainHistory,
        nearby: NearbyRain,
    ) -> None:
        super().__init__(horizon_s, risk, fixed_margin_db, prior)
        self._history = history
        self.long_margin = LongRangeMargin(prior.long_range, risk, history, nearby)
        for entry in self.ledger.entries:
            entry.long_range = LongRangeEstimate()

    def tune(self) -> None:
        super().tune()
        self.long_margin.tune(self.span_s, self.margin.rarity, self.pair_weight())

    def predict(
        self, entry: PendingFloor, receiver: ReadingStatistics, slope: FadeSlope, learn: bool
    ) -> None:
        super().predict(entry, receiver, slope, learn)
        estimate = entry.long_range
        assert estimate is not None
        estimate.short_floor_db = self.floor_db
        rain = self._history.rain_at(slope.attenuation_db)
        self.long_margin.estimate(estimate, receiver, entry.level_db - self.floor_db, rain)
        self.floor_db = entry.level_db - estimate.margin_db
        self.warning_db = estimate.margin_db - estimate.own_db
        self.warned = self.warned or self.warning_db != 0.0

    def learn(self, entry: PendingFloor, level_db: float, attenuation_db: float) -> None:
        estimate = entry.long_range
        assert estimate is not None
        if estimate.own_db > 0.0:  # not so for a floor from a saved state of version 1
            self.long_margin.learn(estimate, entry.level_db - level_db)
            entry.floor_db = estimate.short_floor_db  # the short-range model learns from its own
        super().learn(entry, level_db, attenuation_db)
