"""Satellites, and where each antenna looks."""

from dataclasses import dataclass, replace
from typing import Any

from fmt_controller.config.daemon import StationTable
from fmt_controller.config.section import Section
from fmt_controller.core.settings import (
    Height,
    Latitude,
    Longitude,
    Pointing,
    SatelliteSettings,
)
from fmt_controller.errors import InputError, suggest


@dataclass(frozen=True)
class PointingReader:
    station: StationTable
    satellites: dict[str, SatelliteSettings]

    def pointing(self, section: Section, otherwise: Pointing | None = None) -> Pointing | None:
        """From a table's `satellite` and its position, which is the station's unless it has one."""
        name = section.get("satellite", str, None)
        latitude_deg = section.get("latitude_deg", Latitude, self.station.latitude_deg)
        longitude_deg = section.get("longitude_deg", Longitude, self.station.longitude_deg)
        height_km = section.get("height_km", Height, self.station.height_km)
        if name is None and otherwise is None:
            return None
        if name is not None and name not in self.satellites:
            advice = suggest(name, self.satellites)
            raise section.error("satellite", f"no [[satellite]] is named {name!r}; {advice}")
        if latitude_deg is None or longitude_deg is None:
            advice = "add latitude_deg and longitude_deg to [station]"
            raise section.error("satellite", f"a satellite needs the antenna's position; {advice}")
        satellite = otherwise.satellite if name is None and otherwise else self.satellites[name]
        return Pointing(
            satellite=satellite,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            height_km=height_km,
        )


def read_satellite(section: Section) -> SatelliteSettings:
    satellite = section.build(SatelliteSettings)
    file = section.get("file", str, None)
    message = section.get("omm", dict[str, Any], None)
    section.finish()
    if [satellite.longitude_deg, satellite.tle, message, file].count(None) != 3:
        raise section.error("", "give one of longitude_deg (geostationary), tle, omm and file")
    if message is not None:
        from fmt_controller.config.omm import omm_entry

        try:
            return replace(satellite, tle=omm_entry("omm", message).orbit.lines)
        except InputError as error:
            raise section.error("omm", str(error)) from None
    if file is not None:
        return SatelliteSettings(name=satellite.name, tle=_look_up(section, satellite.name, file))
    if satellite.tle is not None:
        from fmt_controller.propagation.orbit import Orbit

        try:
            Orbit(*satellite.tle)
        except ValueError as error:
            raise section.error("tle", f"tle: {error}") from None
    return satellite


def _look_up(section: Section, name: str, file: str) -> tuple[str, str]:
    from fmt_controller.config.catalogue import find_satellite, read_satellites

    path = section.document.table_path(file)
    if not path.is_file():
        raise section.error("file", f"there is no file {path}; name one with TLEs, OMM or elements")
    lines = find_satellite(path, name)
    if lines is None:
        advice = suggest(name, read_satellites(path))
        raise section.error("name", f"{path} has no satellite {name!r}; {advice}")
    return lines
