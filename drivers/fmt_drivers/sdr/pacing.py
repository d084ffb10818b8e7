"""Tell fresh samples from a backlog, by their count against the clock. It reads no clock itself.

Samples carry no time, and `rtl_tcp` queues up to 32 s of them for a slow reader. But a radio makes
them at a fixed rate, so the n-th second of samples is due n seconds after the first. How much later
than that it arrives is its age.
"""

import math
from typing import Literal

# rtl_tcp sends blocks of up to 0.58 s, so this much delay is normal.
MAX_AGE_S = 1.0
# A second of samples that arrives in a quarter of a second was already waiting somewhere.
MAX_EARLY_S = 0.75
# A radio's clock may be slower than ours by this share; a cheap one is within 0.0001.
CLOCK_TOLERANCE = 0.001
# If the age has not fallen by half a second in this time, reading faster does not help.
PATIENCE_S = 3.0
PROGRESS_S = 0.5

Verdict = Literal["fresh", "early", "late", "stuck"]


class StreamPace:
    """`due_s` is when the latest second of samples was complete at the radio, at the latest."""

    def __init__(self, first_sample_s: float) -> None:
        self.due_s = first_sample_s
        self._late_since_s = math.inf
        self._age_then_s = 0.0

    def judge(self, now_s: float) -> Verdict:
        """One more second of samples has arrived.

        "stuck" means that samples were lost, or that the queue does not shrink. The count then
        starts again, and the caller should empty the queue if it has a way to.
        """
        self.due_s += 1.0 + CLOCK_TOLERANCE
        age_s = now_s - self.due_s
        if age_s <= MAX_AGE_S:
            self.due_s = min(self.due_s, now_s)
            self._late_since_s = math.inf
            return "early" if age_s < -MAX_EARLY_S else "fresh"
        if self._late_since_s == math.inf or age_s < self._age_then_s - PROGRESS_S:
            self._late_since_s, self._age_then_s = now_s, age_s
        if now_s - self._late_since_s < PATIENCE_S:
            return "late"
        self.due_s, self._late_since_s = now_s, math.inf
        return "stuck"
