"""Passes one sensor's readings to its group, and limits their rate to leave time for the others."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable

from fmt_controller.station.clock import StationClock
from fmt_controller.station.timeline import ReceivedReading
from fmt_drivers.api import Reading, SensorOptions
from fmt_drivers.equipment import Equipment

# Beyond this rate, once a burst of this length is used up, only the newest reading is taken.
# A playback is not limited: it is meant to be fast, and each of its readings has its own time.
MAX_RATE_HZ = 200.0
MAX_BURST = 200.0


class SensorInput:
    def __init__(
        self,
        slot: int,
        options: SensorOptions,
        equipment: Equipment,
        clock: StationClock,
        receive: Callable[[ReceivedReading, float], bool],
    ) -> None:
        """`receive` takes a sample and its arrival, and says whether a playback is running."""
        self._slot = slot
        self._monotonic_s = clock.monotonic_s
        self._receive = receive
        self._allowance = MAX_BURST
        self._counted_s = clock.monotonic_s()
        self._held: ReceivedReading | None = None
        self._superseded = 0
        self.feed = equipment.sensor(options, self._arrive)

    @property
    def rejected(self) -> Counter[str]:
        """What never reached the core, by reason."""
        return self.feed.rejected + Counter(superseded=self._superseded)

    def _arrive(self, reading: Reading) -> None:
        value, _, stamp_s, speed = reading[:4]
        sample = ReceivedReading(
            self._slot,
            float(value),
            math.nan if stamp_s is None else stamp_s,
            math.nan if speed is None else speed,
        )
        if self._held is not None:
            self._superseded += 1
            self._held = sample
        elif self._allowance < 0.0:
            self._held = sample
            asyncio.get_running_loop().call_later(1 / MAX_RATE_HZ, self._release)
        else:
            self._pass_on(sample)

    def _release(self) -> None:
        sample, self._held = self._held, None
        if sample is not None:
            self._pass_on(sample)

    def _pass_on(self, sample: ReceivedReading) -> None:
        now_s = self._monotonic_s()
        if self._receive(sample, now_s) and not math.isnan(sample.stamp_s):
            return
        earned = (now_s - self._counted_s) * MAX_RATE_HZ
        self._allowance = min(MAX_BURST, self._allowance + earned) - 1.0
        self._counted_s = now_s
