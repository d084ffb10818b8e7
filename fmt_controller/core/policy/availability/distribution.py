"""The probability distribution of a path's loss, one loop delay ahead.

    P(loss > x) = 1 / (1 + exp(shape * asinh((x - centre) / scale)))

This is a logistic law near its centre, with a tail that falls as a power of x, like that of rain.
The centre is linear, and the scale and shape are log-linear, in a few terms of the recent past.
`python -m benchmarks.availability_fit` fits their weights. Learning them online was worse on
measured rain: one sensor sees too few rare events.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.availability import weights
from fmt_controller.core.sensing.arithmetic import clip
from fmt_controller.core.snapshot import Keys

# Memories, in spans (the loop delay, or the time between readings if that is longer). They are
# judgements, spaced to cover different time scales; the fit decides how much each one counts.
SHORT: Final = 4.0
MEDIUM: Final = 20.0
LONG: Final = 300.0
FAST_CHANGES: Final = 3.0
PEAK: Final = 10.0
# Assumed until readings show otherwise: a noisy receiver, so that a cold start is careful.
FIRST_CHANGE_DB: Final = 0.3
LEAST_CHANGE_DB: Final = 0.03  # no receiver is trusted to be steadier than this
LEAST_MARGIN_DB: Final = 0.05
# The fit covers these spans and this step of a receiver. It is not extrapolated.
SHORTEST_SPAN_S: Final = 1.0
LONGEST_SPAN_S: Final = 60.0
LARGEST_QUANTUM_DB: Final = 1.0
# A shape outside this range comes from inputs unlike any in the fit.
LEAST_SHAPE: Final = 1.5
GREATEST_SHAPE: Final = 60.0
# A logistic law of this scale has a standard deviation of 1.
LOGISTIC_SCALE: Final = math.sqrt(3.0) / math.pi


class LossDistribution:
    SAVED: ClassVar[Keys] = {
        "centre_db": "centre_db",
        "scale_db": "scale_db",
        "shape": "shape",
        "spans": "_spans",
        "last_db": "_last_db",
        "short_db": "_short_db",
        "medium_db": "_medium_db",
        "peak_db": "_peak_db",
        "fast_change_db": "_fast_change_db",
        "usual_change_db": "_usual_change_db",
        "long_change_db": "_long_change_db",
    }

    def __init__(self) -> None:
        self.centre_db = math.nan  # until the first reading
        self.scale_db = 1.0
        self.shape = LEAST_SHAPE
        # The inputs of the last update, which the fit reads too. `weights.py` names them.
        self.centre_terms = [0.0] * len(weights.CENTRE)
        self.width_terms = [0.0] * len(weights.SCALE)
        self.unit_db = 1.0  # of the scale
        self._spans = 1.0  # of readings so far, with one for FIRST_CHANGE_DB
        # Moving averages of the loss, and its recent peak
        self._last_db = self._short_db = self._medium_db = self._peak_db = 0.0
        # Mean sizes of its change over one span
        self._fast_change_db = self._usual_change_db = self._long_change_db = FIRST_CHANGE_DB

    def inconsistency(self) -> str:
        changes_db = min(self._fast_change_db, self._usual_change_db, self._long_change_db)
        valid = self.scale_db > 0.0 and min(self.shape, self._spans) >= 1.0 and changes_db >= 0.0
        return "" if valid else "a width is negative"

    def restart(self, loss_db: float) -> None:
        """After a gap, the old losses say nothing. The size of their changes still does."""
        self._last_db = self._short_db = self._medium_db = self._peak_db = loss_db

    def update(
        self,
        step_s: float,
        span_s: float,
        loss_db: float,
        depth_db: float,
        deepening_db: float,
        margin_db: float,
        quantum_db: float,
    ) -> None:
        """Take an unfiltered loss, `step_s` after the last.

        `depth_db` is the rain in it. The forecast expects that to grow by `deepening_db`, and puts
        its 1% floor `margin_db` beyond the loss. `quantum_db` is the receiver's smallest step.
        """
        last_db, short_db = loss_db - self._last_db, loss_db - self._short_db
        medium_db = loss_db - self._medium_db
        self._remember(min(step_s / span_s, 1.0), loss_db)
        below_peak_db = self._peak_db - loss_db
        quantum_db = min(quantum_db, LARGEST_QUANTUM_DB)
        # Noise tends to reverse and rain to continue, so each has its own terms. They are mixed
        # equally at 1 dB, where a fade begins.
        wet = depth_db * depth_db / (depth_db * depth_db + 1.0)
        terms = self.centre_terms
        terms[0] = last_db * (1.0 - wet)
        terms[1] = short_db * (1.0 - wet)
        terms[2] = below_peak_db * (1.0 - wet)
        terms[3] = last_db * wet
        terms[4] = short_db * wet
        terms[5] = min(below_peak_db, 3.0 * self._fast_change_db) * wet
        terms[6] = max(deepening_db, 0.0)
        terms[7] = quantum_db
        self.centre_db = loss_db + _dot(terms, weights.CENTRE)
        # The divisors only bring each term near 0 for a typical link, which helps the fit.
        self.unit_db = unit_db = self._usual_change_db + LEAST_CHANGE_DB
        terms = self.width_terms
        terms[0] = 1.0
        terms[1] = math.log((max(margin_db, 0.0) + LEAST_MARGIN_DB) / (4.0 * unit_db))
        terms[2] = math.log((self._fast_change_db + LEAST_CHANGE_DB) / unit_db)
        terms[3] = math.log((self._long_change_db + LEAST_CHANGE_DB) / unit_db)
        terms[4] = math.log(unit_db / 0.2)
        terms[5] = math.log(1.0 + depth_db / 3.0)
        terms[6] = _asinh(0.5 * short_db / unit_db)
        terms[7] = _asinh(0.5 * max(medium_db, 0.0) / unit_db)
        terms[8] = _asinh(below_peak_db / unit_db)
        terms[9] = math.log(1.0 + quantum_db / unit_db)
        terms[10] = 0.5 * math.log(clip(span_s, SHORTEST_SPAN_S, LONGEST_SPAN_S) / 30.0)
        self.scale_db = unit_db * math.exp(_dot(terms, weights.SCALE))
        self.shape = clip(math.exp(_dot(terms, weights.SHAPE)), LEAST_SHAPE, GREATEST_SHAPE)

    def widen(self, deviation_db: float) -> None:
        """Add an independent error that the readings cannot show, such as that of scaling."""
        added_db = self.shape * LOGISTIC_SCALE * deviation_db
        self.scale_db = math.sqrt(self.scale_db * self.scale_db + added_db * added_db)

    def exceedance(self, loss_db: float) -> float:
        """The probability of a greater loss than this."""
        log_odds = self.shape * _asinh((loss_db - self.centre_db) / self.scale_db)
        return 1.0 / (1.0 + math.exp(min(log_odds, 700.0)))  # a larger exponent overflows

    def quantile_db(self, probability: float) -> float:
        """The loss that is exceeded with this probability."""
        growth = math.pow((1.0 - probability) / probability, 1.0 / self.shape)
        return self.centre_db + 0.5 * self.scale_db * (growth - 1.0 / growth)

    def _remember(self, spans: float, loss_db: float) -> None:
        change_db = math.fabs(loss_db - self._last_db)
        self._spans += spans
        self._fast_change_db += self._gain(spans, FAST_CHANGES) * (change_db - self._fast_change_db)
        self._usual_change_db += self._gain(spans, MEDIUM) * (change_db - self._usual_change_db)
        change_db = min(change_db, 3.0 * self._long_change_db + 0.1)  # one jump must not linger
        self._long_change_db += self._gain(spans, LONG) * (change_db - self._long_change_db)
        self._last_db += spans * (loss_db - self._last_db)
        self._short_db += spans / SHORT * (loss_db - self._short_db)
        self._medium_db += spans / MEDIUM * (loss_db - self._medium_db)
        self._peak_db = max(loss_db, self._peak_db + spans / PEAK * (loss_db - self._peak_db))

    def _gain(self, spans: float, memory: float) -> float:
        """A plain mean until the memory is full."""
        return spans / min(memory, self._spans)


def _dot(terms: list[float], factors: list[float]) -> float:
    total = 0.0
    for index in range(len(terms)):
        total += terms[index] * factors[index]
    return total


def _asinh(x: float) -> float:
    """mypyc has no native `math.asinh`."""
    size = math.fabs(x)
    return math.copysign(math.log(size + math.sqrt(size * size + 1.0)), x)
