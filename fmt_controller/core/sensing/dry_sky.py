"""The clear-sky level of a sensor that measures attenuation itself.

It has no gain to drift, but a radiometer's clear sky depends on humidity and elevation, which the
station file seldom states well.
"""

import math
from typing import Final

from fmt_controller.core.sensing.arithmetic import HOUR_S
from fmt_controller.core.sensing.baseline import Baseline
from fmt_controller.core.sensing.loss_bounds import LossBounds

# 124 K with the default temperatures: a tropical sky at 24 GHz and 25 degrees of elevation.
MOST_HUMIDITY_DB: Final = 2.0
CLOUD_DB: Final = 0.3  # less than this is usually cloud, and is left as attenuation
HUMIDITY_DB_S: Final = 0.2 / HOUR_S  # about 10 K an hour, as when a warm front passes
SMOOTH_FOR_S: Final = 0.5 * HOUR_S  # the cloud ahead of a shower is smooth for less long


def follow_dry_sky(
    baseline: Baseline, bounds: LossBounds, stated_db: float, radiometer: bool
) -> float:
    """Call after each block. Returns by how much the first clear sky lay below the stated one.

    A higher level is taken at once, up to the stated one. That also undoes a clear-sky order that
    was given in rain.
    """
    depth_db = baseline.level_db - bounds.mean_db
    if depth_db <= 0.0:
        baseline.level_db = max(baseline.level_db, min(bounds.mean_db, stated_db))
        return 0.0
    humid = radiometer and depth_db > CLOUD_DB and stated_db - bounds.mean_db <= MOST_HUMIDITY_DB
    if not (humid and bounds.smoothness.smooth):
        return 0.0
    if math.isnan(bounds.trusted.level_db):
        baseline.level_db = bounds.mean_db
        bounds.set(bounds.mean_db)
        return depth_db
    if bounds.smoothness.smooth_s >= SMOOTH_FOR_S:
        baseline.level_db -= min(depth_db, HUMIDITY_DB_S * bounds.block_s)
    return 0.0
