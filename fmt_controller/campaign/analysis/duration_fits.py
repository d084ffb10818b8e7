"""The four laws in use for the fraction P of fades, or of fade time, beyond a duration d.

They are fitted when there are five or more fades.

- Weibull: P = exp(-(d/scale_s)^shape), by a line through ln(-ln P) against ln d.
- Quadratic exponential: P = exp(a + b1 d + b2 d^2), by a parabola through ln P.
- Two exponentials: P = weight exp(-d/short_s) + (1 - weight) exp(-d/long_s), by least squares.
- Log-normal: P = Q(ln(d/median_s)/sigma), by a line through the normal quantile against ln d.
"""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fmt_controller.campaign.reading.model import Floats

Parameters = dict[str, float]
_NORMAL = NormalDist()
_GRID_POINTS = 24
_GRID_ROUNDS = 4


class Fit(NamedTuple):
    name: str
    parameters: Parameters
    rms_error: float


def _weibull(d: Floats, shape: float, scale_s: float) -> Floats:
    return np.exp(-((d / scale_s) ** shape))


def _fit_weibull(d: Floats, p: Floats) -> Parameters:
    """A straight line through ln(-ln P) against ln d."""
    shape, intercept = np.polyfit(np.log(d), np.log(-np.log(p)), 1)
    return {"shape": shape, "scale_s": np.exp(-intercept / shape)}


def _quadratic(d: Floats, a: float, b1: float, b2: float) -> Floats:
    return np.exp(a + b1 * d + b2 * d * d)


def _fit_quadratic(d: Floats, p: Floats) -> Parameters:
    b2, b1, a = np.polyfit(d, np.log(p), 2)
    return {"a": a, "b1": b1, "b2": b2}


def _two_exponentials(d: Floats, weight: float, short_s: float, long_s: float) -> Floats:
    return weight * np.exp(-d / short_s) + (1 - weight) * np.exp(-d / long_s)


def _fit_two_exponentials(d: Floats, p: Floats) -> Parameters:
    """Least squares over a narrowing grid of the two scales; the weight has a closed form."""
    centres = np.full(2, math.log(10 * d.min() * d.max()) / 2)
    reach = math.log(10 * d.max() / d.min()) / 2 + 1
    for _ in range(_GRID_ROUNDS):
        scales = np.exp(centres[:, None] + np.linspace(-reach, reach, _GRID_POINTS))
        first, second = np.exp(-d / scales[0][:, None, None]), np.exp(-d / scales[1][None, :, None])
        apart, rest = first - second, p - second
        weights = np.clip((apart * rest).sum(-1) / ((apart * apart).sum(-1) + 1e-30), 0, 1)
        errors = ((weights[..., None] * apart - rest) ** 2).sum(-1)
        i, j = np.unravel_index(np.argmin(errors), errors.shape)
        centres, reach = np.log([scales[0][i], scales[1][j]]), reach / 4
    (short_s, weight), (long_s, _) = sorted(
        [(scales[0][i], weights[i, j]), (scales[1][j], 1 - weights[i, j])]
    )
    return {"weight": weight, "short_s": short_s, "long_s": long_s}


def _log_normal(d: Floats, median_s: float, sigma: float) -> Floats:
    return np.array([_NORMAL.cdf(z) for z in np.log(median_s / d) / sigma])


def _fit_log_normal(d: Floats, p: Floats) -> Parameters:
    """A straight line through the normal quantile of 1 - P against ln d."""
    slope, intercept = np.polyfit(np.log(d), [-_NORMAL.inv_cdf(share) for share in p], 1)
    return {"median_s": np.exp(-intercept / slope), "sigma": 1 / slope}


_LAWS: dict[str, tuple[Callable[..., Floats], Callable[[Floats, Floats], Parameters]]] = {
    "Weibull": (_weibull, _fit_weibull),
    "quadratic exponential": (_quadratic, _fit_quadratic),
    "two exponentials": (_two_exponentials, _fit_two_exponentials),
    "log-normal": (_log_normal, _fit_log_normal),
}


def fitted_curve(name: str, parameters: Mapping[str, float], duration_s: Floats) -> Floats:
    return _LAWS[name][0](duration_s, **parameters)


def fit_durations(duration_s: Floats, fraction: Floats) -> list[Fit]:
    """Each law, fitted to the fractions strictly between 0 and 1 if three of them differ."""
    inside = (fraction > 0) & (fraction < 1 - 1e-12)
    d, p = duration_s[inside], fraction[inside]
    if len(np.unique(p)) < 3:
        return []
    fits = []
    with np.errstate(all="ignore"):
        for name, (_, fit) in _LAWS.items():
            parameters = {key: float(value) for key, value in fit(d, p).items()}
            error = float(np.sqrt(np.mean((fitted_curve(name, parameters, d) - p) ** 2)))
            if all(map(math.isfinite, [error, *parameters.values()])):
                fits.append(Fit(name, parameters, error))
    return fits
