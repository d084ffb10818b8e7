"""Every sensor's rain, and from it the summaries for the sensors that have neighbours."""

import math
from typing import Final

from fmt_controller.core.forecast.rain_history import rain_scale_db
from fmt_controller.core.neighbours.neighbourhood import Neighbour, Neighbourhood
from fmt_controller.core.neighbours.observer import RainObserver
from fmt_controller.core.neighbours.selection import select_neighbours
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.settings import StationSettings

SUMMARY_INTERVAL_S: Final = 29.0  # a judgement: every 30 s, allowing for jitter in the readings
DIGITS: Final = 1e4  # summaries are rounded, to keep a station's recording small


class NeighbourNetwork:
    def __init__(self, settings: StationSettings) -> None:
        self.placements = select_neighbours(settings)
        used = set(self.placements) | {p.name for each in self.placements.values() for p in each}
        self.observers = {
            sensor.name: RainObserver(rain_scale_db(sensor))
            for sensor in settings.sensors
            if sensor.name in used
        }
        self.neighbourhoods = self._new_neighbourhoods()

    def succeed(self, old: "NeighbourNetwork") -> None:
        """After a change of settings, keep what is known of the sensors and pairs that remain."""
        for name, observer in self.observers.items():
            before = old.observers.get(name)
            if before is not None and before.history.scale_db == observer.history.scale_db:
                self.observers[name] = before
        self.neighbourhoods = self._new_neighbourhoods()
        for name, neighbourhood in self.neighbourhoods.items():
            if name in old.neighbourhoods:
                neighbourhood.succeed(old.neighbourhoods[name])

    def observe(self, time_s: float, sensor: Sensor) -> None:
        """Call after the sensor has had a reading. A doubtful reading is not passed on."""
        observer = self.observers.get(sensor.name)
        if observer is not None and sensor.fresh and sensor.usable and not sensor.suspect:
            observer.update(time_s, sensor.rain_db)

    def summary(self, time_s: float, name: str) -> list[float] | None:
        """Call before the sensor has a reading. None unless a new summary is due."""
        neighbourhood = self.neighbourhoods.get(name)
        if neighbourhood is None or 0.0 <= time_s - neighbourhood.time_s < SUMMARY_INTERVAL_S:
            return None
        return [math.floor(v * DIGITS + 0.5) / DIGITS for v in neighbourhood.summarise(time_s)]

    def _new_neighbourhoods(self) -> dict[str, Neighbourhood]:
        observers = self.observers
        return {
            name: Neighbourhood(observers[name], [Neighbour(observers[p.name], p) for p in places])
            for name, places in self.placements.items()
        }
