"""Synthetic rain and the receivers that see it. It tests function, not forecast skill."""

from fmt_simulators.weather.hazards import HAZARDS, Hazard, ReceiverFailure, draw_hazard
from fmt_simulators.weather.rain import Climate, Rain
from fmt_simulators.weather.receiver import Dip, Receiver, Reception, Step, scale_rain
from fmt_simulators.weather.scenes import Scene
from fmt_simulators.weather.storm import Cell, storm_db

__all__ = [
    "HAZARDS",
    "Cell",
    "Climate",
    "Dip",
    "Hazard",
    "Rain",
    "Receiver",
    "ReceiverFailure",
    "Reception",
    "Scene",
    "Step",
    "draw_hazard",
    "scale_rain",
    "storm_db",
]
