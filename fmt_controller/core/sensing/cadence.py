"""How often a sensor reports, and so how long it may be silent."""

from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import median_of_three
from fmt_controller.core.snapshot import Keys

TIMEOUT_INTERVALS: Final = 3.5  # three missed readings, with half an interval for jitter
MIN_TIMEOUT_S: Final = 5.0  # fast receivers and networks often pause for a few seconds
FIRST_TIMEOUT_S: Final = 200.0  # three missed readings at one a minute, the slowest usual live rate
INTERVALS_TO_KNOW: Final = 3  # the fewest that have a median
LONGEST_INTERVAL_S: Final = 3600.0  # a longer pause is a gap, not a reporting rate
# Readings come in bursts after a backlog, so a longer interval counts for more than a shorter.
LENGTHENING: Final = 0.3
SHORTENING: Final = 0.05


class ReadingInterval:
    SAVED: ClassVar[Keys] = {
        "interval_s": "interval_s",
        "intervals": "intervals",
        "first_s": "first_s",
        "timeout_s": "timeout_s",
    }

    def __init__(self) -> None:
        self.interval_s = 0.0
        self.intervals = 0
        self.first_s = 0.0
        self.timeout_s = FIRST_TIMEOUT_S

    def update(self, step_s: float) -> None:
        step_s = min(step_s, LONGEST_INTERVAL_S)
        if self.intervals < INTERVALS_TO_KNOW:
            self._start(step_s)
            return
        change_s = min(step_s, self.timeout_s) - self.interval_s
        self.interval_s += change_s * (LENGTHENING if change_s > 0.0 else SHORTENING)
        self.timeout_s = max(MIN_TIMEOUT_S, TIMEOUT_INTERVALS * self.interval_s)

    def _start(self, step_s: float) -> None:
        """Take the median of the first three intervals, since one may be a gap or a burst."""
        self.intervals += 1
        least_s = FIRST_TIMEOUT_S
        if self.intervals == 1:
            self.first_s = self.interval_s = step_s
        elif self.intervals == 2:
            self.interval_s = step_s
        else:
            self.interval_s = median_of_three(self.first_s, self.interval_s, step_s)
            least_s = MIN_TIMEOUT_S
        self.timeout_s = max(least_s, TIMEOUT_INTERVALS * self.interval_s)
