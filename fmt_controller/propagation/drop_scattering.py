"""Specific attenuation by Mie scattering from spherical drops of exponentially distributed size."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmt_controller.propagation.link_budget import wavelength_m

LARGEST_DROP_MM = 7.0
_SIZE_CLASSES = 140
_DB_PER_NEPER = 10.0 / math.log(10.0)


class DropSizes(NamedTuple):
    """N(D) = n0 exp(-slope R^-0.21 D) drops per m^3 and mm, for D in mm and R in mm/h."""

    n0_m3_mm: float
    slope_mm: float


DISTRIBUTIONS = {
    "marshall-palmer": DropSizes(8000.0, 4.1),
    "joss-drizzle": DropSizes(30_000.0, 5.7),
    "joss-thunderstorm": DropSizes(1400.0, 3.0),
}


def water_permittivity(frequency_ghz: float, temperature_c: float) -> complex:
    """The double Debye model of ITU-R P.840, eqs. 4 to 11. Loss is a negative imaginary part."""
    excess = 300.0 / (temperature_c + 273.15) - 1.0
    static = 77.66 + 103.3 * excess
    middle, high = 0.0671 * static, 3.52
    principal_ghz = 20.20 - 146.0 * excess + 316.0 * excess**2
    return (
        (static - middle) / complex(1.0, frequency_ghz / principal_ghz)
        + (middle - high) / complex(1.0, frequency_ghz / (39.8 * principal_ghz))
        + high
    )


def extinction_efficiency(index: complex, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Mie's series for spheres of refractive `index` and size parameters pi D / wavelength.

    a and b are the scattering coefficients, written with Riccati-Bessel functions.
    """
    from scipy.special import spherical_jn, spherical_yn

    m = complex(index.real, abs(index.imag))  # in these formulas, loss is positive
    terms = np.floor(sizes + 4.05 * np.cbrt(sizes) + 2.0).astype(int)  # Wiscombe's criterion
    # One entry for each term of each sphere's series.
    sphere = np.repeat(np.arange(len(sizes)), terms)
    n = np.concatenate([np.arange(1, count + 1) for count in terms])
    x = sizes[sphere]

    def riccati(bessel: Any, z: Any) -> tuple[Any, Any]:
        """z f(z) and its derivative."""
        value = bessel(n, z)
        return z * value, value + z * bessel(n, z, derivative=True)

    psi, psi_slope = riccati(spherical_jn, x)
    chi, chi_slope = riccati(spherical_yn, x)
    inside, inside_slope = riccati(spherical_jn, m * x)
    xi, xi_slope = psi + 1j * chi, psi_slope + 1j * chi_slope
    ratio = inside_slope / inside
    a = (m * psi_slope - ratio * psi) / (m * xi_slope - ratio * xi)
    b = (psi_slope - m * ratio * psi) / (xi_slope - m * ratio * xi)
    return np.asarray(2.0 / sizes**2 * np.bincount(sphere, (2 * n + 1) * (a + b).real))


class Drops:
    """The extinction of every size of drop, at one frequency and temperature."""

    def __init__(self, frequency_ghz: float, temperature_c: float) -> None:
        self._class_mm = LARGEST_DROP_MM / _SIZE_CLASSES
        self._diameters_mm = (np.arange(_SIZE_CLASSES) + 0.5) * self._class_mm
        index = cmath.sqrt(water_permittivity(frequency_ghz, temperature_c))
        wavelength_mm = 1e3 * wavelength_m(frequency_ghz)
        efficiency = extinction_efficiency(index, math.pi * self._diameters_mm / wavelength_mm)
        self._extinction_m2 = efficiency * math.pi / 4.0 * (self._diameters_mm * 1e-3) ** 2

    def specific_attenuation_db_km(self, sizes: DropSizes, rain_mm_h: float) -> float:
        if rain_mm_h <= 0.0:
            return 0.0
        slope_mm = sizes.slope_mm * math.pow(rain_mm_h, -0.21)
        drops_m3 = sizes.n0_m3_mm * np.exp(-slope_mm * self._diameters_mm) * self._class_mm
        return _DB_PER_NEPER * 1e3 * float(drops_m3 @ self._extinction_m2)
