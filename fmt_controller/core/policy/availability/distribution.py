"""The probability distribution of a path's loss, one loop delay ahead.

    P(loss > x) = 1 / (1 + exp(shape * asinh((x - centre) / scale)))

This is a logistic law near its centre, with a tail that falls as a power of x, like that of rain.
Centre, scale and shape come from the terms of `history.py`, through a linear part and one layer of
rectified units. The units let noise, which tends to reverse, differ from rain, which tends to
continue. `python -m benchmarks.availability_fit` fits the weights. Learning them online gained
nothing on measured rain: one sensor sees too few rare events.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.availability import weights
from fmt_controller.core.sensing.arithmetic import asinh, clip
from fmt_controller.core.snapshot import Keys

# A shape outside this range comes from a mix of terms unlike any in the fit.
LEAST_SHAPE: Final = 1.5
GREATEST_SHAPE: Final = 60.0
# A logistic law of this scale has a standard deviation of 1.
LOGISTIC_SCALE: Final = math.sqrt(3.0) / math.pi


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split()]


_LEAST: Final = _numbers(weights.LEAST)
_GREATEST: Final = _numbers(weights.GREATEST)
_HIDDEN: Final = _numbers(weights.HIDDEN)
_OUTPUT: Final = _numbers(weights.OUTPUT)


class LossDistribution:
    SAVED: ClassVar[Keys] = {"centre_db": "centre_db", "scale_db": "scale_db", "shape": "shape"}

    def __init__(self) -> None:
        self.centre_db = math.nan  # until the first reading
        self.scale_db = 1.0
        self.shape = LEAST_SHAPE
        self._nodes = [1.0] * (len(_OUTPUT) // 3)  # a constant, the terms, then the units

    def inconsistency(self) -> str:
        return "" if self.scale_db > 0.0 and self.shape >= LEAST_SHAPE else "a width is too small"

    def update(self, loss_db: float, unit_db: float, terms: list[float]) -> None:
        nodes, inputs = self._nodes, 1 + len(terms)
        for index in range(len(terms)):  # the fit is not extrapolated
            nodes[1 + index] = clip(terms[index], _LEAST[index], _GREATEST[index])
        count = len(nodes)
        for unit in range(count - inputs):
            nodes[inputs + unit] = max(_row(_HIDDEN, unit, nodes, inputs), 0.0)
        self.centre_db = loss_db + unit_db * _row(_OUTPUT, 0, nodes, count)
        self.scale_db = unit_db * math.exp(_row(_OUTPUT, 1, nodes, count))
        self.shape = clip(math.exp(_row(_OUTPUT, 2, nodes, count)), LEAST_SHAPE, GREATEST_SHAPE)

    def widen(self, deviation_db: float) -> None:
        """Add an independent error that the readings cannot show, such as that of scaling."""
        added_db = self.shape * LOGISTIC_SCALE * deviation_db
        self.scale_db = math.sqrt(self.scale_db * self.scale_db + added_db * added_db)

    def exceedance(self, loss_db: float) -> float:
        """The probability of a greater loss than this."""
        log_odds = self.shape * asinh((loss_db - self.centre_db) / self.scale_db)
        return 1.0 / (1.0 + math.exp(min(log_odds, 700.0)))  # a larger exponent overflows

    def quantile_db(self, probability: float) -> float:
        """The loss that is exceeded with this probability."""
        growth = math.pow((1.0 - probability) / probability, 1.0 / self.shape)
        return self.centre_db + 0.5 * self.scale_db * (growth - 1.0 / growth)


def _row(matrix: list[float], row: int, nodes: list[float], width: int) -> float:
    """One row of a matrix that is stored row after row, times the first `width` nodes."""
    total, start = 0.0, row * width
    for index in range(width):
        total += matrix[start + index] * nodes[index]
    return total
