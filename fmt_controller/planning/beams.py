"""The geometry and rain statistics of each path of a station."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from fmt_controller.config import Station
from fmt_controller.core.sensing.path_estimate import SAME_BAND
from fmt_controller.core.settings import LinkSettings, PathSettings, Pointing, SensorSettings
from fmt_controller.errors import InputError
from fmt_controller.planning.exceedance import Exceedance, Floats
from fmt_controller.planning.site import Site
from fmt_controller.planning.study import PlanningStudy
from fmt_controller.planning.terrestrial import make_hop
from fmt_controller.planning.visibility import PassGeometry, view
from fmt_controller.propagation import noise, orbit, terrestrial
from fmt_controller.propagation.earth_space import SlantPath

Place = tuple[float, float]
"""Kilometres east and north of the station."""

FAR_END_KM = 1000.0
MOVING_ELEVATION_DEG = 30.0  # used for a moving satellite where a model takes one elevation
_ELEVATION_CLASS_DEG = 2.0
_HERE: Place = (0.0, 0.0)

_slant_law = lru_cache(maxsize=1024)(Exceedance.of_slant_path)


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Planning inputs that a station file lacks; None where the user gave no option."""

    site: Site
    tilt_deg: float
    elevation_deg: float | None = None
    length_km: float | None = None
    distance_km: float | None = None


class Exposure(NamedTuple):
    """A path's losses at many times; NaN while its satellite is out of view."""

    rain_db: Floats
    geometry_db: Floats
    loss_db: Floats

    def dry(self) -> "Exposure":
        return Exposure(0.0 * self.rain_db, self.geometry_db, self.geometry_db)


@dataclass(frozen=True, kw_only=True)
class Beam:
    settings: PathSettings
    place: Place
    law: Exceedance
    r001_mm_h: float
    noise_share: float
    slant: SlantPath | None
    """None for a terrestrial path."""

    @property
    def moving(self) -> bool:
        return _moves(self.settings.pointing)

    def exposure(self, percent: Floats, times_s: Floats) -> Exposure:
        """The path in the rain that is exceeded for each `percent` of the year.

        `times_s` may be fewer than `percent`, and are then repeated.
        """
        path = self.settings
        if self.moving and path.pointing and self.slant:
            seen = view(path.pointing, path.frequency_ghz, path.min_elevation_deg, times_s)
            seen = PassGeometry(*(np.resize(series, len(percent)) for series in seen))
            rain_db, geometry_db = _moving_rain_db(self.slant, percent, seen), seen.geometry_db
        else:
            rain_db, geometry_db = self.law.attenuation_db(percent), np.zeros(len(percent))
        drop_db = rain_db
        if self.noise_share:
            drop_db = np.array(
                [noise.esn0_drop_db(db, self.noise_share) for db in rain_db.tolist()]
            )
        return Exposure(rain_db, geometry_db, drop_db + geometry_db)


class LinkBeams(NamedTuple):
    link: LinkSettings
    paths: list[Beam]
    downlink: Beam | None

    @property
    def every(self) -> list[Beam]:
        return self.paths + ([self.downlink] if self.downlink else [])


def _moves(pointing: Pointing | None) -> bool:
    return pointing is not None and pointing.satellite.tle is not None


def _moving_rain_db(slant: SlantPath, percent: Floats, seen: PassGeometry) -> Floats:
    rain_db = np.full(len(percent), np.nan)
    classes = np.floor(seen.elevation_deg / _ELEVATION_CLASS_DEG)
    for index in np.unique(classes[~np.isnan(classes)]).tolist():
        elevation_deg = min((index + 0.5) * _ELEVATION_CLASS_DEG, 90.0)
        law = _slant_law(replace(slant, elevation_deg=elevation_deg))
        rain_db[classes == index] = law.attenuation_db(percent[classes == index])
    return rain_db


