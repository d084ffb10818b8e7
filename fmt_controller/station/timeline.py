"""The daemon's timekeeping: which time the core is given with each reading.

Theory of operation
-------------------
The core reads no clock, and needs a time that never goes back. Each group of links has a
`Timeline` that supplies this *control time*, in one of two modes.

Live. Control time is the monotonic clock plus an anchor, which makes it UTC. A reading is timed by
its arrival. A small difference from the system clock is slewed away. A large one, after the system
clock was set, is left standing until `health` finds the group at rest and calls `adopt`.

Playback. Recorded weather is sent faster than real time, and the readings' time stamps drive
control time. When the readings stop, time goes on at the playback's speed, so that holdover and
fail-safe happen as they would have live. When they resume, the stamps lag control time, and the
lag is made up gradually.

A change of mode, or a playback that starts again, is a jump in time. The core cannot follow one,
so the reading is marked `anew` and the group replaces its controller. That drops the baselines,
so several readings in a row must confirm a jump before it is made.

This module reads no clock either: all times are arguments, so tests need not sleep.
"""

import math
from collections import Counter
from typing import NamedTuple

from fmt_controller.recording.lines import whole_microseconds

# These limits are judgements, not measurements.
# Readings of one sensor that arrive together are set this far apart, so that none is a repeat.
BURST_SPACING_S = 0.001
# A difference from the wall clock up to this is slewed away, at this many seconds a second.
SLEWABLE_S = 60.0
SLEW_RATE = 0.01
# A stamp without a speed and this near the present is a real instrument's, not a playback's.
PRESENT_S = 900.0
# Stamps are ignored for this long after another sensor of the group gave a live reading.
LIVE_MEMORY_S = 120.0
# A playback's reading may be this late, in real seconds, before it counts as silence.
GRACE_S = 3.0
# Silence runs at the playback's speed for this much of the playback's time, then at real speed.
FAST_SILENCE_S = 3600.0
# After a pause, stamps lag control time. The lag shrinks by this share of each step.
CATCH_UP = 0.1
# This many readings in a row must confirm a jump: back, far ahead, or to the other mode.
CONFIRMING_READINGS = 3
LONGEST_GAP_S = 86_400.0
# In a playback, a sensor whose stamps lag takes the time of the leading sensor, if that was heard
# this recently.
LEADER_MEMORY_S = 120.0
# The years 1970 to 9000: any other stamp is ignored.
STAMP_RANGE_S = (0.0, 2.2e11)


class ReceivedReading(NamedTuple):
    """A reading as it arrived. `stamp_s` and `speed` are NaN unless it carried them."""

    sensor: int
    value: float
    stamp_s: float = math.nan
    speed: float = math.nan


class TimedReading(NamedTuple):
    """A reading with its time. `anew`: that time does not follow on from the controller's."""

    time_s: float
    sample: ReceivedReading
    anew: bool = False


