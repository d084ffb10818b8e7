"""How much time a sample stands for, told from the past alone."""

import math
from typing import Final

GAP_INTERVALS: Final = 1.75  # one missing sample is a gap; jitter is not
FIRST_INTERVAL_MAX_S: Final = 60.0
GAIN: Final = 0.1


class SampleWeigher:
    """A sample stands for the time since the one before it, but never for a gap."""

    def __init__(self) -> None:
        self.interval_s = 0.0
        self.last_s = -math.inf
        self.stale_s = -math.inf  # a series that is silent beyond this time is in a gap
        self._regular_s = 0.0

    def weigh(self, time_s: float) -> float:
        """Take a sample, and return the seconds that it stands for; none for the first."""
        elapsed_s = time_s - self.last_s
        if elapsed_s <= 0.0:
            return 0.0
        self.last_s = time_s
        if self.interval_s > 0.0:
            if elapsed_s <= GAP_INTERVALS * self.interval_s:
                self._regular_s = elapsed_s
            self.interval_s += GAIN * (min(elapsed_s, 2.0 * self.interval_s) - self.interval_s)
        elif elapsed_s < math.inf:
            self.interval_s = self._regular_s = min(elapsed_s, FIRST_INTERVAL_MAX_S)
        self.stale_s = time_s + GAP_INTERVALS * self.interval_s
        return self._regular_s
