"""The slots of a step: one for each sensor, then one for each sensor's noise level, if it has one.

A recording and an archive name their series after these slots.
"""

from fmt_controller.core.settings import StationSettings


def noise_slot_name(sensor: str) -> str:
    return f"{sensor}:noise_db"


def slot_names(settings: StationSettings) -> list[str]:
    names = [sensor.name for sensor in settings.sensors]
    return names + [noise_slot_name(s.name) for s in settings.sensors if s.with_noise]
