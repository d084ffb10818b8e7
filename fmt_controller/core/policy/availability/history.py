"""The recent past of a path's loss, reduced to the terms from which its distribution is made."""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import asinh, clip
from fmt_controller.core.sensing.path_estimate import PathEstimate, PathOutlook
from fmt_controller.core.snapshot import Keys

TERMS: Final = 25
FITTED_RISK: Final = 0.01  # of the forecast whose margin is one of the terms
# A silence of this many usual intervals is a gap. With fewer, a poll or two was only missed.
GAP_INTERVALS: Final = 3.5
# Memories, in spans (the loop delay, or the time between readings if that is longer). They are
# spaced to cover different time scales; the fit decides how much each one counts. Like every
# number in this file, they can be changed only together with a new fit.
MEAN_SPANS: Final = [1.0, 4.0, 20.0, 150.0]
PEAK_SPANS: Final = [10.0, 30.0, 100.0]
# Indices of the sizes that are followed, and the memory of each.
FAST_CHANGE: Final = 0
USUAL_CHANGE: Final = 1
LONG_CHANGE: Final = 2
RISE: Final = 3
NEAR_SPREAD: Final = 4
FAR_SPREAD: Final = 5
LARGE_RISE: Final = 6
SIZE_SPANS: Final = [3.0, 20.0, 300.0, 8.0, 30.0, 200.0, 60.0]
FIRST_SIZE_DB: Final = 0.3  # a noisy receiver is assumed, so that a cold start is careful
LEAST_SIZE_DB: Final = 0.03  # no receiver is trusted to be steadier than this
LEAST_UNIT_DB: Final = 0.05


