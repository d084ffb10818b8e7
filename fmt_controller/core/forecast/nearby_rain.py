"""The latest summary of the rain at a sensor's neighbours. `core.neighbours` makes it."""

import math
from typing import ClassVar, Final

from fmt_controller.core.snapshot import Keys
from fmt_controller.errors import InputError

# A summary comes with the sensor's own readings, twice a minute at most. A judgement: rain moves
# a few km in this time, so an older one is misleading.
VALID_S: Final = 180.0
HALF_COVERAGE_WEIGHT: Final = 0.536  # fitted with `long_range_prior`, for 10 minutes ahead
LARGEST: Final = 1000.0  # far above any real value; it keeps a damaged record out of the forecast


class NearbyRain:
    """`near` and `far` are the rain within about 7 and 20 km, in the unit of `rain_history`.

    `weight` is how many well-placed and trusted neighbours they rest on, and `heard` how many
    neighbours gave a reading. All are zero without a valid summary.
    """

    SAVED: ClassVar[Keys] = {
        "time_s": "time_s",
        "near": "near",
        "far": "far",
        "weight": "weight",
        "heard": "heard",
    }

    def __init__(self) -> None:
        self.time_s = -math.inf
        self.near = 0.0
        self.far = 0.0
        self.weight = 0.0
        self.heard = 0

    def inconsistency(self) -> str:
        return "" if min(self.near, self.far, self.weight) >= 0.0 else "a value is negative"

    def take(self, time_s: float, summary: list[float]) -> None:
        if len(summary) != 4 or not all(0.0 <= value <= LARGEST for value in summary):
            raise InputError(f"a summary of neighbours is four numbers from 0 to {LARGEST:g}")
        self.time_s = time_s
        self.near, self.far, self.weight = summary[0], summary[1], summary[2]
        self.heard = int(summary[3])

    def expire(self, time_s: float) -> None:
        if self.heard > 0 and time_s - self.time_s > VALID_S:
            self.clear()

    def clear(self) -> None:
        self.near = self.far = self.weight = 0.0
        self.heard = 0

    def coverage(self, half_weight: float = HALF_COVERAGE_WEIGHT) -> float:
        """From 0 without neighbours, to 1 when rain cannot come near without being seen."""
        square = self.weight * self.weight
        return square / (square + half_weight * half_weight)
