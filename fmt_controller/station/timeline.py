"""The daemon's timekeeping: which time the core is given with each reading.

Theory of operation
-------------------
The core reads no clock, and needs a time that never goes back. Each group of links has a
`Timeline` that supplies this *control time*, in one of two modes.

Live. Control time is the monotonic clock plus an anchor, which makes it UTC. A reading is timed by
its arrival. A small difference from the system clock is slewed away. A large one, after the system
clock was set, is left standing until `health` finds the group at rest and calls `adopt`.

Time stamps never set live time, since a sender's clock may be wrong. Before a reading gets here,
`sender_clock` uses them to drop old readings, and `batches` to spread a batch over its period.

Playback. Recorded weather is sent with stamps and a speed, and the stamps drive control time. When
the readings stop, time goes on at that speed, so that holdover and fail-safe happen as they would
have live. When they resume, the stamps lag control time, and the lag is made up gradually.

A change of mode, or a playback that starts again, is a jump in time. The core cannot follow one,
so the reading is marked `anew` and the group replaces its controller. That drops the baselines,
so several readings in a row must confirm a jump before it is made.

This module reads no clock either: all times are arguments, so tests need not sleep.

In figures: three readings in a row confirm a jump, and a played reading may come 3 real seconds
late. A group with no live baseline also plays back stamps without a speed, if they are over 15
minutes from now and do not keep pace with the clock. Monitor-only mode and the statistics learnt
live survive a jump.
"""

import math
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from fmt_controller.recording.lines import whole_microseconds

# These limits are judgements, not measurements.
# Readings of one sensor that arrive together are set this far apart, so that none is a repeat.
BURST_SPACING_S = 0.001
# A difference from the wall clock up to this is slewed away, at this many seconds a second.
SLEWABLE_S = 60.0
SLEW_RATE = 0.01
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

    sensor: str
    value: float
    stamp_s: float = math.nan
    speed: float = math.nan
    noise_db: float = math.nan  # beside a beacon


# A reading, and the monotonic time of its arrival.
Arrival = tuple[ReceivedReading, float]


class TimedReading(NamedTuple):
    """A reading with its time. `anew`: that time does not follow on from the controller's."""

    time_s: float
    reading: ReceivedReading
    anew: bool = False


class Timeline:
    def __init__(self, monotonic_s: float, wall_s: float, *, follow_stamps: bool = True) -> None:
        self.time_s = -math.inf  # the last time given to the core
        self.playing = False
        self.speed = 1.0
        self.out_of_order: Counter[str] = Counter()  # by sensor
        self._follow_stamps = follow_stamps
        self._anchor_s = wall_s - monotonic_s
        self._polled_s = monotonic_s
        self._times_s: dict[str, float] = {}
        self._live_at_s: dict[str, float] = {}
        self._stamps_s: dict[str, float] = {}
        self._unconfirmed: dict[str, list[ReceivedReading]] = {}
        self._leader: str | None = None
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

    def keep_sensors(self, names: Container[str]) -> None:
        """Drop the held readings of sensors that have left the group."""
        self._unconfirmed = {k: v for k, v in self._unconfirmed.items() if k in names}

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

    def place(self, reading: ReceivedReading, monotonic_s: float) -> list[TimedReading]:
        """The readings to step now: none while a jump in time is unconfirmed, then all of them."""
        stamped = self._is_playback(reading, monotonic_s)
        if not stamped:
            self._live_at_s[reading.sensor] = monotonic_s
        if stamped != self.playing or (stamped and self._jumps(reading)):
            return self._confirm_jump(reading, stamped, monotonic_s)
        if self._unconfirmed:
            self.out_of_order[reading.sensor] += len(self._unconfirmed.pop(reading.sensor, ()))
        return [TimedReading(self._time_of(reading, monotonic_s), reading)]

    def _is_playback(self, reading: ReceivedReading, monotonic_s: float) -> bool:
        if math.isnan(reading.speed) or not self._follow_stamps:
            return False
        if not STAMP_RANGE_S[0] <= reading.stamp_s <= STAMP_RANGE_S[1]:
            return False
        return not any(
            sensor != reading.sensor and monotonic_s - at_s < LIVE_MEMORY_S
            for sensor, at_s in self._live_at_s.items()
        )

    def _jumps(self, reading: ReceivedReading) -> bool:
        if reading.stamp_s - self.time_s > LONGEST_GAP_S:
            return True
        if reading.sensor in self._stamps_s:
            return reading.stamp_s < self._stamps_s[reading.sensor]
        return reading.stamp_s + self._lag_s < self._led_to_s and not self._follows_leader(reading)

    def _follows_leader(self, reading: ReceivedReading) -> bool:
        return (
            self._leader not in (None, reading.sensor)
            and self._silent_s < LEADER_MEMORY_S
            and reading.stamp_s + self._lag_s <= self._led_to_s
        )

    def _confirm_jump(
        self, reading: ReceivedReading, stamped: bool, monotonic_s: float
    ) -> list[TimedReading]:
        """Hold a reading until others confirm its jump. The very first needs no confirmation."""
        held = self._unconfirmed.setdefault(reading.sensor, [])
        if held and stamped and not 0 <= reading.stamp_s - held[-1].stamp_s <= LONGEST_GAP_S:
            self.out_of_order[reading.sensor] += len(held)
            held.clear()
        held.append(reading)
        if len(held) < CONFIRMING_READINGS and self._times_s:
            return []
        held = self._unconfirmed_between(held[0].stamp_s, reading.stamp_s) if stamped else [reading]
        self._restart(playing=stamped)
        return [
            TimedReading(self._time_of(each, monotonic_s), each, anew=index == 0)
            for index, each in enumerate(held)
        ]

    def _unconfirmed_between(self, first_s: float, last_s: float) -> list[ReceivedReading]:
        held = (reading for each in self._unconfirmed.values() for reading in each)
        within = (reading for reading in held if first_s <= reading.stamp_s <= last_s)
        return sorted(within, key=lambda reading: reading.stamp_s)

    def _restart(self, *, playing: bool) -> None:
        self.playing = playing
        self.time_s = -math.inf
        self.speed = 1.0
        self._leader = None
        self._lag_s = 0.0
        self._times_s.clear()
        self._stamps_s.clear()
        self._unconfirmed.clear()

    def _time_of(self, reading: ReceivedReading, monotonic_s: float) -> float:
        if self.playing:
            time_s = self._playback_time(reading)
        else:
            previous_s = self._times_s.get(reading.sensor, -math.inf)
            time_s = max(self.now_s(monotonic_s), previous_s + BURST_SPACING_S)
        self._times_s[reading.sensor] = self.take(whole_microseconds(time_s))
        return self.time_s

    def _playback_time(self, reading: ReceivedReading) -> float:
        step_s = reading.stamp_s - self._stamps_s.get(reading.sensor, reading.stamp_s)
        self._stamps_s[reading.sensor] = reading.stamp_s
        if self._follows_leader(reading):
            return self.time_s
        self._lag_s = max(0.0, self._lag_s - CATCH_UP * step_s, self.time_s - reading.stamp_s)
        self._leader = reading.sensor
        self._led_to_s = whole_microseconds(reading.stamp_s + self._lag_s)
        self._silent_s = 0.0
        self.speed = reading.speed if 0 < reading.speed < math.inf else 1.0
        return self._led_to_s
