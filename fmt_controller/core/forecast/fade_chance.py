"""The chance that a fade reaches a given depth within the next minutes.

It is a logistic regression on the sensor's own recent rain and its neighbours'. To keep it
calibrated at each site, one trial question is always open: will the fade be `TRIAL_DB` deeper
within `REFERENCE_S`? Each answer corrects the intercept.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.forecast.long_range_prior import REFERENCE_S, LongRangePrior
from fmt_controller.core.forecast.nearby_rain import NearbyRain
from fmt_controller.core.forecast.rain_history import RainHistory
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.sensing.arithmetic import clip
from fmt_controller.core.snapshot import Keys

# One for each of `FadeChance.inputs`. Fitted to 10-13 May 2018 of the pycomlink network, for 1 to
# 30 minutes and 1 to 24 dB, by `python -m benchmarks.forecast_neighbours_fit chance`.
COEFFICIENTS: Final = [
    -2.6,
    -1.856,
    -0.876,
    1.098,
    1.141,
    -0.557,
    -1.184,
    1.437,
    2.946,
    4.112,
    -0.657,
]
# Judgements
TRIAL_DB: Final = 3.0
LEARNING_RATE: Final = 0.15  # an unforeseen fade raises the odds by 16%
LARGEST_CORRECTION: Final = 2.0  # a factor of 7 in the odds
QUIET_SHARE: Final = 0.015  # of `rain_scale_db`: the expected growth with no sign of rain
SMALLEST_GAP_DB: Final = 0.2  # closer than this, noise decides
LEAST_NOISE_DB: Final = 0.05
SHORTEST_S: Final = 60.0  # the fit has no shorter horizon


class FadeChance:
    SAVED: ClassVar[Keys] = {
        "own_correction": "own_correction",
        "nearby_correction": "nearby_correction",
        "trial_end_s": "trial_end_s",
        "trial_db": "trial_db",
        "trial_chance": "trial_chance",
        "trial_coverage": "trial_coverage",
        "trial_reached": "trial_reached",
    }

    def __init__(
        self,
        prior: LongRangePrior,
        history: RainHistory,
        nearby: NearbyRain,
        receiver: ReadingStatistics,
    ) -> None:
        self._receiver = receiver
        self._prior = prior
        self._history = history
        self._nearby = nearby
        # Learnt for no coverage by neighbours, and for full coverage
        self.own_correction = 0.0
        self.nearby_correction = 0.0
        self.trial_end_s = -math.inf
        self.trial_db = 0.0
        self.trial_chance = 0.0
        self.trial_coverage = 0.0
        self.trial_reached = False

    def inputs(self, gap_db: float, horizon_s: float) -> list[float]:
        prior, history, nearby = self._prior, self._history, self._nearby
        coverage = self._nearby.coverage()
        own = prior.fade_weight * math.sqrt(history.rain)
        own += prior.recent_weight * math.sqrt(history.peak_rise)
        others = prior.near_weight * nearby.near + prior.far_weight * nearby.far
        growth = (1.0 - (1.0 - prior.fade_kept) * coverage) * own + math.sqrt(coverage) * others
        growth_db = history.scale_db * (QUIET_SHARE + growth)
        gap_db = max(gap_db, SMALLEST_GAP_DB)
        log_span = math.log(max(horizon_s, SHORTEST_S) / REFERENCE_S)
        noise = (
            2.0 * (self._receiver.noise_db + self._receiver.quantum_db + LEAST_NOISE_DB) / gap_db
        )
        return [
            1.0,
            math.log(1.0 + gap_db / growth_db),
            gap_db / history.scale_db,
            math.log(1.0 + noise * noise),
            log_span,
            log_span * growth / (growth + 1.0),
            math.sqrt(history.rain),
            math.sqrt(history.rise()),
            math.sqrt(history.peak_rise),
            math.sqrt(coverage * nearby.far),
            coverage,
        ]

    def chance(self, gap_db: float, horizon_s: float) -> float:
        """Of an attenuation `gap_db` more than now, at some time within the horizon."""
        if gap_db <= 0.0:
            return 1.0
        coverage = self._nearby.coverage()
        log_odds = (1.0 - coverage) * self.own_correction + coverage * self.nearby_correction
        inputs = self.inputs(gap_db, horizon_s)
        for index in range(len(inputs)):
            log_odds += COEFFICIENTS[index] * inputs[index]
        return 0.5 + 0.5 * math.tanh(0.5 * log_odds)

    def update(self, time_s: float, attenuation_db: float, learn: bool) -> None:
        self.trial_reached = self.trial_reached or attenuation_db >= self.trial_db
        late_s = time_s - self.trial_end_s
        if late_s < 0.0:
            return
        if late_s < 0.5 * REFERENCE_S:  # otherwise too much of the trial fell in a gap
            step = LEARNING_RATE * ((1.0 if self.trial_reached else 0.0) - self.trial_chance)
            nearby_step = step * self.trial_coverage
            self.own_correction = _limited(self.own_correction + step - nearby_step)
            self.nearby_correction = _limited(self.nearby_correction + nearby_step)
        self.trial_end_s = time_s + REFERENCE_S if learn else -math.inf
        self.trial_db = attenuation_db + TRIAL_DB
        self.trial_chance = self.chance(TRIAL_DB, REFERENCE_S)
        self.trial_coverage = self._nearby.coverage()
        self.trial_reached = False

    def interrupt(self) -> None:
        self.trial_end_s = -math.inf


def _limited(correction: float) -> float:
    return clip(correction, -LARGEST_CORRECTION, LARGEST_CORRECTION)
