"""Spreads readings that arrive in batches over the period in which they were taken.

Some senders collect readings and pass them on every few seconds. Stepped at once, a batch would
look like a level that jumps, followed by a silent sensor. So the first reading of a batch goes on
at once, and the others follow at the pace at which they were taken. Control is then one batch
period late. This module reads no clock.
"""

import math
from collections import deque

from fmt_controller.station.timeline import Arrival, ReceivedReading

# These limits are judgements. Readings further apart than this are never one batch; it allows for
# a line of 80 characters at 9600 baud.
BATCH_GAP_S = 0.1
# Without stamps the sensor's own interval is unknown, so the gap must be shorter.
UNSTAMPED_GAP_S = 0.02
SHORTEST_PERIOD_S = 1.0
LONGEST_PERIOD_S = 120.0
# A batch is spread over this share of its period, so that it is through before the next one.
PACE = 0.9
# A reading that still waits when one this much newer arrives is old: it was a backlog, not a batch.
OVERTAKEN_S = 5.0
MAX_WAITING = 5000


class BatchDetector:
    """Tells whether a reading came in one batch with the reading before it."""

    def __init__(self) -> None:
        self.interval_s = 0.0  # between readings as they were taken; 0 while unknown
        self.pause_s = 0.0  # the shorter of the last two pauses, so that an outage does not count
        self.last_size = 0  # of the last complete batch
        self._last_pause_s = 0.0
        self._size = 0
        self._arrival_s = -math.inf
        self._stamp_s = math.nan
        self._equal_stamps = 0

    def together(self, stamp_s: float, arrival_s: float) -> bool:
        gap_s, self._arrival_s = arrival_s - self._arrival_s, arrival_s
        stamped = not math.isnan(stamp_s)
        if stamped:
            self._learn_interval(stamp_s)
        if gap_s < (min(self.interval_s / 2, BATCH_GAP_S) if stamped else UNSTAMPED_GAP_S):
            self._size += 1
            return True
        if gap_s < math.inf:
            self.pause_s, self._last_pause_s = min(gap_s, self._last_pause_s), gap_s
        self.last_size, self._size = self._size, 1
        if not stamped:
            self.interval_s = self.pause_s / self.last_size if self.batched else 0.0
        return False

    @property
    def batched(self) -> bool:
        return self.last_size > 1 and self.pause_s >= SHORTEST_PERIOD_S

    def _learn_interval(self, stamp_s: float) -> None:
        """Stamps in whole seconds repeat, so a step is shared by the readings that it covers."""
        if stamp_s != self._stamp_s:
            step_s = stamp_s - self._stamp_s
            self.interval_s = step_s / self._equal_stamps if step_s > 0.0 else 0.0
            self._stamp_s, self._equal_stamps = stamp_s, 0
        self._equal_stamps += 1


class BatchSpreader:
    def __init__(self) -> None:
        self.detector = BatchDetector()
        self.overtaken = 0
        self.waiting: deque[Arrival] = deque()
        self._due_s = -math.inf

    def add(self, reading: ReceivedReading, arrival_s: float, spread: bool = True) -> list[Arrival]:
        """Returns the readings that are due now, each with the time at which it counts as come."""
        if self.detector.together(reading.stamp_s, arrival_s) and spread:
            paced_s = self._due_s + PACE * self.detector.interval_s
            self._due_s = min(max(arrival_s, paced_s), arrival_s + LONGEST_PERIOD_S)
            self.waiting.append((reading, self._due_s))
            return self.release(arrival_s)
        self._due_s = arrival_s
        if not self.waiting:
            return [(reading, arrival_s)]
        due = [
            (each, min(due_s, arrival_s))
            for each, due_s in self.waiting
            if not reading.stamp_s - each.stamp_s > OVERTAKEN_S
        ]
        self.overtaken += len(self.waiting) - len(due)
        self.waiting.clear()
        return [*due, (reading, arrival_s)]

    def release(self, monotonic_s: float) -> list[Arrival]:
        waiting, due = self.waiting, []
        while waiting and (waiting[0][1] <= monotonic_s or len(waiting) > MAX_WAITING):
            reading, due_s = waiting.popleft()
            due.append((reading, min(due_s, monotonic_s)))
        return due
