"""Neighbours in replay.

One pass over the archive runs every neighbouring sensor once, and keeps the summaries. Each link is
then replayed with its own, in parallel as usual. They take 40 bytes for each link and sample, or
for each 30 s if samples come faster.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fmt_controller.campaign.parallel import report_progress
from fmt_controller.campaign.reading import Archive, Column
from fmt_controller.campaign.reading.assumptions import DEFAULT_KIND
from fmt_controller.campaign.reading.model import Floats
from fmt_controller.campaign.replaying.kernel.neighbour_feed import NeighbourFeed, summarise
from fmt_controller.config.single import DEFAULT_FREQUENCY_GHZ
from fmt_controller.core.controller import Controller
from fmt_controller.core.forecast.long_range import LARGEST_RISK, SHORT_RANGE_S, is_long_range
from fmt_controller.core.messages import Event
from fmt_controller.core.neighbours.network import NeighbourNetwork
from fmt_controller.core.neighbours.selection import select_neighbours
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.settings import LinkSettings, SensorSettings, StationSettings
from fmt_controller.errors import InputError

WITHIN_KM = 30.0  # a neighbour further away has less than a tenth of a near one's weight
SLICE_VALUES = 250_000  # readings turned into Python floats at one time
ROW = 5  # a summary's time and its four values

Summaries = dict[str, Floats]  # by sensor


class NeighbourPlan(NamedTuple):
    """All sensors that have or are neighbours, the links that ask, and the column of each."""

    archive: Archive
    settings: StationSettings
    columns: dict[str, Column]

    def note(self) -> str:
        counts = [len(places) for places in select_neighbours(self.settings).values()]
        note = f"Sensors with neighbours: {len(counts):,}, with a median of {np.median(counts):g}"
        links = self.settings.links
        if not any(is_long_range(max((k.horizon_s, *k.horizons_s)), k.risk) for k in links):
            note += f". They move the floor only at horizons over {SHORT_RANGE_S:g} s"
            note += f" and risks up to {LARGEST_RISK:g}"
        return note


def from_positions(
    archive: Archive,
    sensors: list[SensorSettings],
    links: list[LinkSettings],
    columns: dict[str, Column],
    kind: str | None,
    truths: Iterable[Column],
) -> NeighbourPlan:
    """Give every link all series of the archive that have a position and are near enough."""
    read = {column.name for column in (*columns.values(), *truths)} | set(columns)
    others = [c for c in archive.choose((), every=True) if c.name not in read]
    columns = columns | {column.name: column for column in others}
    sensors = [*sensors, *(_sensor_of(column, kind) for column in others)]
    settings = StationSettings(
        sensors=tuple(_placed(sensor, columns.get(sensor.name)) for sensor in sensors),
        links=tuple(
            replace(link, neighbours_within_km=link.neighbours_within_km or WITHIN_KM)
            for link in links
        ),
    )
    names = sensors_in_use(settings)
    if not names:
        placed = sum(column.latitude_deg is not None for column in archive.columns)
        raise InputError(
            f"--neighbours: no link has another series within {WITHIN_KM:g} km; {placed:,} of the "
            f"{len(archive.columns):,} series in {archive.label} have a position. For a file "
            "without positions, name each link's neighbours in a station file and use --config"
        )
    return NeighbourPlan(archive, settings, {n: columns[n] for n in names if n in columns})


def sensors_in_use(settings: StationSettings) -> list[str]:
    """Those that have neighbours or are neighbours."""
    return list(NeighbourNetwork(settings).observers)


def _sensor_of(column: Column, kind: str | None) -> SensorSettings:
    return SensorSettings(
        name=column.name,
        kind=kind or column.kind or DEFAULT_KIND,  # type: ignore[arg-type]
        frequency_ghz=max(column.frequency_ghz or DEFAULT_FREQUENCY_GHZ, 1.0),
        path_length_km=column.length_km,
    )


def _placed(sensor: SensorSettings, column: Column | None) -> SensorSettings:
    if column is None or column.latitude_deg is None or sensor.latitude_deg is not None:
        return sensor
    return replace(sensor, latitude_deg=column.latitude_deg, longitude_deg=column.longitude_deg)


def make_summaries(plan: NeighbourPlan) -> Summaries:
    network = NeighbourNetwork(plan.settings)
    settings = {sensor.name: sensor for sensor in plan.settings.sensors}
    events: list[Event] = []
    sensors = [Sensor(settings[name], events) for name in plan.columns]
    parts: dict[str, list[Floats]] = {name: [np.empty(0)] for name in network.neighbourhoods}
    size = math.ceil(SLICE_VALUES / len(sensors))
    for chunk in plan.archive.chunks(list(plan.columns.values()), report_progress):
        for start in range(0, len(chunk.time_s), size):
            part = chunk.take(slice(start, start + size))
            made: dict[str, list[float]] = {name: [] for name in parts}
            summarise(network, sensors, part.time_s.tolist(), part.values.T.tolist(), made)
            events.clear()
            for name, values in made.items():
                parts[name].append(np.array(values))
    return {name: np.concatenate(parts.pop(name)).reshape(-1, ROW) for name in list(parts)}


def of_sensors(summaries: Summaries, names: Iterable[str]) -> Summaries:
    return {name: summaries[name] for name in names if name in summaries}


def feeds(
    controller: Controller, summaries: Summaries, first_s: float, last_s: float
) -> list[NeighbourFeed]:
    """The summaries that were made from `first_s` to `last_s`."""
    found = []
    for name, rows in summaries.items():
        first = np.searchsorted(rows[:, 0], first_s, side="left")
        end = np.searchsorted(rows[:, 0], last_s, side="right")
        nearby = controller.sensor(name).forecaster.nearby
        found.append(NeighbourFeed(nearby, rows[first:end].tolist()))
    return found
