"""Where an antenna looks at a given time: elevation, the loss that geometry adds, and the sun.

Positions are computed on a fixed grid of times and interpolated, so every value is a function of
time alone, whatever was asked before, and there is no state to save.
"""

import math
from typing import Final

from fmt_controller.core.settings import Pointing
from fmt_controller.propagation import orbit, sun
from fmt_controller.propagation.radiometry import DB_PER_NEPER

MOVING_GRID_S: Final = 5.0  # a low satellite's range is nearly linear in time over this
FIXED_GRID_S: Final = 60.0  # the sun moves a quarter of a degree in this time
CACHED_POINTS: Final = 256  # 20 minutes of the moving grid; it only bounds memory
LATEST_TIME_S: Final = 5e9  # SGP4 takes longer the further it is asked to go
EARTH_RADIUS_KM: Final = 6371.0
EARTH_GM_KM3_S2: Final = 398_600.5
MIN_ALTITUDE_KM: Final = 100.0  # no orbit is lower
LOWEST_GAS_ELEVATION_DEG: Final = 5.0  # where the cosecant law ends

# Zenith attenuation by ITU-R P.676 at sea level, 15 degrees C and 7.5 g/m3, as (GHz, dB).
ZENITH_GAS: Final = [
    (1.0, 0.03), (10.0, 0.05), (15.0, 0.08), (18.0, 0.14), (20.0, 0.24), (22.0, 0.47),
    (24.0, 0.39), (27.0, 0.25), (30.0, 0.23), (35.0, 0.27), (40.0, 0.39), (45.0, 0.65),
    (50.0, 1.55), (70.0, 1.89), (75.0, 1.04), (85.0, 0.78), (100.0, 0.9),
]  # fmt: skip


def zenith_gas_db(frequency_ghz: float) -> float:
    """Interpolated in the table; the oxygen band between 50 and 70 GHz carries no slant path."""
    low_ghz, low_db = ZENITH_GAS[0]
    for high_ghz, high_db in ZENITH_GAS[1:]:
        if frequency_ghz <= high_ghz:
            return low_db + (high_db - low_db) * (frequency_ghz - low_ghz) / (high_ghz - low_ghz)
        low_ghz, low_db = high_ghz, high_db
    return low_db


def _mean_altitude_km(line2: str) -> float:
    motion_rad_s = float(line2[52:63]) * math.tau / 86_400.0
    radius_km = math.pow(EARTH_GM_KM3_S2 / (motion_rad_s * motion_rad_s), 1.0 / 3.0)
    return max(radius_km - EARTH_RADIUS_KM, MIN_ALTITUDE_KM)


class _Point:
    """The view at one time of the grid. As made, that of a satellite whose place is unknown."""

    def __init__(self) -> None:
        self.elevation_deg = -90.0
        self.range_db = 0.0
        self.gas_db = 0.0
        self.sun_deg = 180.0


class SatelliteTrack:
    """Call `move`, then read the attributes. Losses are against a pass through the zenith."""

    def __init__(self, pointing: Pointing, frequency_ghz: float) -> None:
        self._pointing = pointing
        self._site_km = orbit.site_ecef_km(
            pointing.latitude_deg, pointing.longitude_deg, pointing.height_km
        )
        tle = pointing.satellite.tle
        self._orbit = None if tle is None else orbit.Orbit(tle[0], tle[1])
        self._zenith_km = 0.0 if self._orbit is None else _mean_altitude_km(self._orbit.lines[1])
        self._zenith_gas_db = zenith_gas_db(frequency_ghz)
        self.moving = tle is not None
        self._grid_s = MOVING_GRID_S if self.moving else FIXED_GRID_S
        self._points: dict[float, _Point] = {}
        self._start_s = math.nan
        self._start = _Point()
        self._end = _Point()
        self.elevation_deg = math.nan
        self.gas_db = 0.0
        self.loss_db = 0.0  # range and gas; 0 for a geostationary satellite
        self.sun_deg = 180.0

    def move(self, time_s: float) -> None:
        if not 0.0 <= time_s - self._start_s < self._grid_s:
            self._start_s = time_s - time_s % self._grid_s
            self._start = self._point(self._start_s)
            self._end = self._point(self._start_s + self._grid_s)
        start, end = self._start, self._end
        share = min((time_s - self._start_s) / self._grid_s, 1.0)
        self.elevation_deg = start.elevation_deg + share * (end.elevation_deg - start.elevation_deg)
        self.gas_db = start.gas_db + share * (end.gas_db - start.gas_db)
        self.loss_db = self.gas_db + start.range_db + share * (end.range_db - start.range_db)
        self.sun_deg = start.sun_deg + share * (end.sun_deg - start.sun_deg)

    def _point(self, time_s: float) -> _Point:
        if time_s not in self._points:
            if len(self._points) >= CACHED_POINTS:
                self._points.clear()
            self._points[time_s] = self._compute(time_s)
        return self._points[time_s]

    def _compute(self, time_s: float) -> _Point:
        point, pointing = _Point(), self._pointing
        if not math.fabs(time_s) < LATEST_TIME_S:
            return point
        if self._orbit is None:
            place_km = orbit.geostationary_ecef_km(pointing.satellite.longitude_deg or 0.0)
        else:
            place_km = self._orbit.ecef_km(time_s)
        if math.isnan(place_km[0]):
            return point
        _, point.elevation_deg, range_km = orbit.look(
            pointing.latitude_deg, pointing.longitude_deg, pointing.height_km, place_km
        )
        point.sun_deg = sun.sun_separation_deg(time_s, self._site_km, place_km)
        if self.moving:
            sine = math.sin(math.radians(max(point.elevation_deg, LOWEST_GAS_ELEVATION_DEG)))
            point.gas_db = self._zenith_gas_db * (1.0 / sine - 1.0)
            point.range_db = 2.0 * DB_PER_NEPER * math.log(range_km / self._zenith_km)
        return point
