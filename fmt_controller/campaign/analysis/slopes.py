"""Fade slope by attenuation level, against the Van de Kamp and Gaussian models.

The attenuation is low-passed at 0.02 Hz by a moving average, and the slope is (A(t + dt) - A(t -
dt))/(2 dt) with dt = 2 s. A slower series gets the shortest filter and dt that its cadence allows,
and the model's factor F follows. s is the mean of deviation/(F A) over the levels from 2 to 20 dB,
weighted by the root of their samples. The Gaussian model takes the mean and deviation of all slopes
at or above a level.
"""

import math
from collections.abc import Iterator

import numpy as np

from fmt_controller.campaign.analysis.days import DaySamples
from fmt_controller.campaign.analysis.results import ResultRow, Tables
from fmt_controller.campaign.reading.model import Floats
from fmt_controller.propagation import fade_slope

CUTOFF_HZ = 0.02
HALF_INTERVAL_S = 2.0
FIT_LEVELS_DB = range(2, 21)  # below, noise sets the slope; above, the model is not stated
FEWEST_SAMPLES = 5
_AVERAGE_CUTOFF = 0.443  # a moving average over T passes half the power at 0.443/T
_LEVELS = 101
_STEEPNESS_DB_S = np.array([m * 10.0**e for e in range(-4, 1) for m in (1, 1.5, 2, 3, 5, 7)])


class FadeSlopeStatistics:
    """Low-pass by a moving average, then (A(t + dt) - A(t - dt))/(2 dt), never across a gap.

    Levels are 1 dB wide. A slow series gets the shortest filter and dt that its cadence allows.
    """

    def __init__(self) -> None:
        self._half_interval_s = self._window_s = math.nan
        self._sums = np.zeros((5, _LEVELS))  # samples; time; time x A, x slope, x slope squared
        self._steepness = np.zeros((_LEVELS, len(_STEEPNESS_DB_S) + 1))

    def add(self, samples: DaySamples) -> None:
        if len(samples.time_s) < 2 * FEWEST_SAMPLES:
            return
        if math.isnan(self._window_s):
            self._half_interval_s = max(samples.cadence_s, HALF_INTERVAL_S)
            self._window_s = max(samples.cadence_s, _AVERAGE_CUTOFF / CUTOFF_HZ)
        level_db, slope_db_s, weight_s = self._measure(samples)
        levels = np.minimum(np.rint(level_db), _LEVELS - 1).astype(np.int64)
        terms = (
            None,
            weight_s,
            weight_s * level_db,
            weight_s * slope_db_s,
            weight_s * slope_db_s**2,
        )
        self._sums += [np.bincount(levels, term, _LEVELS) for term in terms]
        steepness = np.searchsorted(_STEEPNESS_DB_S, np.abs(slope_db_s))
        np.add.at(self._steepness, (levels, steepness), weight_s)

    def _measure(self, samples: DaySamples) -> tuple[Floats, Floats, Floats]:
        """The filtered attenuation, slope and weight of each sample that is in a fade."""
        weight_s, dt_s, window_s = samples.weight_s, self._half_interval_s, self._window_s
        edges_s = np.concatenate([[0], np.cumsum(weight_s)])  # time with the gaps taken out
        area = np.concatenate([[0], np.cumsum(samples.attenuation_db * weight_s)])

        def filtered_db(at_s: Floats) -> Floats:
            before, after = (
                np.interp(at_s + side * window_s, edges_s, area) for side in (-0.5, 0.5)
            )
            return np.asarray((after - before) / window_s)

        middle_s = edges_s[:-1] + weight_s / 2
        level_db = filtered_db(middle_s)
        unusable = samples.at_least | (weight_s > 2.5 * dt_s)
        breaks = [edges_s[:-1][~samples.joined | unusable], edges_s[1:][unusable], edges_s[[0, -1]]]
        breaks_s = np.sort(np.concatenate(breaks))
        rows = np.flatnonzero((level_db > 0.5) & ~unusable)
        reach_s = 0.99 * (dt_s + window_s / 2)
        first, last = (np.searchsorted(breaks_s, middle_s[rows] + s * reach_s) for s in (-1, 1))
        rows = rows[first == last]
        change_db = filtered_db(middle_s[rows] + dt_s) - filtered_db(middle_s[rows] - dt_s)
        return level_db[rows], change_db / (2 * dt_s), weight_s[rows]

    def close(self) -> tuple[float, Tables]:
        """The fitted s, and the tables."""
        levels = np.flatnonzero(self._sums[0] >= FEWEST_SAMPLES).tolist()
        if not levels:
            return math.nan, {}
        cutoff_hz = _AVERAGE_CUTOFF / self._window_s
        factor = fade_slope.filter_factor(cutoff_hz, self._half_interval_s)
        fitted = [level for level in levels if level in FIT_LEVELS_DB]
        s = self._fitted_s(fitted, factor)
        samples = int(self._sums[0, fitted].sum())
        fit = (s, fade_slope.DEFAULT_S, cutoff_hz, self._half_interval_s, factor, samples)
        return s, {
            "slope": [self._level_row(level, s, factor) for level in levels],
            "slope_distribution": [
                row for level in levels for row in self._distribution(level, s * factor)
            ],
            "slope_fit": [fit],
        }

    def _fitted_s(self, levels: list[int], factor: float) -> float:
        """The mean of deviation/(F A), each level weighted by the root of its samples."""
        if not levels:
            return math.nan
        ratios = [_moments(self._sums[:, k])[1] / (factor * self._mean_db(k)) for k in levels]
        return float(np.average(ratios, weights=np.sqrt(self._sums[0, levels])))

    def _mean_db(self, level: int) -> float:
        return float(self._sums[2, level] / self._sums[1, level])

    def _gaussian(self, level: int) -> tuple[float, float]:
        """The Gaussian model's mean and deviation: those of all slopes from this level up."""
        return _moments(self._sums[:, level:].sum(axis=1))

    def _level_row(self, level: int, s: float, factor: float) -> ResultRow:
        per_s = factor * self._mean_db(level)
        measured = _moments(self._sums[:, level])
        models = (s * per_s, fade_slope.DEFAULT_S * per_s, *self._gaussian(level))
        return float(level), int(self._sums[0, level]), *measured, *models

    def _distribution(self, level: int, deviation_per_db: float) -> Iterator[ResultRow]:
        """The fraction of slopes steeper than each size, either way."""
        steeper = np.cumsum(self._steepness[level, ::-1])[::-1][1:] / self._sums[1, level]
        deviation_db_s = deviation_per_db * self._mean_db(level)
        mean, spread = self._gaussian(level)
        for size, fraction in zip(_STEEPNESS_DB_S.tolist(), steeper.tolist(), strict=True):
            if fraction > 0 and spread > 0 and size >= spread / 20:
                gaussian = sum(
                    fade_slope.gaussian_exceedance(size, spread, m) for m in (mean, -mean)
                )
                van_de_kamp = math.nan
                if deviation_db_s > 0:
                    van_de_kamp = 2 * fade_slope.van_de_kamp_exceedance(size, deviation_db_s)
                yield float(level), size, fraction, van_de_kamp, gaussian


def _moments(sums: Floats) -> tuple[float, float]:
    _, time_s, _, first, second = sums.tolist()
    mean = first / time_s
    return mean, math.sqrt(max(second / time_s - mean * mean, 0.0))
