"""Check the neighbours that links ask for, and complete the positions that they need."""

from dataclasses import replace

from fmt_controller.config.daemon import StationTable
from fmt_controller.config.section import Section
from fmt_controller.core.neighbours.selection import position, select_neighbours
from fmt_controller.core.settings import LinkSettings, SensorSettings, StationSettings
from fmt_controller.errors import suggest

ADD_POSITION = "add latitude_deg and longitude_deg to its [[sensor]]"


def with_positions(
    settings: StationSettings,
    station: StationTable,
    sensor_sections: list[Section],
    link_sections: list[Section],
) -> StationSettings:
    """A main path's sensor stands at the station, if it has neighbours and no other position."""
    sensors = {sensor.name: sensor for sensor in settings.sensors}
    asking = [
        (section, link)
        for section, link in zip(link_sections, settings.links, strict=True)
        if link.neighbours or link.neighbours_within_km is not None
    ]
    if not asking:
        return settings
    for section, sensor in zip(sensor_sections, settings.sensors, strict=True):
        if (sensor.latitude_deg is None) != (sensor.longitude_deg is None):
            raise section.error("", "give both latitude_deg and longitude_deg, or neither")
    here = {"latitude_deg": station.latitude_deg, "longitude_deg": station.longitude_deg}
    for section, link in asking:
        for name in link.paths[0].sensors:
            if position(sensors[name]) is None and None not in here.values():
                sensors[name] = replace(sensors[name], **here)  # type: ignore[arg-type]
        _check_link(section, link, sensors)
    settings = replace(settings, sensors=tuple(sensors.values()))
    found = select_neighbours(settings)
    for section, link in asking:
        if not any(found.get(name) for path in link.paths for name in path.sensors):
            key = "neighbours" if link.neighbours else "neighbours_within_km"
            advice = "check the sensors' latitude_deg and longitude_deg"
            raise section.error(key, f"{key} finds no sensor at another site; {advice}")
    return settings


def _check_link(section: Section, link: LinkSettings, sensors: dict[str, SensorSettings]) -> None:
    for name in link.neighbours:
        if name not in sensors:
            advice = suggest(name, sensors)
            raise section.error("neighbours", f"no [[sensor]] is named {name!r}; {advice}")
    if link.neighbours_within_km is not None:
        for name in (name for path in link.paths for name in path.sensors):
            if position(sensors[name]) is None:
                message = f"sensor {name!r} has no position; {ADD_POSITION}"
                raise section.error("neighbours_within_km", message)
