"""Small numeric helpers of the per-sample path."""

import math
from typing import Final

MINUTE_S: Final = 60.0
HOUR_S: Final = 3600.0
DAY_S: Final = 86_400.0


def clip(value: float, low: float, high: float) -> float:
    if value < low:
        return low
    return high if value > high else value


def median_of_three(first: float, second: float, third: float) -> float:
    return clip(third, first, second) if first <= second else clip(third, second, first)


def asinh(x: float) -> float:
    """mypyc has no native `math.asinh`."""
    size = math.fabs(x)
    return math.copysign(math.log(size + math.sqrt(size * size + 1.0)), x)
