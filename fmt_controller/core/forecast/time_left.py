"""The time left in a fade, as a range: from its depth, slope and age, and the rain nearby.

Three linear regressions give the 10%, 50% and 90% points of the logarithm of that time.
"""

import math
from typing import Final

from fmt_controller.core.forecast.duration import FadeDuration
from fmt_controller.core.forecast.nearby_rain import NearbyRain
from fmt_controller.core.forecast.rain_history import MEAN_S, RainHistory

QUANTILES: Final = [0.1, 0.5, 0.9]
# One row for each quantile, one column for each of `inputs`. Fitted to 10-13 May 2018 of the
# pycomlink network by `python -m benchmarks.forecast_time_left --fit`.
COEFFICIENTS: Final = [
    [5.6, 0.851, -0.639, -0.208, -0.289, 0.072, 0.041, -0.445, 0.227, 0.158, -0.075, -0.03, 0.196],
    [7.6, 0.64, -0.786, -0.109, -0.085, -0.171, -0.118, -0.551, 0.25, 0.835, -0.333, -0.266, 0.57],
    [10.3, 0.414, -0.826, 0.055, 0.075, -0.184, -0.38, -0.846, 0.058, 1.425, -0.281, 0.015, 0.03],
]  # fmt: skip
# Judgements
SMALLEST_EXCESS_DB: Final = 0.1  # closer to the threshold than this, noise decides
SMALLEST_THRESHOLD_DB: Final = 0.5
TIME_UNIT_S: Final = 600.0  # a usual time left; a slope is measured against the excess over this
LONGEST_S: Final = 86_400.0


def inputs(
    duration: FadeDuration,
    history: RainHistory,
    nearby: NearbyRain,
    attenuation_db: float,
    threshold_db: float,
) -> list[float]:
    excess_db = max(attenuation_db - threshold_db, SMALLEST_EXCESS_DB)
    slope = TIME_UNIT_S * history.slope_db_s / excess_db
    trend = TIME_UNIT_S / MEAN_S * history.scale_db * (history.rain - history.mean) / excess_db
    coverage = nearby.coverage()
    nearest = duration.nearest(threshold_db)
    return [
        1.0,
        math.log(excess_db),
        math.log(max(threshold_db, SMALLEST_THRESHOLD_DB)),
        math.log(1.0 + max(-slope, 0.0)),
        math.log(1.0 + max(slope, 0.0)),
        math.log(1.0 + max(-trend, 0.0)),
        math.log(1.0 + max(trend, 0.0)),
        math.log(1.0 + history.scale_db * history.peak_rise),
        math.log(1.0 + nearest.age_s / TIME_UNIT_S),
        math.log(nearest.site_factor()),
        coverage,
        coverage * math.log(1.0 + history.scale_db * nearby.near),
        coverage * math.log(1.0 + history.scale_db * nearby.far),
    ]


def time_left_s(
    duration: FadeDuration,
    history: RainHistory,
    nearby: NearbyRain,
    attenuation_db: float,
    threshold_db: float,
) -> tuple[float, float, float]:
    """Low, median and high. All are 0 unless the attenuation is above the threshold."""
    if not attenuation_db > threshold_db:
        return 0.0, 0.0, 0.0
    values = inputs(duration, history, nearby, attenuation_db, threshold_db)
    median_s = _predict_s(COEFFICIENTS[1], values)
    low_s, high_s = _predict_s(COEFFICIENTS[0], values), _predict_s(COEFFICIENTS[2], values)
    return min(low_s, median_s), median_s, max(high_s, median_s)


def _predict_s(coefficients: list[float], values: list[float]) -> float:
    total = 0.0
    for index in range(len(values)):
        total += coefficients[index] * values[index]
    return math.exp(min(total, math.log(LONGEST_S)))
