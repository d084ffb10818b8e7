"""Follow a receiver's clear-sky level through the steady parts of a recording, in one direction.

`clear_sky.py` runs this forward and backward. The limits are judgements, checked by eye on the
recordings that the manual names.
"""

import math
from typing import Final

HOUR_S: Final = 3600.0
DAY_S: Final = 24.0 * HOUR_S
# A daily swing of 4 dB from peak to peak is this steep. Snow and rain come faster.
MAX_DRIFT_DB_S: Final = 0.5 / HOUR_S
MAX_SWING_DB: Final = 3.5  # below the usual high level; a slow slide that goes further is a loss
MAX_HIDDEN_DB: Final = 1.0  # of drift under one spell of rain
USUAL_BLOCKS: Final = 576  # two days of five-minute blocks
REFRESH_BLOCKS: Final = 36
# Snow can lie for days. A level that stays low for longer is the equipment's new level,
LONGEST_LOSS_S: Final = 7.0 * DAY_S
MAX_CHANGE_DB: Final = 20.0  # unless it is so low that the link is dead.
MAX_STEP_DB: Final = 10.0  # lasting steps of up to 8 dB have been seen on a satellite beacon
STEP_LASTS_S: Final = HOUR_S


class DriftTracker:
    """`sudden[i]` says that the change from block i - 1 to block i was one jump.

    `hidden_db[i]` is how far the level may have drifted unseen between those two blocks. It is
    zero only if they are neighbours.
    """

    def __init__(
        self, times_s: list[float], levels_db: list[float], sudden: list[bool], tolerance_db: float
    ) -> None:
        self.steps: list[int] = []  # the blocks at which the equipment has a new, lower level
        self._times_s = times_s
        self._levels_db = levels_db
        self._sudden = sudden
        self._tolerance_db = tolerance_db
        self._clear: list[int] = []
        self._since = 0  # the first entry of `_clear` after the last step
        self._level_db = self._usual_low_db = self._usual_high_db = 0.0
        self._peak_db = 0.0  # since the level last came down faster than drift
        self._returns_at = -1

    def clear_blocks(self, start_db: float, hidden_db: list[float]) -> list[int]:
        """The indexes of the blocks that are at clear sky, which is `start_db` at first."""
        self._restart(start_db)
        last, unseen_db = -1, 0.0
        for index in range(len(self._levels_db)):
            level_db = self._levels_db[index]
            if last == index - 1 and index > 0:
                elapsed_s = self._times_s[index] - self._times_s[last]
                if hidden_db[index] == 0.0:
                    self._level_db -= MAX_DRIFT_DB_S * min(elapsed_s, HOUR_S)
                top_db = min(self._usual_high_db, self._peak_db)
                if self._level_db < top_db - MAX_SWING_DB:
                    self._undo_slide(top_db)
            unseen_db = min(unseen_db + hidden_db[index], MAX_HIDDEN_DB)
            least_db = min(self._level_db - unseen_db, self._usual_low_db) - self._tolerance_db
            if level_db < least_db:
                if not self._is_new_level(index, least_db, last == index - 1):
                    continue
                self.steps.append(index)
                self._restart(level_db)
            self._accept(index, level_db, self._level_db - unseen_db)
            last, unseen_db = index, 0.0
        return self._clear

    def _restart(self, level_db: float) -> None:
        self._level_db = self._usual_low_db = self._usual_high_db = self._peak_db = level_db
        self._since = len(self._clear)
        self._returns_at = -1

    def _accept(self, index: int, level_db: float, expected_db: float) -> None:
        """A small shortfall is remembered, so that a descent faster than drift adds up."""
        small = level_db >= expected_db - self._tolerance_db
        self._level_db = max(expected_db, level_db) if small else level_db
        self._peak_db = max(self._peak_db, level_db) if small else level_db
        self._clear.append(index)
        count = len(self._clear) - self._since
        if count % REFRESH_BLOCKS == 0:
            recent = self._clear[-min(count, USUAL_BLOCKS) :: 4]
            levels_db = sorted([self._levels_db[each] for each in recent])
            tenth = len(levels_db) // 10
            self._usual_low_db = levels_db[tenth]
            self._usual_high_db = levels_db[-1 - tenth]

    def _undo_slide(self, top_db: float) -> None:
        """What looked like drift has gone too far, so it was a loss from its beginning."""
        clear = self._clear
        while len(clear) > self._since and self._levels_db[clear[-1]] < top_db - self._tolerance_db:
            clear.pop()
        self._level_db = top_db
        self._usual_low_db = max(self._usual_low_db, top_db - 0.5 * MAX_SWING_DB)

    def _is_new_level(self, index: int, least_db: float, from_clear: bool) -> bool:
        """Whether a low level is a change of equipment: a loss would end, and take time to come."""
        times_s, levels_db = self._times_s, self._levels_db
        count = len(levels_db)
        if self._returns_at <= index:
            later = index
            while later < count and levels_db[later] < least_db:
                later += 1
            self._returns_at = later
        lasts_s = times_s[min(self._returns_at, count - 1)] - times_s[index]
        depth_db = math.fabs(least_db - levels_db[index])
        if lasts_s > LONGEST_LOSS_S:
            return depth_db <= MAX_CHANGE_DB
        jumped = from_clear and self._sudden[index] and depth_db <= MAX_STEP_DB
        return jumped and self._returns_at == count and lasts_s >= STEP_LASTS_S
