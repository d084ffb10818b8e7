"""The chance that the attenuation reaches a given depth within a horizon.

The constants are rounded from a maximum-likelihood fit to crossings in the measured recordings.
"""

import math
from typing import Final

from fmt_controller.core.slope import FadeSlope
from fmt_controller.propagation.fade_slope import van_de_kamp_exceedance

SLOPE_MEMORY_S: Final = 15.0  # how long the present slope lasts
SLOWING_EXPONENT: Final = 1.0 / 3.0  # beyond that time, the spread grows more slowly
SPREAD: Final = 1.1  # scales the slope's deviation
ONSET_DB_S: Final = 0.0003  # the spread that remains in clear sky


def crossing_probability(slope: FadeSlope, attenuation_db: float, horizon_s: float) -> float:
    """The change follows Van de Kamp's distribution, with a spread that grows with the horizon."""
    if attenuation_db <= slope.attenuation_db:
        return 1.0
    span_s = max(horizon_s, slope.cadence_s)
    if not span_s > 0.0:
        return 0.0
    remembered = SLOPE_MEMORY_S / (SLOPE_MEMORY_S + span_s)
    carried_db = slope.slope_db_s * span_s * remembered
    reach_s = span_s * math.pow(remembered, SLOWING_EXPONENT)
    deviation_db = SPREAD * reach_s * slope.present_deviation_db_s() + ONSET_DB_S * span_s
    gap_db = attenuation_db - slope.attenuation_db - carried_db
    at_the_end = van_de_kamp_exceedance(gap_db, deviation_db)
    # A fade may cross the depth and come back before the end. For a random walk that is read
    # often, this doubles the chance (the reflection principle).
    chances = 2.0 - math.sqrt(slope.cadence_s / span_s)
    return 1.0 - math.pow(1.0 - at_the_end, chances)
