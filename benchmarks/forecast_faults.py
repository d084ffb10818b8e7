"""Measured rain at each link, with synthetic faults put on its neighbours."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.forecast_data import Floats
from benchmarks.forecast_network import LinkNetwork
from fmt_controller.campaign.replaying.kernel.neighbour_feed import summarise
from fmt_controller.campaign.replaying.neighbours import ROW, Summaries
from fmt_controller.core.neighbours.network import NeighbourNetwork
from fmt_controller.core.neighbours.selection import select_neighbours
from fmt_controller.core.sensing.sensor import Sensor

NEIGHBOURS = 4
Fault = Callable[[Floats, np.random.Generator], Floats]


def healthy(level_db: Floats, _: np.random.Generator) -> Floats:
    return level_db


def dead(level_db: Floats, _: np.random.Generator) -> Floats:
    """Silent for three hours in every four."""
    return np.where(np.arange(len(level_db)) % 240 < 60, level_db, np.nan)


def deaf(level_db: Floats, random: np.random.Generator) -> Floats:
    """It reports clear sky in any rain."""
    return np.round(random.normal(-50.0, 0.1, len(level_db)), 1)


def wild(level_db: Floats, random: np.random.Generator) -> Floats:
    """About once an hour it drops by 3 to 25 dB for five minutes."""
    count = len(level_db)
    drops_db = (random.random(count) < 1 / 60) * random.uniform(3.0, 25.0, count)
    return level_db - np.convolve(drops_db, np.ones(5))[:count]


def wrong_day(level_db: Floats, _: np.random.Generator) -> Floats:
    """Real rain at the wrong time, as from a wrong position or topic."""
    return np.roll(level_db, len(level_db) // 3)


FAULTS: dict[str, Fault] = {
    "healthy": healthy,
    "dead": dead,
    "deaf": deaf,
    "wild": wild,
    "wrong day": wrong_day,
}


def faulty_summaries(network: LinkNetwork, fault: Fault, faulty: int) -> Summaries:
    """Each link has `NEIGHBOURS` neighbours, drawn at random, and `faulty` have the fault."""
    plan, random = network.plan, np.random.default_rng(1)
    placed = {sensor.name: sensor for sensor in plan.settings.sensors}
    found = select_neighbours(plan.settings)
    links = [link for link in plan.settings.links if link.name in found]
    drawn = [random.permutation([one.name for one in found[each.name]]) for each in links]
    chosen = [list(map(str, names[:NEIGHBOURS])) for names in drawn]
    needed = sorted({name for names in chosen for name in names})
    rows = network.archive.read([plan.columns[name] for name in needed]).values
    levels_db = dict(zip(needed, rows[:, : len(network.time_s)], strict=True))
    summaries = {}
    for link, names in zip(links, chosen, strict=True):
        series = [network.readings[link.name]]
        series += [
            (fault if i < faulty else healthy)(levels_db[n], random) for i, n in enumerate(names)
        ]
        sensors = tuple(placed[name] for name in (link.name, *names))
        asking = replace(link, neighbours=tuple(names), neighbours_within_km=None)
        made: dict[str, list[float]] = {link.name: []}
        summarise(
            NeighbourNetwork(replace(plan.settings, sensors=sensors, links=(asking,))),
            [Sensor(settings, []) for settings in sensors],
            network.time_s.tolist(),
            np.array(series).T.tolist(),
            made,
        )
        summaries[link.name] = np.reshape(made[link.name], (-1, ROW))
    return summaries
