"""Rain attenuation synthesised as in ITU-R P.1853-1, at one site or at several.

A = max(exp(m + sigma X) - offset, 0), where X is a Gauss-Markov process with a memory of 5000 s.
The offset gives the stated share of rain, and the fit of m and sigma allows for it. Between sites d
km apart, X has the correlation that P.618 gives for ln A: 0.94 exp(-d/30) + 0.06 exp(-(d/500)^2).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fmt_simulators.weather.noise import Floats, MarkovNoise, Seed

BETA_PER_S = 2e-4
CHUNK_SAMPLES = 1 << 18
TRIAL_SIGMAS = np.geomspace(0.02, 4.0, 4000)


def _normal_exceeded(percent: float) -> float:
    """The value that a standard normal variable exceeds for `percent` of the time."""
    return -NormalDist().inv_cdf(percent / 100)


@dataclass(frozen=True)
class Climate:
    """A = max(exp(m + sigma X) - offset_db, 0), where X is standard normal."""

    m: float
    sigma: float
    offset_db: float

    @classmethod
    def fit(cls, percent: ArrayLike, attenuation_db: ArrayLike, rain_percent: float) -> Self:
        """Fit to the attenuation exceeded for each `percent` of time, and the time with rain.

        The least squares, on ln A, take the offset into account. The recommendation's straight
        line does not, and so its series lies below the distribution by that offset.
        """
        if not 0 < rain_percent < 100:
            raise ValueError(f"rain must fall between 0 and 100% of the time, not {rain_percent}")
        shares, depths_db = np.asarray(percent, float), np.asarray(attenuation_db, float)
        wet = (shares > 0) & (shares < rain_percent) & (depths_db > 0) & np.isfinite(depths_db)
        if len(set(shares[wet])) < 2:
            raise ValueError(
                f"give the attenuation at two or more percentages below {rain_percent:g}, "
                "the percentage of time with rain"
            )
        normal = np.array([_normal_exceeded(share) for share in shares[wet]])
        onset = _normal_exceeded(rain_percent)
        sigmas = TRIAL_SIGMAS[:, np.newaxis]
        m = np.log(depths_db[wet] / (np.exp(sigmas * normal) - np.exp(sigmas * onset)))
        best = int(m.var(axis=1).argmin())
        mean, sigma = float(m[best].mean()), float(TRIAL_SIGMAS[best])
        return cls(mean, sigma, math.exp(mean + sigma * onset))

    def exceeded_db(self, percent: float) -> float:
        """The attenuation that a long series exceeds for `percent` of the time."""
        return float(self.attenuation_db(np.array(_normal_exceeded(percent))))

    def attenuation_db(self, normal: Floats) -> Floats:
        return np.maximum(np.exp(self.m + self.sigma * normal) - self.offset_db, 0.0)


def site_correlation(distance_km: Floats) -> Floats:
    """Correlation of ln A between two sites, from the site-diversity method of ITU-R P.618."""
    return 0.94 * np.exp(-distance_km / 30) + 0.06 * np.exp(-((distance_km / 500) ** 2))


class Rain:
    """An endless seeded series, with one column for each site.

    `positions_km` are points on a plane. Give one climate for all sites, or one each.
    """

    def __init__(
        self,
        climate: Climate | Sequence[Climate],
        interval_s: float = 1.0,
        seed: Seed = 0,
        positions_km: Sequence[tuple[float, float]] = ((0.0, 0.0),),
    ) -> None:
        sites = len(positions_km)
        self._climates = [climate] * sites if isinstance(climate, Climate) else list(climate)
        if len(self._climates) != sites:
            raise ValueError(f"{len(self._climates)} climates need as many positions, not {sites}")
        points = np.array(positions_km, float)
        distances_km = np.linalg.norm(points[:, np.newaxis] - points, axis=2)
        # The symmetric root, unlike Cholesky's, exists when two sites coincide.
        variances, axes = np.linalg.eigh(site_correlation(distances_km))
        self._mixing = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        self._noise = MarkovNoise(1 / BETA_PER_S, interval_s, seed, sites)

    def take(self, count: int) -> Floats:
        """The next `count` samples in dB, shaped (count, sites)."""
        normal = self._noise.take(count) @ self._mixing
        return np.column_stack(
            [climate.attenuation_db(normal[:, i]) for i, climate in enumerate(self._climates)]
        )

    def chunks(self, count: int, size: int = CHUNK_SAMPLES) -> Iterator[Floats]:
        """The next `count` samples, at most `size` at a time."""
        for done in range(0, count, size):
            yield self.take(min(size, count - done))