class Timeline:
    def __init__(self, monotonic_s: float, wall_s: float, *, follow_stamps: bool = True) -> None:
        self.time_s = -math.inf  # the last time given to the core
        self.playing = False
        self.speed = 1.0
        self.out_of_order: Counter[int] = Counter()  # by sensor
        self._follow_stamps = follow_stamps
        self._anchor_s = wall_s - monotonic_s
        self._polled_s = monotonic_s
        self._times_s: dict[int, float] = {}
        self._live_at_s: dict[int, float] = {}
        self._stamps_s: dict[int, float] = {}
        self._unconfirmed: dict[int, list[ReceivedReading]] = {}
        self._leader = -1
        self._led_to_s = 0.0
        self._lag_s = 0.0
        self._silent_s = 0.0

    def resume(self, time_s: float, monotonic_s: float, *, playing: bool) -> None:
        """Go on from a saved state, even if the wall clock is now behind it."""
        if not playing:
            self.time_s = time_s
            self._anchor_s = max(self._anchor_s, time_s - monotonic_s)
        elif self._follow_stamps:
            self.time_s = self._led_to_s = time_s
            self.playing = True

    def now_s(self, monotonic_s: float) -> float:
        """The time for a tick or an action. `take` it if the core is to be given it."""
        if not self.playing:
            return max(self.time_s, whole_microseconds(monotonic_s + self._anchor_s))
        overdue_s = max(0.0, self._silent_s - GRACE_S)
        silence_s = min(overdue_s * self.speed, FAST_SILENCE_S + overdue_s)
        return max(self.time_s, whole_microseconds(self._led_to_s + silence_s))

    def take(self, time_s: float) -> float:
        self.time_s = time_s
        return time_s

    def poll(self, monotonic_s: float, wall_s: float, longest_s: float) -> None:
        """Let time pass. A gap over `longest_s` is the daemon's own delay, not silence."""
        elapsed_s, self._polled_s = monotonic_s - self._polled_s, monotonic_s
        self._silent_s += min(elapsed_s, longest_s)
        error_s = self.clock_error_s(monotonic_s, wall_s)
        if abs(error_s) <= SLEWABLE_S:
            self._anchor_s -= math.copysign(min(abs(error_s), SLEW_RATE * elapsed_s), error_s)

    def clock_error_s(self, monotonic_s: float, wall_s: float) -> float:
        """How far live time is ahead of the wall clock."""
        return monotonic_s + self._anchor_s - wall_s

    def adopt(self, monotonic_s: float, wall_s: float) -> None:
        """Jump to the wall clock. This needs a new controller."""
        self._anchor_s = wall_s - monotonic_s
        self._restart(playing=False)

    def place(self, sample: ReceivedReading, monotonic_s: float) -> list[TimedReading]:
        """The readings to step now: none while a jump in time is unconfirmed, then all of them."""
        stamped = self._is_playback(sample, monotonic_s)
        if not stamped:
            self._live_at_s[sample.sensor] = monotonic_s
        if stamped != self.playing or (stamped and self._jumps(sample)):
            return self._confirm_jump(sample, stamped, monotonic_s)
        if self._unconfirmed:
            self.out_of_order[sample.sensor] += len(self._unconfirmed.pop(sample.sensor, ()))
        return [TimedReading(self._time_of(sample, monotonic_s), sample)]

    def _is_playback(self, sample: ReceivedReading, monotonic_s: float) -> bool:
        if not (self._follow_stamps and STAMP_RANGE_S[0] <= sample.stamp_s <= STAMP_RANGE_S[1]):
            return False
        present = abs(sample.stamp_s - monotonic_s - self._anchor_s) < PRESENT_S
        if math.isnan(sample.speed) and present:
            return False
        return not any(
            sensor != sample.sensor and monotonic_s - at_s < LIVE_MEMORY_S
            for sensor, at_s in self._live_at_s.items()
        )

    def _jumps(self, sample: ReceivedReading) -> bool:
        if sample.stamp_s - self.time_s > LONGEST_GAP_S:
            return True
        if sample.sensor in self._stamps_s:
            return sample.stamp_s < self._stamps_s[sample.sensor]
        return sample.stamp_s + self._lag_s < self._led_to_s and not self._follows_leader(sample)

    def _follows_leader(self, sample: ReceivedReading) -> bool:
        return (
            self._leader not in (-1, sample.sensor)
            and self._silent_s < LEADER_MEMORY_S
            and sample.stamp_s + self._lag_s <= self._led_to_s
        )

    def _confirm_jump(
        self, sample: ReceivedReading, stamped: bool, monotonic_s: float
    ) -> list[TimedReading]:
        """Hold a reading until others confirm its jump. The very first needs no confirmation."""
        held = self._unconfirmed.setdefault(sample.sensor, [])
        if held and stamped and not 0 <= sample.stamp_s - held[-1].stamp_s <= LONGEST_GAP_S:
            self.out_of_order[sample.sensor] += len(held)
            held.clear()
        held.append(sample)
        if len(held) < CONFIRMING_READINGS and self._times_s:
            return []
        held = self._unconfirmed_between(held[0].stamp_s, sample.stamp_s) if stamped else [sample]
        self._restart(playing=stamped)
        return [
            TimedReading(self._time_of(each, monotonic_s), each, anew=index == 0)
            for index, each in enumerate(held)
        ]

    def _unconfirmed_between(self, first_s: float, last_s: float) -> list[ReceivedReading]:
        held = (sample for each in self._unconfirmed.values() for sample in each)
        within = (sample for sample in held if first_s <= sample.stamp_s <= last_s)
        return sorted(within, key=lambda sample: sample.stamp_s)

    def _restart(self, *, playing: bool) -> None:
        self.playing = playing
        self.time_s = -math.inf
        self.speed = 1.0
        self._leader = -1
        self._lag_s = 0.0
        self._times_s.clear()
        self._stamps_s.clear()
        self._unconfirmed.clear()

    def _time_of(self, sample: ReceivedReading, monotonic_s: float) -> float:
        if self.playing:
            time_s = self._playback_time(sample)
        else:
            previous_s = self._times_s.get(sample.sensor, -math.inf)
            time_s = max(self.now_s(monotonic_s), previous_s + BURST_SPACING_S)
        self._times_s[sample.sensor] = self.take(whole_microseconds(time_s))
        return self.time_s

    def _playback_time(self, sample: ReceivedReading) -> float:
        step_s = sample.stamp_s - self._stamps_s.get(sample.sensor, sample.stamp_s)
        self._stamps_s[sample.sensor] = sample.stamp_s
        if self._follows_leader(sample):
            return self.time_s
        self._lag_s = max(0.0, self._lag_s - CATCH_UP * step_s, self.time_s - sample.stamp_s)
        self._leader = sample.sensor
        self._led_to_s = whole_microseconds(sample.stamp_s + self._lag_s)
        self._silent_s = 0.0
        self.speed = sample.speed if 0 < sample.speed < math.inf else 1.0
        return self._led_to_s
