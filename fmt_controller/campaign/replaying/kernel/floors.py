"""Count how often the level fell below the floor, independently of the forecaster's counts."""

import math
from typing import Final

from fmt_controller.core.forecast.forecaster import Outlook

FADE_DB: Final = 1.0


class MissCounts:
    """Pairs of a floor and the reading one horizon later."""

    def __init__(self) -> None:
        self.pairs = 0
        self.misses = 0
        self.fixed_misses = 0  # of a floor that lies a fixed margin below the level
        self.margin_sum_db = 0.0


class _PendingFloor:
    """A floor that waits for its reading. These form a ring buffer, to avoid allocation."""

    def __init__(self) -> None:
        self.time_s = 0.0
        self.level_db = 0.0
        self.floor_db = 0.0
        self.in_fade = False
        self.next: _PendingFloor = self


class FloorScore:
    def __init__(self, outlook: Outlook, fixed_margin_db: float) -> None:
        self.outlook = outlook
        self.clear = MissCounts()
        self.fade = MissCounts()
        self._horizon_s = outlook.horizon_s
        self._fixed_margin_db = fixed_margin_db
        self._oldest = _PendingFloor()
        self._free = self._oldest

    def switch(self, outlook: Outlook) -> None:
        """Continue with another sensor, and drop the floors that wait for the previous one."""
        self.outlook = outlook
        self._oldest = self._free

    def update(self, time_s: float, level_db: float, in_fade: bool, interval_s: float) -> bool:
        """Judge the floors now due, and note the new one. True if this reading missed a floor.

        A floor is due within half an interval of its horizon, and at the next sample at the
        soonest. One that falls due in a gap is not judged.
        """
        slack_s = 0.5 * interval_s
        made_s = time_s - max(self._horizon_s, interval_s)
        missed = False
        pending = self._oldest
        while pending is not self._free and pending.time_s <= made_s + slack_s:
            if pending.time_s >= made_s - slack_s:
                missed = self._judge(pending, level_db) or missed
            pending = pending.next
        self._oldest = pending
        if not math.isnan(self.outlook.floor_db):
            self._add_floor(time_s, level_db, in_fade)
        return missed

    def _judge(self, pending: _PendingFloor, level_db: float) -> bool:
        tally = self.fade if pending.in_fade else self.clear
        tally.pairs += 1
        tally.margin_sum_db += pending.level_db - pending.floor_db
        if level_db < pending.level_db - self._fixed_margin_db:
            tally.fixed_misses += 1
        if level_db < pending.floor_db:
            tally.misses += 1
            return True
        return False

    def _add_floor(self, time_s: float, level_db: float, in_fade: bool) -> None:
        pending = self._free
        pending.time_s = time_s
        pending.level_db = level_db
        pending.floor_db = self.outlook.floor_db
        pending.in_fade = in_fade
        if pending.next is self._oldest:
            spare = _PendingFloor()
            spare.next = pending.next
            pending.next = spare
        self._free = pending.next
