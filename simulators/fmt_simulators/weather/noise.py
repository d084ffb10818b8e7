"""Seeded Gauss-Markov noise. Apart from rounding, it does not depend on the size of the chunks."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Seed = int | Sequence[int]

NEGLIGIBLE = 1e-17


class MarkovNoise:
    """Independent columns of X[k] = rho X[k-1] + sqrt(1 - rho^2) n[k], each of unit variance.

    The first value is drawn from the stationary distribution, so there is no transient to discard.
    """

    def __init__(self, memory_s: float, interval_s: float, seed: Seed, columns: int = 1) -> None:
        self._rho = math.exp(-interval_s / memory_s)
        self._random = np.random.default_rng(seed)
        self._last = self._random.standard_normal((1, columns))

    def take(self, count: int) -> Floats:
        """The next `count` rows."""
        white = self._random.standard_normal((count, self._last.shape[1]))
        values = np.concatenate([self._last, math.sqrt(1 - self._rho**2) * white])
        # The recursion, unrolled by doubling: scipy's lfilter would take seconds to import.
        lag = 1
        while lag <= count and (weight := self._rho**lag) > NEGLIGIBLE:
            values[lag:] += weight * values[:-lag]
            lag *= 2
        self._last = values[-1:].copy()
        return values[1:]
