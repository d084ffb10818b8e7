"""A choice among ordered settings: down at once, up after a dwell."""

import math
from typing import ClassVar

from fmt_controller.core.snapshot import Key, Keys


class HysteresisSelector:
    """Setting `i` works from `thresholds_db[i]` upwards. Setting 0 is the last resort."""

    SAVED: ClassVar[Keys] = {
        "index": "index",
        "threshold_db": Key("threshold_db", any_float=True),
        "_next_db": Key("_next_db", any_float=True),
        "_started": "started",
        "_good_since_s": "_good_since_s",
        "_least_db": Key("_least_db", any_float=True),
    }

    def __init__(self, thresholds_db: list[float], hysteresis_db: float, dwell_s: float) -> None:
        self._thresholds_db = thresholds_db
        self._hysteresis_db = hysteresis_db
        self._dwell_s = dwell_s
        self.index = 0
        self.threshold_db = 0.0
        self._next_db = 0.0
        self._good_since_s = math.inf
        self._least_db = 0.0
        self.started = False
        self.restart(0)

    def inconsistency(self) -> str:
        if self.index >= len(self._thresholds_db):
            return f"there is no setting {self.index}"
        matches = self.threshold_db == self._thresholds_db[self.index]
        return "" if matches else "the threshold is not that of the setting"

    def restart(self, index: int) -> None:
        """Rest on `index`, and let the next update choose without a dwell."""
        self.set(index)
        self.started = False

    def set(self, index: int) -> None:
        self.index = index
        self.threshold_db = self._thresholds_db[index]
        self._next_db = math.inf
        if index + 1 < len(self._thresholds_db):
            self._next_db = self._thresholds_db[index + 1] + self._hysteresis_db
        self._good_since_s = math.inf
        self.started = True

    def interrupt(self) -> None:
        """Time without a measurement does not count towards the dwell."""
        self._good_since_s = math.inf

    def update(self, time_s: float, available_db: float, top: int) -> bool:
        """Follow what is available, up to setting `top`. True if the setting changed."""
        before = self.index
        if not self.started or before > top or (before > 0 and available_db < self.threshold_db):
            self.set(self._fit(available_db, top))
        elif before == top or available_db < self._next_db:
            self._good_since_s = math.inf
        else:
            if time_s < self._good_since_s:
                self._good_since_s = time_s
                self._least_db = available_db
            elif available_db < self._least_db:
                self._least_db = available_db
            if time_s - self._good_since_s >= self._dwell_s:
                self.set(self._fit(self._least_db - self._hysteresis_db, top))
        return self.index != before

    def _fit(self, available_db: float, top: int) -> int:
        index = top
        while index > 0 and available_db < self._thresholds_db[index]:
            index -= 1
        return index
