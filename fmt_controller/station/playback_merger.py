"""Puts the playbacks of a group's sensors in the order of their stamps. It reads no clock.

At speed, one port's lines are read many at a time before another's. Taken as they come, the
second sensor would seem to have been silent for minutes.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from fmt_controller.station.timeline import GRACE_S, ReceivedReading

# A sensor is waited for this long, in real seconds: short enough not to count as silence.
PATIENCE_S = GRACE_S - 1.0
MAX_WAITING = 5000


@dataclass
class _SensorQueue:
    waiting: deque[ReceivedReading] = field(default_factory=deque)
    heard_s: float = -math.inf
    reached_s: float = -math.inf


class PlaybackMerger:
    def __init__(self, sensors: Iterable[str]) -> None:
        self._queues = {name: _SensorQueue() for name in sensors}
        self._sources = list(self._queues.values())
        self._heard_s = -math.inf
        self.holding = False

    def add(self, reading: ReceivedReading, monotonic_s: float) -> None:
        if monotonic_s - self._heard_s > PATIENCE_S:  # a new playback, in which any may take part
            for source in self._sources:
                source.heard_s, source.reached_s = monotonic_s, -math.inf
        source = self._queues[reading.sensor]
        source.waiting.append(reading)
        self.holding = True
        source.heard_s = self._heard_s = monotonic_s
        source.reached_s = reading.stamp_s

    def release(self, monotonic_s: float) -> Iterator[ReceivedReading]:
        """The readings that no sensor is still expected to come before."""
        while queues := [source.waiting for source in self._sources if source.waiting]:
            first = min(queues, key=lambda queue: queue[0].stamp_s)
            awaited = any(
                not source.waiting
                and source.reached_s < first[0].stamp_s
                and monotonic_s - source.heard_s < PATIENCE_S
                for source in self._sources
            )
            if awaited and max(map(len, queues)) < MAX_WAITING:
                return
            yield first.popleft()
        self.holding = False
