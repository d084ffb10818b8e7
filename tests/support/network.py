"""Synthetic showers that cross a small network of sensors from the west."""

import numpy as np

from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import NEIGHBOURS, Action
from fmt_controller.core.neighbours.network import NeighbourNetwork
from fmt_controller.core.neighbours.selection import KM_PER_DEGREE
from fmt_controller.core.settings import SensorSettings

STEP_S = 60.0
SPEED_KM_S = 0.012
SHOWER_EVERY_S = 4 * 3600.0
PLACES_KM = {
    "home": (0, 0),
    "west": (-7, 0),
    "far west": (-14, 1),
    "north west": (-5, 5),
    "south west": (-5, -5),
    "east": (7, 0),
}


def position(east_km, north_km):
    """At the equator, where a degree is as long one way as the other."""
    return {"latitude_deg": north_km / KM_PER_DEGREE, "longitude_deg": east_km / KM_PER_DEGREE}


def sensor(name, east_km, north_km):
    return SensorSettings(
        name=name, kind="attenuation", frequency_ghz=20.0, **position(east_km, north_km)
    )


def sensors(places_km=PLACES_KM):
    return [sensor(name, *place) for name, place in places_km.items()]


def showers(hours, places_km=PLACES_KM, depth_db=14.0):
    """Each sensor's attenuation, once a minute. The first shower is over `home` after 2 h."""
    times_s = np.arange(0.0, hours * 3600.0, STEP_S)
    found = {}
    for seed, (name, (east_km, _)) in enumerate(places_km.items()):
        from_peak_s = (times_s - east_km / SPEED_KM_S) % SHOWER_EVERY_S - SHOWER_EVERY_S / 2
        noise_db = np.random.default_rng(seed).normal(0.2, 0.05, len(times_s))
        found[name] = np.round(depth_db * np.exp(-((from_peak_s / 400.0) ** 2)) + noise_db, 2)
    return found


class WarnedStation:
    """A controller and the network that warns it, joined as in the daemon."""

    def __init__(self, settings):
        self.controller = Controller(settings)
        self.network = NeighbourNetwork(settings)
        self.link = self.controller.links[0]
        self.time_s = 0.0

    def run(self, series, watch=lambda link: 0.0):
        """Returns what `watch` saw of the first link after each step."""
        seen, sensors = [], self.controller.sensors
        for readings in np.array([series[each.name] for each in sensors]).T.tolist():
            self.time_s += STEP_S
            for each in sensors:
                if summary := self.network.summary(self.time_s, each.name):
                    action = Action(NEIGHBOURS, each.name, values=tuple(summary))
                    self.controller.apply(self.time_s, action)
            self.controller.step(self.time_s, readings)
            for each in sensors:
                self.network.observe(self.time_s, each)
            seen.append(watch(self.link))
        return np.array(seen)
