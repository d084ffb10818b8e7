"""Which sensors are the neighbours of which, and where they lie."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from typing import Final, NamedTuple

from fmt_controller.core.settings import SensorSettings, StationSettings

KM_PER_DEGREE: Final = 111.2
# On the fitted days 32 neighbours give 1% more loss than 64.
MOST_NEIGHBOURS: Final = 64
# Judgements. Neighbours in the same ring and sector see the same rain, and share one weight.
RINGS_KM: Final = [2.0, 5.0, 10.0, 18.0]
SECTORS: Final = 8
SAME_SITE_KM: Final = 0.5  # a sensor this close gets the rain when we do, and gives no warning
UNKNOWN_DISTANCE_KM: Final = 10.0  # of a named neighbour without a position


class Placement(NamedTuple):
    """A neighbour as seen from a sensor. East and north are 0 if the direction is not known."""

    name: str
    distance_km: float
    east_km: float
    north_km: float
    share: float


def position(sensor: SensorSettings) -> tuple[float, float] | None:
    """Latitude and longitude: as stated, or else those of its antenna."""
    if sensor.latitude_deg is not None and sensor.longitude_deg is not None:
        return float(sensor.latitude_deg), float(sensor.longitude_deg)
    if sensor.pointing is not None:
        return float(sensor.pointing.latitude_deg), float(sensor.pointing.longitude_deg)
    return None


def select_neighbours(settings: StationSettings) -> dict[str, list[Placement]]:
    """By sensor, for each sensor on a path of a link that has neighbours."""
    sensors = {sensor.name: sensor for sensor in settings.sensors}
    places = [(position(sensor), sensor.name) for sensor in settings.sensors]
    by_latitude = sorted((place[0], name) for place, name in places if place is not None)
    candidates: dict[str, dict[str, Placement]] = {}
    for link in settings.links:
        within_km = float(link.neighbours_within_km or 0.0)
        for name in [name for path in link.paths for name in path.sensors]:
            found = [_place(sensors[name], sensors[other]) for other in link.neighbours]
            found += _within(sensors[name], within_km, by_latitude, sensors)
            for one in found:
                if one.name != name and one.distance_km > SAME_SITE_KM:
                    candidates.setdefault(name, {})[one.name] = one
    return {name: _spread(list(found.values())) for name, found in candidates.items()}


def _within(
    centre: SensorSettings,
    radius_km: float,
    by_latitude: list[tuple[float, str]],
    sensors: dict[str, SensorSettings],
) -> list[Placement]:
    here = position(centre)
    if here is None or radius_km == 0.0:
        return []
    first = bisect_left(by_latitude, (here[0] - radius_km / KM_PER_DEGREE, ""))
    end = bisect_right(by_latitude, (here[0] + radius_km / KM_PER_DEGREE, ""))
    band = [_place(centre, sensors[name]) for _, name in by_latitude[first:end]]
    return [one for one in band if one.distance_km <= radius_km]


def _place(centre: SensorSettings, other: SensorSettings) -> Placement:
    """The Earth is taken as flat, which is exact enough within 100 km."""
    here, there = position(centre), position(other)
    if here is None or there is None:
        return Placement(other.name, UNKNOWN_DISTANCE_KM, 0.0, 0.0, 1.0)
    east_deg = (there[1] - here[1] + 180.0) % 360.0 - 180.0
    east_km = KM_PER_DEGREE * east_deg * math.cos(math.radians(0.5 * (here[0] + there[0])))
    north_km = KM_PER_DEGREE * (there[0] - here[0])
    return Placement(other.name, math.hypot(east_km, north_km), east_km, north_km, 1.0)


def _cell(one: Placement) -> tuple[int, int]:
    ring = bisect_left(RINGS_KM, one.distance_km)
    turns = math.atan2(one.north_km, one.east_km) / (2.0 * math.pi) + 0.5
    return ring, int(turns * SECTORS) % SECTORS if ring else 0


def _spread(found: list[Placement]) -> list[Placement]:
    """The nearest of each cell, then the second nearest, and so on.

    Of several sensors at one place, such as the two directions of a link, the others come last.
    """
    in_cell: Counter[tuple[int, int]] = Counter()
    at_place: Counter[tuple[float, float]] = Counter()
    ranked: list[tuple[int, int, float, Placement]] = []
    for _, one in sorted((one.distance_km, one) for one in found):
        place = (one.east_km, one.north_km)
        if at_place[place] == 0:
            in_cell[_cell(one)] += 1
        ranked.append((at_place[place], in_cell[_cell(one)], one.distance_km, one))
        at_place[place] += 1
    chosen = [entry[3] for entry in sorted(ranked)[:MOST_NEIGHBOURS]]
    counts = Counter(_cell(one) for one in chosen)
    return [
        Placement(one.name, one.distance_km, one.east_km, one.north_km, 1.0 / counts[_cell(one)])
        for one in chosen
    ]
