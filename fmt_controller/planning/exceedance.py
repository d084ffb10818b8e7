"""A model's attenuation against percentage of time, extended to the whole year, and its inverse."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmt_controller.propagation import earth_space
from fmt_controller.propagation.earth_space import SlantPath

Floats = NDArray[np.float64]

RAREST_PERCENT = 0.001
DRY_PERCENT = 10.0
_NEVER_PERCENT = 1e-9
_POINTS = 120


class Exceedance:
    """The attenuation exceeded for each percentage of a year.

    Outside the model's range it is linear in log percent: down to 0 dB at `DRY_PERCENT`,
    and up at the slope of the model's last decade.
    """

    def __init__(self, model: Callable[[float], float], commonest_percent: float) -> None:
        self.percents = np.geomspace(RAREST_PERCENT, commonest_percent, _POINTS)
        # At low elevation in the tropics P.618 decreases near 0.001%; keep it monotonic.
        depths_db = [model(percent) for percent in self.percents]
        self.depths_db: Floats = np.maximum.accumulate(depths_db[::-1])[::-1]
        decade_db = max(self.deepest_db - model(10.0 * RAREST_PERCENT), 0.0)
        never_db = self.deepest_db + decade_db * np.log10(RAREST_PERCENT / _NEVER_PERCENT)
        self._logs = np.log([_NEVER_PERCENT, *self.percents, DRY_PERCENT])
        self._depths_db = np.array([never_db, *self.depths_db, 0.0])

    @classmethod
    def of_slant_path(cls, path: SlantPath) -> Self:
        return cls(partial(earth_space.rain_attenuation_db, path), earth_space.PERCENT_RANGE[1])

    @property
    def deepest_db(self) -> float:
        """The deepest fade within the model's range."""
        return float(self.depths_db[0])

    def attenuation_db(self, percent: ArrayLike) -> Floats:
        logs = np.log(np.maximum(percent, _NEVER_PERCENT))
        return np.asarray(np.interp(logs, self._logs, self._depths_db))

    def percent(self, attenuation_db: float | Floats) -> Floats:
        """The time for which a depth is exceeded; all of it, for a depth below 0 dB."""
        logs = np.interp(attenuation_db, self._depths_db[::-1], self._logs[::-1])
        return np.where(np.less(attenuation_db, 0.0), 100.0, np.exp(logs))