class BeamBuilder:
    """Makes a station's beams from its file and the user's assumptions."""

    def __init__(self, study: PlanningStudy, station: Station, assumed: Assumptions) -> None:
        self._study, self._assumed = study, assumed
        self._file = station.path
        self._sensors: Mapping[str, SensorSettings] = {s.name: s for s in station.settings.sensors}
        study.record(
            "station file",
            latitude_deg=station.latitude_deg,
            longitude_deg=station.longitude_deg,
            height_km=station.height_km,
        )
        self._home = replace(assumed.site, height_km=station.height_km)
        if station.latitude_deg is not None:
            self._home = replace(
                self._home, latitude_deg=station.latitude_deg, longitude_deg=station.longitude_deg
            )
        self._places: dict[str, Place] = {}  # by sensor, since links may share a site

    def of(self, link: LinkSettings) -> LinkBeams:
        main, *backups = link.paths
        beams = [self._beam(main, self._stated_place(main) or _HERE)]
        for index, path in enumerate(backups):
            place = self._stated_place(path) or beams[0].place
            if path.kind in ("site", "route") and place == beams[0].place:
                place = self._assumed_place(path, place, math.tau * index / len(backups))
            beams.append(self._beam(path, place))
        if link.downlink is None:
            return LinkBeams(link, beams, None)
        far = PathSettings(
            name="downlink",
            sensors=link.downlink.sensors,
            frequency_ghz=link.downlink.frequency_ghz,
            pointing=self._sensors[link.downlink.sensors[0]].pointing or main.pointing,
        )
        place = self._stated_place(far) or beams[0].place
        if place == beams[0].place:
            self._study.warn(
                f"the far end of {link.name} has no position of its own, so it is taken to be "
                f"{FAR_END_KM:g} km away in the same climate"
            )
            place = (0.0, FAR_END_KM)
        return LinkBeams(link, beams, self._beam(far, place))

    def _stated_place(self, path: PathSettings) -> Place | None:
        if path.pointing is None:
            return None
        there = path.pointing.latitude_deg, path.pointing.longitude_deg
        if self._home.latitude_deg is None:
            self._home = replace(self._home, latitude_deg=there[0], longitude_deg=there[1])
        home = self._home.place()
        if there == home:
            return _HERE
        azimuth_deg, _, chord_km = orbit.look(*home, 0.0, orbit.site_ecef_km(*there, 0.0))
        bearing = math.radians(azimuth_deg)
        return chord_km * math.sin(bearing), chord_km * math.cos(bearing)

    def _assumed_place(self, path: PathSettings, main: Place, bearing: float) -> Place:
        distance_km = self._assumed.distance_km
        if distance_km is None:
            raise InputError(
                f"{self._file}: how far is the backup {path.name!r} from the main path? Give "
                "--distance-km, or give the backup a satellite, latitude_deg and longitude_deg"
            )
        self._study.record(distance_km=distance_km)
        place = main[0] + distance_km * math.sin(bearing), main[1] + distance_km * math.cos(bearing)
        return self._places.setdefault(path.sensors[0], place)

    def _beam(self, path: PathSettings, place: Place) -> Beam:
        sensor, assumed = self._sensors[path.sensors[0]], self._assumed
        site, notes = self._home, PlanningStudy("", "")
        if path.pointing is not None:
            site = replace(
                site,
                latitude_deg=path.pointing.latitude_deg,
                longitude_deg=path.pointing.longitude_deg,
                height_km=path.pointing.height_km,
            )
        overland = path.pointing is None and assumed.elevation_deg is None
        if overland and (length_km := sensor.path_length_km or assumed.length_km):
            hop = make_hop(notes, site, length_km, path.frequency_ghz, assumed.tilt_deg)
            law = Exceedance(partial(terrestrial.p530_db, hop), terrestrial.PERCENT_RANGE[1])
            slant, r001_mm_h = None, hop.r001_mm_h
        else:
            slant = site.slant_path(
                notes, path.frequency_ghz, self._elevation(path), assumed.tilt_deg
            )
            law, r001_mm_h = _slant_law(slant), slant.r001_mm_h
        self._study.inputs |= {k: v for k, v in notes.inputs.items() if k not in self._study.inputs}
        for warning in notes.warnings:
            self._study.warn(f"{path.name}: {warning}")
        return Beam(
            settings=path,
            place=place,
            law=law,
            r001_mm_h=r001_mm_h,
            noise_share=_noise_share(sensor, path),
            slant=slant,
        )

    def _elevation(self, path: PathSettings) -> float:
        pointing = path.pointing
        if pointing is None:
            if self._assumed.elevation_deg is None:
                raise InputError(
                    f"{self._file}: {path.name!r} names no satellite; give it one, or give "
                    "--elevation-deg, or --length-km for a terrestrial link"
                )
            self._study.record(elevation_deg=self._assumed.elevation_deg)
            return self._assumed.elevation_deg
        if pointing.satellite.longitude_deg is None:
            return MOVING_ELEVATION_DEG
        above = orbit.geostationary_ecef_km(pointing.satellite.longitude_deg)
        site = pointing.latitude_deg, pointing.longitude_deg, pointing.height_km
        if (elevation_deg := orbit.look(*site, above)[1]) <= 0.0:
            raise InputError(
                f"{self._file}: {pointing.satellite.name!r} is below the horizon of "
                f"{path.name!r}; check the longitudes, which are negative to the west"
            )
        return elevation_deg


def _noise_share(sensor: SensorSettings, path: PathSettings) -> float:
    """As in the controller, rain's noise counts where the path's own Es/N0 is what is measured."""
    if sensor.kind != "esn0" or abs(sensor.frequency_ghz / path.frequency_ghz - 1.0) > SAME_BAND:
        return 0.0
    return noise.noise_share(sensor.noise_figure_db, sensor.feed_loss_db, sensor.antenna_noise_k)
