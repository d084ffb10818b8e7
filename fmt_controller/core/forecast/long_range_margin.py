"""The margin for a horizon of minutes, where most of the risk is rain that has not arrived.

There are two margins, each calibrated by its own misses as in `margin`. The *own* margin uses
this sensor alone. The other adds the rain at the neighbours, and drops most of the allowance for
unseen rain, as far as the neighbours cover the surroundings. Without coverage the two are equal.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.forecast.long_range_prior import (
    COLD_START_KEPT,
    COLD_START_S,
    COLD_START_SHARE,
    REFERENCE_S,
    LongRangePrior,
)
from fmt_controller.core.forecast.margin import PART_RANGE
from fmt_controller.core.forecast.nearby_rain import HALF_COVERAGE_WEIGHT, NearbyRain
from fmt_controller.core.forecast.rain_history import RainHistory
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.sensing.arithmetic import clip
from fmt_controller.core.snapshot import Keys

# The terms, as indexes. The own margin is the sum of the first five.
NOISE: Final = 0  # the receiver's noise and quantisation
SHORT: Final = 1  # the margin of the short-range model, which follows the level's volatility
ONSET: Final = 2  # rain that has given no sign
FADE: Final = 3  # the present rain
RECENT: Final = 4  # showers of the last half hour, since one often follows another
NEAR: Final = 5  # rain at the near neighbours
FAR: Final = 6  # rain at all neighbours
KEPT: Final = 7  # what is left of the own terms under the neighbours' coverage
TERMS: Final = 8


class LongRangeEstimate:
    """Both margins at one time, with the terms that learning will need."""

    SAVED: ClassVar[Keys] = {
        "terms_db": "terms_db",
        "own_db": "own_db",
        "margin_db": "margin_db",
        "short_floor_db": "short_floor_db",
    }

    def __init__(self) -> None:
        self.terms_db = [0.0] * TERMS
        self.own_db = 0.0
        self.margin_db = 0.0
        self.short_floor_db = 0.0


class LongRangeMargin:
    SAVED: ClassVar[Keys] = {"factors": "factors"}

    def __init__(
        self, prior: LongRangePrior, risk: float, history: RainHistory, nearby: NearbyRain
    ) -> None:
        self._prior = prior
        self._risk = risk
        self._history = history
        self._nearby = nearby
        self._weights = [0.0] * KEPT
        self._kept = [
            prior.noise_kept, prior.short_kept, prior.onset_kept, prior.fade_kept, prior.onset_kept,
        ]  # fmt: skip
        self._cold_start_db = 0.0
        self._half_weight = 1.0
        self._growth = 0.0
        self.factors = [1.0] * TERMS  # learnt from this sensor

    def inconsistency(self) -> str:
        return "" if min(self.factors) > 0.0 else "a factor is not positive"

    def tune(self, span_s: float, rarity: float, pair_weight: float) -> None:
        """Scale the prior's weights to this horizon and risk."""
        prior, weights, scale_db = self._prior, self._weights, self._history.scale_db
        span = span_s / REFERENCE_S
        onset_db = scale_db * math.pow(span, prior.onset_exponent)
        rare_onset_db = onset_db * math.pow(rarity, prior.onset_risk_exponent)
        fade = math.pow(rarity, prior.fade_risk_exponent)
        nearby_db = scale_db * math.pow(rarity, prior.neighbour_risk_exponent)
        weights[NOISE] = prior.noise_weight * math.pow(rarity, prior.noise_risk_exponent)
        weights[SHORT] = prior.short_weight
        weights[ONSET] = prior.onset_weight * rare_onset_db
        weights[FADE] = prior.fade_weight * scale_db * fade * math.pow(span, prior.fade_exponent)
        weights[RECENT] = prior.recent_weight * rare_onset_db
        weights[NEAR] = prior.near_weight * nearby_db * math.pow(span, prior.near_exponent)
        weights[FAR] = prior.far_weight * nearby_db * math.pow(span, prior.far_exponent)
        self._cold_start_db = COLD_START_SHARE * onset_db * fade
        self._half_weight = HALF_COVERAGE_WEIGHT * math.pow(span, prior.coverage_exponent)
        self._growth = prior.growth_per_miss * pair_weight

    def estimate(
        self, into: LongRangeEstimate, receiver: ReadingStatistics, short_db: float, rain: float
    ) -> None:
        terms, weights, factors, nearby = into.terms_db, self._weights, self.factors, self._nearby
        eased = 1.0 / (1.0 + self._prior.easing * rain)
        terms[NOISE] = receiver.quantum_db + receiver.noise_db
        terms[SHORT] = short_db
        terms[ONSET] = 1.0
        terms[FADE] = math.sqrt(rain)
        terms[RECENT] = math.sqrt(self._history.peak_rise)
        age_s = receiver.steps * receiver.cadence_s
        own_db = eased * self._cold_start_db * math.exp(-age_s / COLD_START_S)
        kept_db = COLD_START_KEPT * own_db
        for term in range(NEAR):
            prior_db = eased * weights[term] * terms[term]
            kept_db += self._kept[term] * prior_db
            terms[term] = factors[term] * prior_db
            own_db += terms[term]
        coverage = nearby.coverage(self._half_weight)
        share = eased * math.sqrt(coverage)
        terms[NEAR] = share * factors[NEAR] * weights[NEAR] * nearby.near
        terms[FAR] = share * factors[FAR] * weights[FAR] * nearby.far
        terms[KEPT] = coverage * factors[KEPT] * kept_db
        into.own_db = own_db
        into.margin_db = (1.0 - coverage) * own_db + terms[NEAR] + terms[FAR] + terms[KEPT]

    def learn(self, estimate: LongRangeEstimate, fall_db: float) -> None:
        """The level fell by this much within the horizon of `estimate`."""
        self._correct(estimate.terms_db, 0, NEAR, estimate.own_db, fall_db)
        self._correct(estimate.terms_db, NEAR, TERMS, estimate.margin_db, fall_db)

    def _correct(
        self, terms_db: list[float], first: int, end: int, margin_db: float, fall_db: float
    ) -> None:
        if margin_db > 0.0:
            step = self._growth * ((1.0 if fall_db > margin_db else 0.0) - self._risk) / margin_db
            for term in range(first, end):
                factor = self.factors[term] * (1.0 + step * terms_db[term])
                self.factors[term] = clip(factor, 1.0 / PART_RANGE, PART_RANGE)
