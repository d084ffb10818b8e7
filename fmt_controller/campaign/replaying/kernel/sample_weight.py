"""How much time a sample stands for."""

import math
from typing import Final

GAP_INTERVALS: Final = 1.75  # one missing sample is a gap; jitter is not
GAIN: Final = 0.1
NEW_CADENCE_AFTER: Final = 3  # so many long intervals in a row, all alike, are no longer gaps
ALIKE: Final = 0.25


class SampleWeigher:
    """A sample stands for the time since the one before it, but never for a gap.

    `first_interval_s` is the cadence at the start. With 0, the first interval is taken for it.
    """

    def __init__(self, first_interval_s: float) -> None:
        self.interval_s = first_interval_s
        self.last_s = -math.inf
        self.stale_s = -math.inf  # a series that is silent beyond this time is in a gap
        self._regular_s = first_interval_s
        self._gap_s = 0.0
        self._gaps = 0

    def weigh(self, time_s: float) -> float:
        """Take a sample, and return the seconds that it stands for; none for the first."""
        elapsed_s = time_s - self.last_s
        if elapsed_s <= 0.0:
            return 0.0
        self.last_s = time_s
        weight_s = 0.0
        if elapsed_s <= GAP_INTERVALS * self.interval_s:
            weight_s = self._regular_s = elapsed_s
            self.interval_s += GAIN * (elapsed_s - self.interval_s)
            self._gap_s = 0.0
        elif elapsed_s < math.inf:
            self._follow_gap(elapsed_s)
            weight_s = self._regular_s
        self.stale_s = time_s + GAP_INTERVALS * self.interval_s
        return weight_s

    def _follow_gap(self, gap_s: float) -> None:
        self._gaps = self._gaps + 1 if math.fabs(gap_s - self._gap_s) <= ALIKE * gap_s else 1
        self._gap_s = gap_s
        if self._gaps >= NEW_CADENCE_AFTER or self.interval_s == 0.0:
            self.interval_s = self._regular_s = gap_s
        else:
            self.interval_s += GAIN * (min(gap_s, 2.0 * self.interval_s) - self.interval_s)
