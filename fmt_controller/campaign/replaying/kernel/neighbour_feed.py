"""The per-sample loops that make the neighbours' summaries and give them to a controller."""

import math
from typing import Any

from fmt_controller.core.forecast.nearby_rain import NearbyRain
from fmt_controller.core.neighbours.network import NeighbourNetwork
from fmt_controller.core.sensing.sensor import Sensor


def summarise(
    network: NeighbourNetwork,
    sensors: list[Sensor],
    times_s: list[float],
    rows: list[list[Any]],
    into: dict[str, list[float]],
) -> None:
    """`rows` has one reading for each sensor. A summary is appended as its time and its values."""
    for index in range(len(times_s)):
        time_s, readings = times_s[index], rows[index]
        for slot in range(len(sensors)):
            sensors[slot].update(time_s, readings[slot])
            network.observe(time_s, sensors[slot])
        for name, made in into.items():
            summary = network.summary(time_s, name)
            if summary is not None:
                made.append(time_s)
                made.extend(summary)


class NeighbourFeed:
    """Some of one sensor's summaries, each a row of a time and its values, oldest first."""

    def __init__(self, nearby: NearbyRain, rows: list[list[float]]) -> None:
        self._nearby = nearby
        self._rows = rows
        self._next = 0
        self._due_s = rows[0][0] if rows else math.inf

    def deliver(self, time_s: float) -> None:
        while self._due_s <= time_s:
            self._nearby.take(self._due_s, self._rows[self._next][1:])
            self._next += 1
            self._due_s = self._rows[self._next][0] if self._next < len(self._rows) else math.inf
