"""Recognises stamps that count milliseconds since the sender started, as small devices send.

Read as seconds, they race through the 1970s and would pass for a playback.
"""

from collections import deque

from fmt_controller.station.timeline import CONFIRMING_READINGS

# A count first seen above this, after 11 days, could be a recording of this century played at
# a thousand times its speed.
LARGEST_FIRST_COUNT = 1e9
# The pace is measured over this many readings, so that one late reading does not change it.
WINDOW = 20
# Judgements: over less time than this, the pace is all jitter. A count is recognised within the
# first factor of the clock's pace, and given up outside the second.
SHORTEST_WINDOW_S = 0.04
RECOGNISED_WITHIN = 1.25
KEPT_WITHIN = 10.0


class UptimeStamps:
    def __init__(self) -> None:
        self._in_milliseconds = False
        self._recent: deque[tuple[float, float]] = deque(maxlen=WINDOW)

    def seconds(self, stamp: float, arrival_s: float) -> float:
        """The stamp in seconds: unchanged, unless it keeps pace with the clock in milliseconds."""
        if stamp > LARGEST_FIRST_COUNT and not self._in_milliseconds:
            return stamp
        recent = self._recent
        if recent and stamp < recent[-1][0]:  # the sender has restarted
            recent.clear()
        recent.append((stamp, arrival_s))
        clock_s = arrival_s - recent[0][1]
        if len(recent) >= CONFIRMING_READINGS and clock_s >= SHORTEST_WINDOW_S:
            pace = (stamp - recent[0][0]) / 1000.0 / clock_s
            factor = KEPT_WITHIN if self._in_milliseconds else RECOGNISED_WITHIN
            self._in_milliseconds = 1.0 / factor <= pace <= factor
        return stamp / 1000.0 if self._in_milliseconds else stamp
