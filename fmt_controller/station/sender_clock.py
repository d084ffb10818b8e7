"""Tells a sensor's live readings from its old ones, by time stamps that carry no speed.

The sender's clock may be set to any time, so a stamp alone proves nothing. What counts is the
*delay*: the arrival on our monotonic clock, less the stamp. It is constant for live readings,
whatever the two clocks say, and it changes while a queue of old readings is handed over.

- A reading with the usual delay, and in order, is live.
- Any other is held. If the readings after it keep the same new delay, a clock was set or has
  stopped: they are live, and that delay is the usual one from then on.
- Held readings that prove no new delay are counted as old, and steer nothing.

Only a group with no live reading to lose takes stamps that are far from the present, and do not
keep pace with the clock, for a playback. This module reads no clock.
"""

import math
from collections import deque
from typing import NamedTuple

from fmt_controller.station.batches import (
    BATCH_GAP_S,
    LONGEST_PERIOD_S,
    MAX_WAITING,
    BatchDetector,
)
from fmt_controller.station.timeline import CONFIRMING_READINGS, LONGEST_GAP_S, Arrival

# These limits are judgements. A delay may differ from the usual one by this much, or by this many
# of the sensor's pauses: the first reading of a batch is one pause old.
MAX_AGE_S = 15.0
MAX_AGE_PAUSES = 1.5
# Two delays agree within this, which allows for stamps in whole seconds, or within this share of
# the time between them.
SAME_DELAY_S = 1.2
SAME_DELAY_SHARE = 0.1
# A new delay must last this long, which is well inside the shortest learnt sensor time-out, and
# most of a pause, so that old readings sent between two live ones cannot prove themselves.
PROOF_S = 1.5
PROOF_PAUSES = 0.9
# A held reading is given up after this long.
HOLD_S = 5.0
# The usual delay is the least that was seen. It may grow at this rate, for a clock that runs slow.
DRIFT_RATE = 0.01
MAX_DRIFT_STEP_S = 1.0
# A stamp this near the present is never a playback's.
PRESENT_S = 900.0
# Within this of the present, a short run of stamps may be one batch in a local time zone.
TIME_ZONES_S = 15 * 3600.0


class _BatchEnd(NamedTuple):
    """The newest reading of a held batch. A reading that came alone is a batch of one."""

    arrival_s: float
    stamp_s: float
    value: float

    @property
    def delay_s(self) -> float:
        return self.arrival_s - self.stamp_s


