"""The station file: reading, validation and the settings that it yields."""

from fmt_controller.config.devices import DeviceConfig
from fmt_controller.config.loader import Station, load_station
from fmt_controller.config.single import single_series

__all__ = ["DeviceConfig", "Station", "load_station", "single_series"]
