"""The fade slope, and its distribution at each attenuation as measured at this site.

The distribution starts as Van de Kamp's, levelled off in deep fades. The site's `s` is learnt
first, and then each band of attenuation learns a mean and a deviation of its own.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.snapshot import Keys
from fmt_controller.propagation import fade_slope

RISING: Final = "rising"
STABLE: Final = "stable"
FALLING: Final = "falling"

# The low-pass filter and the shortest interval (2 s) of the fade slope in ITU-R P.1623.
CUTOFF_HZ: Final = 0.02
SMOOTHING_S: Final = 1.0 / (2.0 * math.pi * CUTOFF_HZ)
MIN_HALF_INTERVAL_S: Final = 1.0
# The memory of the slope's recent size is the sum of these. A judgement.
RECENT_S: Final = 60.0
RECENT_READINGS: Final = 2.0

# Judgements, except the last.
FADE_DB: Final = 1.0  # less than this may be an error of the baseline
BANDS: Final = 11  # band n starts at (n / 2)^2 dB, so the last holds everything past 25 dB
PRIOR_S: Final = 300.0  # the prior weighs as much as this much measurement: part of one fade
PRIOR_FADE_DB: Final = 2.0  # and that fade is this deep
MEMORY_S: Final = 10.0 * 3600.0  # time spent in the band, not calendar time: tens of fades
DEVIATION_PER_MEAN_SIZE: Final = 0.5 * math.pi  # exact for Van de Kamp's distribution

# Judgements, checked by `python -m benchmarks.forecast --only prospects`.
STABLE_DB_S: Final = 0.005  # 0.3 dB a minute, one step of a coarse receiver
STABLE_CLEAR_SKY_DEVIATIONS: Final = 2.0  # so that noise is seldom shown as a trend
TREND_AHEAD_S: Final = 10.0  # the default horizon
TREND_MEMORY_S: Final = 20.0  # after this time, half of a slope is left
RECENT_SHARE: Final = 2.0 / 3.0  # the weight of recent slopes against the band's usual ones
MIN_DEVIATION_DB_S: Final = 1e-5  # avoids a division by zero


class SlopeBand:
    """Time-weighted sums of the slopes seen in one band of attenuation."""

    SAVED: ClassVar[Keys] = {
        "seconds": "seconds",
        "total_db": "total_db",
        "size_db": "size_db",
        "levelled_db_s": "levelled_db_s",
    }

    def __init__(self) -> None:
        self.seconds = 0.0
        self.total_db = 0.0
        self.size_db = 0.0
        self.levelled_db_s = 0.0

    def add(self, step_s: float, slope_db_s: float, levelled_db: float) -> None:
        kept = MEMORY_S / (MEMORY_S + step_s)
        self.seconds = kept * self.seconds + step_s
        self.total_db = kept * self.total_db + step_s * slope_db_s
        self.size_db = kept * self.size_db + step_s * math.fabs(slope_db_s)
        self.levelled_db_s = kept * self.levelled_db_s + step_s * levelled_db


class FadeSlope:
    """`mean_db_s` and `deviation_db_s` describe the slope at the present attenuation."""

    SAVED: ClassVar[Keys] = {
        "bands": "bands",
        "fades": "fades",
        "cadence_s": "cadence_s",
        "factor": "factor",
        "attenuation_db": "attenuation_db",
        "joined": "joined",
        "slope_db_s": "slope_db_s",
        "recent_db_s": "recent_db_s",
        "mean_db_s": "mean_db_s",
        "deviation_db_s": "deviation_db_s",
        "stable_db_s": "stable_db_s",
    }

    def __init__(self) -> None:
        self.bands = [SlopeBand() for _ in range(BANDS)]
        self.fades = SlopeBand()
        self.cadence_s = 0.0
        self.factor = fade_slope.filter_factor(CUTOFF_HZ, MIN_HALF_INTERVAL_S)
        self.attenuation_db = 0.0
        self.joined = False
        self.slope_db_s = 0.0
        self.recent_db_s = 0.0
        self.mean_db_s = 0.0
        self.deviation_db_s = 0.0
        self.stable_db_s = STABLE_DB_S

    def update(self, step_s: float, cadence_s: float, attenuation_db: float, learn: bool) -> None:
        if cadence_s != self.cadence_s:
            self.cadence_s = cadence_s
            half_interval_s = max(MIN_HALF_INTERVAL_S, 0.5 * cadence_s)
            self.factor = fade_slope.filter_factor(CUTOFF_HZ, half_interval_s)
        index = min(int(2.0 * math.sqrt(attenuation_db)), BANDS - 1)
        band = self.bands[index]
        levelled_db = fade_slope.levelled_attenuation_db(attenuation_db)
        if self.joined:
            self._differentiate(step_s, attenuation_db - self.attenuation_db)
            if learn:
                band.add(min(step_s, cadence_s), self.slope_db_s, levelled_db)
                if attenuation_db > FADE_DB:
                    self.fades.add(min(step_s, cadence_s), self.slope_db_s, levelled_db)
        self.attenuation_db = attenuation_db
        self.joined = True
        prior_db = PRIOR_S * self.s() * self.factor * levelled_db
        per_s = 1.0 / (PRIOR_S + band.seconds)
        self.mean_db_s = band.total_db * per_s
        self.deviation_db_s = (prior_db + DEVIATION_PER_MEAN_SIZE * band.size_db) * per_s
        if index == 0:
            self.stable_db_s = max(STABLE_DB_S, STABLE_CLEAR_SKY_DEVIATIONS * self.deviation_db_s)

    def interrupt(self) -> None:
        self.joined = False
        self.slope_db_s = 0.0

    def s(self) -> float:
        """Van de Kamp's climate parameter, as learnt from the fades so far."""
        prior_db_s = PRIOR_S * PRIOR_FADE_DB
        measured = DEVIATION_PER_MEAN_SIZE * self.fades.size_db / self.factor
        total_db_s = prior_db_s + self.fades.levelled_db_s
        return (fade_slope.DEFAULT_S * prior_db_s + measured) / total_db_s

    def trend(self) -> str:
        """A slope is stable while it is no steeper than those of clear sky."""
        if math.fabs(self.slope_db_s) <= self.stable_db_s:
            return STABLE
        return RISING if self.slope_db_s > 0.0 else FALLING

    def present_deviation_db_s(self) -> float:
        """A weighted mean of the usual deviation at this attenuation and the recent one."""
        recent_db_s = RECENT_SHARE * DEVIATION_PER_MEAN_SIZE * self.recent_db_s
        return max(MIN_DEVIATION_DB_S, recent_db_s + (1.0 - RECENT_SHARE) * self.deviation_db_s)

    def trend_probabilities(self) -> tuple[float, float, float]:
        """The chances that `trend` says rising, stable and falling ten seconds from now."""
        kept = TREND_MEMORY_S / (TREND_MEMORY_S + max(TREND_AHEAD_S, self.cadence_s))
        expected_db_s = kept * self.slope_db_s
        deviation_db_s = self.present_deviation_db_s() * math.sqrt(1.0 - kept * kept)
        rising = fade_slope.van_de_kamp_exceedance(self.stable_db_s - expected_db_s, deviation_db_s)
        falling = fade_slope.van_de_kamp_exceedance(
            self.stable_db_s + expected_db_s, deviation_db_s
        )
        return rising, max(0.0, 1.0 - rising - falling), falling

    def _differentiate(self, step_s: float, change_db: float) -> None:
        self.slope_db_s += (change_db - self.slope_db_s * step_s) / (step_s + SMOOTHING_S)
        gain = step_s / (step_s + RECENT_S + RECENT_READINGS * self.cadence_s)
        self.recent_db_s += gain * (math.fabs(self.slope_db_s) - self.recent_db_s)