class SenderClock:
    def __init__(self) -> None:
        self.old = 0
        self.old_in_a_row = 0
        self.held: deque[Arrival] = deque()
        self._delay_s = math.nan
        self._newest_s = -math.inf  # the latest live stamp
        self._live_s = math.nan  # and its arrival
        self._live_value = math.nan
        self._coarse = False  # one stamp has been seen on readings far apart, with different values
        self._ahead_s = 0.0
        self._pause_s = 0.0
        self._played_s = math.nan  # the latest stamp of a playback
        self._batches = BatchDetector()
        self._batch_ends: deque[_BatchEnd] = deque(maxlen=MAX_WAITING)
        self._open_batch: _BatchEnd | None = None

    @property
    def racing(self) -> bool:
        """The stamps run ahead of the sender's known time, so they are not those of a batch."""
        return self._ahead_s > SAME_DELAY_S

    def add(self, arrival: Arrival, wall_s: float, pause_s: float, may_play: bool) -> list[Arrival]:
        """Returns the readings now known to be live, or to be a playback's: those get a speed.

        `pause_s` is the usual time between live readings, or between batches of them.
        """
        reading, arrival_s = arrival
        self._pause_s = pause_s
        if math.isnan(self._delay_s):
            self._delay_s = arrival_s - wall_s
        may_play = may_play and abs(reading.stamp_s - wall_s) >= PRESENT_S
        if may_play and 0.0 <= reading.stamp_s - self._played_s <= LONGEST_GAP_S:
            return self._play([arrival])
        self._played_s = math.nan
        taken = []
        if self.held or self._batch_ends or not self._is_live(arrival):
            if not self._batches.together(reading.stamp_s, arrival_s):
                taken = self._close_batch()
            if not self._is_live(arrival):
                return taken + self._hold(arrival, wall_s, may_play)
            self._forget_held()
        self._take(arrival)
        return [*taken, arrival]

    def release(self, monotonic_s: float, may_play: bool) -> list[Arrival]:
        """Let time pass: a held batch is complete once nothing has followed it."""
        last = self._open_batch
        taken = self._close_batch() if last and monotonic_s - last.arrival_s > BATCH_GAP_S else []
        while self.held and not may_play and monotonic_s - self.held[0][1] > HOLD_S:
            self._give_up_oldest()
        return taken

    @property
    def _max_age_s(self) -> float:
        return max(MAX_AGE_S, MAX_AGE_PAUSES * self._pause_s)

    def _is_live(self, arrival: Arrival) -> bool:
        stamp_s = arrival[0].stamp_s
        in_order = stamp_s >= self._newest_s - SAME_DELAY_S
        if in_order and self._has_usual_delay(arrival):
            return True
        # A coarse or stopped clock, unless one reading is sent again and again.
        return stamp_s == self._newest_s and (self._coarse or arrival[0].value != self._live_value)

    def _has_usual_delay(self, arrival: Arrival) -> bool:
        return abs(arrival[1] - arrival[0].stamp_s - self._delay_s) <= self._max_age_s

    def _take(self, arrival: Arrival) -> None:
        stamp_s, arrival_s = arrival[0].stamp_s, arrival[1]
        if stamp_s == self._newest_s and not self._has_usual_delay(arrival):
            self._coarse = True
        self._live_value = arrival[0].value
        elapsed_s = arrival_s - self._live_s if arrival_s > self._live_s else 0.0
        drifted_s = self._delay_s + min(DRIFT_RATE * elapsed_s, MAX_DRIFT_STEP_S)
        self._delay_s = min(drifted_s, arrival_s - stamp_s)
        self._ahead_s = max(0.0, self._ahead_s - elapsed_s) + drifted_s - self._delay_s
        self._newest_s, self._live_s = max(self._newest_s, stamp_s), arrival_s
        self.old_in_a_row = 0

    def _hold(self, arrival: Arrival, wall_s: float, may_play: bool) -> list[Arrival]:
        reading, held = arrival[0], self.held
        if held and not 0.0 <= reading.stamp_s - held[-1][0].stamp_s <= LONGEST_GAP_S:
            self._forget_held()
        held.append(arrival)
        self._open_batch = _BatchEnd(arrival[1], reading.stamp_s, reading.value)
        if may_play and self._is_playback(wall_s):
            played = self._play(list(held))
            held.clear()
            self._forget_held()
            return played
        while len(held) > MAX_WAITING or (
            not may_play and reading.stamp_s - held[0][0].stamp_s > self._max_age_s
        ):
            self._give_up_oldest()
        return []

    def _is_playback(self, wall_s: float) -> bool:
        (first, first_s), (last, last_s) = self.held[0], self.held[-1]
        span_s = last.stamp_s - first.stamp_s
        no_batch = span_s > LONGEST_PERIOD_S or abs(last.stamp_s - wall_s) > TIME_ZONES_S
        enough = len(self.held) >= CONFIRMING_READINGS and span_s > 0.0
        return enough and no_batch and not _keeps_pace(span_s, last_s - first_s)

    def _play(self, arrivals: list[Arrival]) -> list[Arrival]:
        last, now_s = arrivals[-1]
        self._played_s = last.stamp_s
        self.old_in_a_row = 0
        return [(reading._replace(speed=1.0), now_s) for reading, _ in arrivals]

    def _close_batch(self) -> list[Arrival]:
        """Compare the batch with the latest one that came long enough before it."""
        last, self._open_batch, ends = self._open_batch, None, self._batch_ends
        if last is None:
            return []
        ends.append(last)
        before_s = last.arrival_s - max(PROOF_S, PROOF_PAUSES * self._pause_s)
        while len(ends) > 1 and ends[1].arrival_s <= before_s:
            ends.popleft()
        first = ends[0]
        span_s = last.stamp_s - first.stamp_s
        if span_s == 0.0:  # a stopped clock, unless one reading is sent again and again
            proven = last.value != first.value
        else:
            proven = _keeps_pace(span_s, last.arrival_s - first.arrival_s)
        return self._adopt(last) if proven and first.arrival_s <= before_s else []

    def _adopt(self, last: _BatchEnd) -> list[Arrival]:
        self._delay_s, self._newest_s = last.delay_s, -math.inf
        taken = [a for a in self.held if last.arrival_s - a[1] <= HOLD_S and self._is_live(a)]
        self.old += len(self.held) - len(taken)
        self.held.clear()
        self._batch_ends.clear()
        for arrival in taken:
            self._take(arrival)
        return taken

    def _forget_held(self) -> None:
        while self.held:
            self._give_up_oldest()
        self._batch_ends.clear()
        self._open_batch = None

    def _give_up_oldest(self) -> None:
        self.held.popleft()
        self.old += 1
        self.old_in_a_row += 1


def _keeps_pace(stamps_s: float, clock_s: float) -> bool:
    return abs(stamps_s - clock_s) <= max(SAME_DELAY_S, SAME_DELAY_SHARE * clock_s)
