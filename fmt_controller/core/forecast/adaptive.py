"""The default model: floor = smoothed level + expected drift - calibrated margin."""

import math
from typing import ClassVar, Final

from fmt_controller.core.forecast.drift import AttenuationDrift, DriftRegression
from fmt_controller.core.forecast.level_dynamics import LevelDynamics
from fmt_controller.core.forecast.margin import CalibratedMargin
from fmt_controller.core.forecast.outlook import Outlook
from fmt_controller.core.forecast.pending_floors import ENTRIES_PER_HORIZON, PendingFloor
from fmt_controller.core.forecast.prior import Prior
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.slope import FadeSlope
from fmt_controller.core.snapshot import Keys

# A rise may stop at any moment, so an expected rise never cancels this share of the margin's
# flicker term. A judgement.
KEPT_FLICKER_SHARE: Final = 0.5


class AdaptiveOutlook(Outlook):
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
    }

    def __init__(self, horizon_s: float, risk: float, fixed_margin_db: float, prior: Prior) -> None:
        super().__init__(horizon_s, risk, "adaptive", fixed_margin_db)
        self.motion = LevelDynamics(prior)
        self.drift = DriftRegression(prior)
        self.margin = CalibratedMargin(prior, risk)
        self.deepening = AttenuationDrift()

    def interrupt(self) -> None:
        super().interrupt()
        self.motion.interrupt()

    def pair_weight(self) -> float:
        """Floors whose horizons overlap meet nearly the same rain, so each gets less weight."""
        return 1.0 / math.sqrt(min(self.span_s / self.cadence_s, ENTRIES_PER_HORIZON))

    def tune(self) -> None:
        pair_weight = self.pair_weight()
        self.motion.tune(self.span_s, self.cadence_s)
        self.drift.tune(self.span_s, pair_weight)
        self.margin.tune(self.span_s, self.motion, pair_weight)

    def predict(
        self, entry: PendingFloor, receiver: ReadingStatistics, slope: FadeSlope, learn: bool
    ) -> None:
        motion, guess = self.motion, entry.guess
        motion.update(receiver, learn)
        self.drift.estimate(guess, motion, receiver, slope.attenuation_db)
        self.margin.estimate(entry.allowance, motion, receiver, slope)
        entry.level_db = receiver.level_db - motion.doubted_db - motion.flicker.withheld_db
        least_db = KEPT_FLICKER_SHARE * entry.allowance.parts.flicker
        self.floor_db = entry.level_db - max(entry.allowance.margin_db - guess.change_db, least_db)
        entry.attenuation_db = slope.attenuation_db
        self.forecast_db = max(0.0, slope.attenuation_db + self.deepening.expected_db(guess))

    def learn(self, entry: PendingFloor, level_db: float, attenuation_db: float) -> None:
        spread_db = entry.allowance.margin_db / self.margin.rarity
        self.drift.learn(entry.guess, level_db - entry.level_db, spread_db)
        self.deepening.learn(entry.guess, attenuation_db - entry.attenuation_db, spread_db)
        self.margin.learn(entry.allowance, level_db < entry.floor_db)
