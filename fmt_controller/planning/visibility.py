"""Satellites as one site sees them, at many times at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fmt_controller.config.element_age import STALE_DAYS
from fmt_controller.core.sensing.satellite_track import SatelliteTrack
from fmt_controller.core.settings import Pointing
from fmt_controller.planning.exceedance import Floats
from fmt_controller.planning.study import PlanningStudy
from fmt_controller.propagation.orbit import Orbit, local_axes, site_ecef_km

_EDGE_PRECISION_S = 0.05


class LookAngles(NamedTuple):
    """NaN where SGP4 has no position."""

    azimuth_deg: Floats
    elevation_deg: Floats
    range_km: Floats


class Pass(NamedTuple):
    rise_s: float
    set_s: float
    peak_deg: float
    nearest_km: float
    rise_azimuth_deg: float
    set_azimuth_deg: float
    whole: bool
    """False if the satellite was already up at the start, or still up at the end."""


@dataclass(frozen=True)
class Observer:
    latitude_deg: float
    longitude_deg: float
    height_km: float
    min_elevation_deg: float

    def track(self, orbit: Orbit, times_s: Floats) -> LookAngles:
        site_km = site_ecef_km(self.latitude_deg, self.longitude_deg, self.height_km)
        axes = np.array(local_axes(self.latitude_deg, self.longitude_deg))
        east, north, up = axes @ (orbit.track_ecef_km(times_s) - site_km).T
        level_km = np.hypot(east, north)
        return LookAngles(
            np.degrees(np.arctan2(east, north)) % 360.0,
            np.degrees(np.arctan2(up, level_km)),
            np.hypot(level_km, up),
        )

    def passes(self, orbit: Orbit, times_s: Floats, elevation_deg: Floats) -> list[Pass]:
        """The passes in a sampled track, with their ends and peaks refined between the samples."""
        up = np.concatenate([[False], elevation_deg >= self.min_elevation_deg, [False]])
        first, after = np.flatnonzero(np.diff(up)).reshape(-1, 2).T
        if not len(first):
            return []
        padded_s = np.concatenate([times_s[:1], times_s, times_s[-1:]])
        rises_s = self._edges_s(orbit, times_s[first], padded_s[first])
        sets_s = self._edges_s(orbit, times_s[after - 1], padded_s[after + 1])
        found = []
        for start, end, rise_s, set_s in zip(first, after, rises_s, sets_s, strict=True):
            top = start + int(elevation_deg[start:end].argmax())
            near_top_s = np.linspace(padded_s[top], padded_s[top + 2], 41)
            seen = self.track(orbit, np.append(near_top_s, [rise_s, set_s]))
            extremes = np.nanmax(seen.elevation_deg), np.nanmin(seen.range_km)
            rise_deg, set_deg = seen.azimuth_deg[-2:]
            whole = bool(start > 0 and end < len(times_s))
            found.append(Pass(rise_s, set_s, extremes[0], extremes[1], rise_deg, set_deg, whole))
        return found

    def _edges_s(self, orbit: Orbit, up_s: Floats, down_s: Floats) -> Floats:
        while np.abs(up_s - down_s).max() > _EDGE_PRECISION_S:
            middle_s = (up_s + down_s) / 2.0
            up = self.track(orbit, middle_s).elevation_deg >= self.min_elevation_deg
            up_s, down_s = np.where(up, middle_s, up_s), np.where(up, down_s, middle_s)
        return up_s


def warn_if_stale(
    study: PlanningStudy, orbits: Mapping[str, Orbit], first_s: float, last_s: float
) -> None:
    epochs_s = np.array([orbit.epoch_s for orbit in orbits.values()])
    days = np.maximum(abs(epochs_s - first_s), abs(epochs_s - last_s)) / 86_400.0
    if days.max() > STALE_DAYS:
        study.warn(
            f"elements are used up to {days.max():.0f} days from their epoch, and more than "
            f"{STALE_DAYS:g} for {np.count_nonzero(days > STALE_DAYS)} of {len(days)} satellites: "
            "their passes are typical, but the times are not accurate"
        )


class PassGeometry(NamedTuple):
    """A moving satellite as the controller computes it; NaN while it is too low."""

    elevation_deg: Floats
    geometry_db: Floats
    """The loss to range and gas, against a pass through the zenith."""


def view(
    pointing: Pointing, frequency_ghz: float, min_elevation_deg: float, times_s: Floats
) -> PassGeometry:
    assert pointing.satellite.tle is not None
    observer = Observer(
        pointing.latitude_deg, pointing.longitude_deg, pointing.height_km, min_elevation_deg
    )
    elevation_deg = observer.track(Orbit(*pointing.satellite.tle), times_s).elevation_deg
    elevation_deg[elevation_deg < min_elevation_deg] = np.nan
    geometry_db = np.full(len(times_s), np.nan)
    track = SatelliteTrack(pointing, frequency_ghz)
    for index in np.flatnonzero(~np.isnan(elevation_deg)).tolist():
        track.move(float(times_s[index]))
        geometry_db[index] = track.loss_db
    return PassGeometry(elevation_deg, geometry_db)
