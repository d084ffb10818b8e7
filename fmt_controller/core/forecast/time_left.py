"""The time left in a fade, as a range: from its depth, slope and age, and the rain nearby.

Three linear regressions give the 10%, 50% and 90% points of the logarithm of that time.
"""

import math
from typing import Final

from fmt_controller.core.forecast.duration import FadeDuration
from fmt_controller.core.forecast.nearby_rain import NearbyRain
from fmt_controller.core.forecast.rain_history import MEAN_S, RainHistory

QUANTILES: Final = [0.1, 0.5, 0.9]
# One row for each quantile, one column for each of `inputs`. Fitted by
# `python -m benchmarks.forecast_time_left --fit`.
COEFFICIENTS: Final = [
    [5.21, 0.61, 0.38, -0.51, -0.22, -0.16, -0.26, 0.03, -0.46, 0.2, 0.04, 0.01, 0.16],
    [7.03, 0.73, -0.18, -0.55, -0.18, -0.17, -0.12, -0.12, -0.37, 0.24, 0.37, 0.02, 0.26],
    [8.24, 0.18, 0.06, -0.56, -0.16, 0.07, -0.04, -0.08, -0.2, 0.28, 0.52, -0.02, 0.26],
]
# Judgements
SMALLEST_EXCESS_DB: Final = 0.1  # closer to the threshold than this, noise decides
CLEAR_EXCESS_DB: Final = 4.0  # well above this, a steep slope is rain and not quantisation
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
    falling = math.log(1.0 + max(-slope, 0.0))
    coverage = nearby.coverage()
    nearest = duration.nearest(threshold_db)
    return [
        1.0,
        math.log(excess_db),
        math.log(1.0 + excess_db),
        math.log(max(threshold_db, SMALLEST_THRESHOLD_DB)),
        falling,
        falling * excess_db / (excess_db + CLEAR_EXCESS_DB),
        math.log(1.0 + max(slope, 0.0)),
        math.log(1.0 + max(-trend, 0.0)),
        math.log(1.0 + history.scale_db * history.peak_rise),
        math.log(1.0 + nearest.age_s / TIME_UNIT_S),
        math.log(nearest.site_factor()),
        coverage,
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