class LossHistory:
    """Losses here leave out a moving satellite's geometry, which is known in advance."""

    SAVED: ClassVar[Keys] = {
        "sampled_s": "_sampled_s",
        "spans": "_spans",
        "means_db": "_means_db",
        "peaks_db": "_peaks_db",
        "trough_db": "_trough_db",
        "usual_db": "_usual_db",
        "sizes_db": "_sizes_db",
    }

    def __init__(self, estimate: PathEstimate, horizon_s: float) -> None:
        self._estimate = estimate
        self.outlook: PathOutlook = estimate.outlook(horizon_s, FITTED_RISK)
        # Of the last sample
        self.terms = [0.0] * TERMS
        self.loss_db = 0.0
        self.unit_db = 1.0  # a typical change; the terms and the distribution are relative to it
        self.weight_s = 0.0  # the time that it stands for; 0 after a gap
        self._sampled_s = -math.inf
        self._spans = 1.0  # of readings so far, with one for FIRST_SIZE_DB
        self._means_db = [0.0] * len(MEAN_SPANS)
        self._peaks_db = [0.0] * len(PEAK_SPANS)
        self._trough_db = 0.0
        self._usual_db = 0.0  # a mean that a short fade hardly moves
        self._sizes_db = [FIRST_SIZE_DB] * len(SIZE_SPANS)

    def inconsistency(self) -> str:
        return "" if self._spans >= 1.0 and min(self._sizes_db) >= 0.0 else "a size is negative"

    @property
    def span_s(self) -> float:
        return max(self.outlook.horizon_s, self._estimate.interval_s())

    def sample(self, time_s: float) -> bool:
        """Take this step's unfiltered loss. False if there is none."""
        estimate = self._estimate
        loss_db = estimate.raw_loss_db - estimate.geometry_db
        if not (estimate.fresh and math.isfinite(loss_db + self.outlook.own_worst_loss_db)):
            return False
        self.loss_db = loss_db
        self.weight_s = time_s - self._sampled_s
        self._sampled_s = time_s
        if self.weight_s > GAP_INTERVALS * estimate.interval_s():
            self.weight_s = 0.0
            self._restart(loss_db)
        spans = min(self.weight_s / self.span_s, 1.0)
        self._spans += spans
        self._follow_sizes(spans, loss_db)
        self._describe(loss_db)
        self._follow_levels(spans, loss_db)
        return True

    def _restart(self, loss_db: float) -> None:
        """After a gap, the old losses say little. The size of their changes still does."""
        self._means_db = [loss_db] * len(MEAN_SPANS)
        self._peaks_db = [loss_db] * len(PEAK_SPANS)
        self._trough_db = self._usual_db = loss_db

    def _follow_sizes(self, spans: float, loss_db: float) -> None:
        sizes, means = self._sizes_db, self._means_db
        change_db = loss_db - means[0]
        size_db = math.fabs(change_db)
        self._average(FAST_CHANGE, spans, size_db)
        self._average(USUAL_CHANGE, spans, size_db)
        self._average(LONG_CHANGE, spans, _limited(size_db, sizes[LONG_CHANGE]))
        self._average(RISE, spans, max(change_db, 0.0))
        self._average(NEAR_SPREAD, spans, math.fabs(loss_db - means[1]))
        self._average(FAR_SPREAD, spans, _limited(math.fabs(loss_db - means[2]), sizes[FAR_SPREAD]))
        faded_db = sizes[LARGE_RISE] * (1.0 - spans / SIZE_SPANS[LARGE_RISE])
        sizes[LARGE_RISE] = max(change_db, faded_db)

    def _average(self, index: int, spans: float, size_db: float) -> None:
        """A plain mean until the memory is full."""
        gain = spans / min(SIZE_SPANS[index], self._spans)
        self._sizes_db[index] += gain * (size_db - self._sizes_db[index])

    def _follow_levels(self, spans: float, loss_db: float) -> None:
        means, peaks = self._means_db, self._peaks_db
        for index in range(len(means)):
            means[index] += spans / min(MEAN_SPANS[index], self._spans) * (loss_db - means[index])
        for index in range(len(peaks)):
            peak_db = peaks[index] + spans / PEAK_SPANS[index] * (loss_db - peaks[index])
            peaks[index] = max(loss_db, peak_db)
        trough_db = self._trough_db + spans / PEAK_SPANS[0] * (loss_db - self._trough_db)
        self._trough_db = min(loss_db, trough_db)
        pull_db = _limited(loss_db - self._usual_db, self._sizes_db[FAR_SPREAD])
        self._usual_db += spans / min(SIZE_SPANS[LARGE_RISE], self._spans) * pull_db

    def _describe(self, loss_db: float) -> None:
        """Logarithms and `asinh` keep each term small, whatever the receiver and the rain."""
        estimate, outlook, terms, sizes = self._estimate, self.outlook, self.terms, self._sizes_db
        quantum_db = estimate.sensors[0].forecaster.receiver.quantum_db
        change_db = 0.5 * (sizes[FAST_CHANGE] + sizes[USUAL_CHANGE])
        self.unit_db = unit_db = change_db + 0.25 * quantum_db + LEAST_UNIT_DB
        margin_db = outlook.own_worst_loss_db - outlook.geometry_db - loss_db
        filtered_db = estimate.loss_db - estimate.geometry_db
        deepening_db = outlook.expected_loss_db - outlook.geometry_db - filtered_db
        terms[0] = math.log((max(margin_db, 0.0) + LEAST_UNIT_DB) / unit_db)
        terms[1] = asinh(2.0 * deepening_db / unit_db)
        terms[2] = math.log(1.0 + max(estimate.attenuation_db, 0.0))
        terms[3] = asinh(loss_db)
        terms[4] = math.log(unit_db)
        terms[5] = quantum_db / unit_db
        terms[6] = math.log(self.span_s)
        terms[7] = math.log(self.span_s / estimate.interval_s())
        terms[8] = 1.0 / math.sqrt(self._spans)
        terms[9] = asinh((loss_db - self._trough_db) / unit_db)
        terms[10] = asinh((loss_db - self._usual_db) / unit_db)
        count = 11
        for level_db in self._means_db:
            terms[count] = asinh((loss_db - level_db) / unit_db)
            count += 1
        for level_db in self._peaks_db:
            terms[count] = asinh(max(level_db - loss_db, 0.0) / unit_db)
            count += 1
        for size_db in sizes:
            terms[count] = math.log((size_db + LEAST_SIZE_DB) / unit_db)
            count += 1


def _limited(value_db: float, usual_db: float) -> float:
    """So that one jump does not linger in a long mean."""
    most_db = 3.0 * usual_db + 0.1
    return clip(value_db, -most_db, most_db)
