"""Synthetic rain and the receivers that see it. It tests function, not forecast skill."""

from fmt_simulators.weather.rain import Climate, Rain
from fmt_simulators.weather.receiver import Dip, Receiver, Reception, Step, scale_rain
from fmt_simulators.weather.scenes import Scene
from fmt_simulators.weather.storm import Cell, storm_db

__all__ = [
    "Cell",
    "Climate",
    "Dip",
    "Rain",
    "Receiver",
    "Reception",
    "Scene",
    "Step",
    "scale_rain",
    "storm_db",
]
