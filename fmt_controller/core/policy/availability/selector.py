"""Choose the MODCOD with the best expected throughput, at a price for outage and for a change."""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.availability.distribution import LossDistribution
from fmt_controller.core.policy.modcods import ModcodTable
from fmt_controller.core.snapshot import Keys

# A step up waits until it would have gained this much, in seconds times bits per symbol. So a large
# and safe gain is taken at once, and a small or doubtful one late or never. A step down waits for
# nothing, unless one reading would lose less than a share of this. Both were chosen on the
# benchmark: with more, noisy 1 Hz beacons carry no more than under an adaptive margin.
CHANGE_COST: Final = 1.5
STEP_DOWN_SHARE: Final = 0.2
# Changes beyond this rate make a step up dearer, by a factor e for so many. That holds the mean
# rate of a long run under 30 an hour, and still lets the link follow one storm down and up.
CHANGES_PER_S: Final = 24.0 / 3600.0
CHANGES_PER_FACTOR_E: Final = 30.0
MOST_EXCESS_CHANGES: Final = 300.0


class ModcodSelector:
    SAVED: ClassVar[Keys] = {
        "gains": "_gains",
        "excess_changes": "_excess_changes",
        "changed_s": "_changed_s",
        "followed_s": "_followed_s",
    }

    def __init__(self, table: ModcodTable, dwell_s: float) -> None:
        self._table = table
        self._dwell_s = dwell_s
        self._values = [0.0] * len(table.rows)
        self._gains = [0.0] * len(table.rows)  # what each faster row would have gained lately
        self._excess_changes = 0.0
        self._changed_s = self._followed_s = -math.inf

    def inconsistency(self) -> str:
        return "" if 0.0 <= self._excess_changes <= MOST_EXCESS_CHANGES else "a count is wrong"

    def best(self, losses: LossDistribution, esn0_db: float, price: float, top: int) -> int:
        """The row up to `top` with the highest value. `esn0_db` is the Es/N0 with no loss."""
        best, best_value = top, -math.inf
        for row in range(top, -1, -1):
            if self._table.rows[row].bits_per_symbol < best_value:
                break  # even with no outage, the rows from here down are worth less
            value = self._value(losses, esn0_db, price, row)
            if value >= best_value:
                best, best_value = row, value
        return best

    def follow(
        self,
        time_s: float,
        interval_s: float,
        losses: LossDistribution,
        esn0_db: float,
        price: float,
        top: int,
        row: int,
    ) -> int:
        """The row to use after `row`. `interval_s` is the usual time between readings."""
        step_s = max(min(time_s - self._followed_s, interval_s), 0.0)
        self._followed_s = time_s
        self._excess_changes = max(self._excess_changes - CHANGES_PER_S * step_s, 0.0)
        best = self.best(losses, esn0_db, price, top)
        if row > top:
            return self._change(time_s, best)
        present = self._value(losses, esn0_db, price, row)
        if best < row and (self._values[best] - present) * step_s > STEP_DOWN_SHARE * CHANGE_COST:
            return self._change(time_s, best)
        chosen = row
        needed = CHANGE_COST * math.exp(self._excess_changes / CHANGES_PER_FACTOR_E)
        for faster in range(row + 1, len(self._gains)):
            if faster > top:
                self._gains[faster] = 0.0
                continue
            advantage = self._value(losses, esn0_db, price, faster) - present
            self._gains[faster] = gain = max(self._gains[faster] + advantage * step_s, 0.0)
            if advantage > 0.0 and gain > needed:
                chosen, needed = faster, gain
        if chosen == row or time_s - self._changed_s < self._dwell_s:
            return row
        return self._change(time_s, chosen)

    def forget_gains(self) -> None:
        for row in range(len(self._gains)):
            self._gains[row] = 0.0

    def _value(self, losses: LossDistribution, esn0_db: float, price: float, row: int) -> float:
        outage = losses.exceedance(esn0_db - self._table.thresholds_db[row])
        value = self._table.rows[row].bits_per_symbol * (1.0 - outage) - price * outage
        self._values[row] = value
        return value

    def _change(self, time_s: float, row: int) -> int:
        self._excess_changes = min(self._excess_changes + 1.0, MOST_EXCESS_CHANGES)
        self._changed_s = time_s
        self.forget_gains()
        return row
