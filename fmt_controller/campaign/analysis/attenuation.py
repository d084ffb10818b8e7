"""From readings to attenuation, against the controller's own baseline or each day's mode.

The mode is found in steps of 0.1 dB. A reading out of range is a fault; with the controller's
baseline, so is one that is frozen or lost.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmt_controller.campaign.reading.model import Flags, Floats
from fmt_controller.core.messages import Event
from fmt_controller.core.sensing.conversion import LevelConverter
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.sensing.validation import OUT_OF_RANGE, ReadingValidator
from fmt_controller.core.settings import SensorSettings

MODE_STEP_DB = 0.1
_SHORTEST_DAY_S = 3600.0


class Levels(NamedTuple):
    """One entry for each reading. The attenuation is unfiltered, and NaN for a bad reading."""

    level_db: Floats
    baseline_db: Floats
    attenuation_db: Floats
    at_least: Flags
    no_lock: Flags


class CausalBaseline:
    """The sensor that the controller runs. It never looks ahead."""

    def __init__(self, settings: SensorSettings) -> None:
        self._events: list[Event] = []
        self._sensor = Sensor(settings, self._events)
        self._sensor.learn = False  # no forecast is needed

    def levels(self, time_s: Floats, readings: Floats) -> Levels:
        sensor, update = self._sensor, self._sensor.update
        found: list[float] = []
        flagged: list[int] = []
        for row, (moment_s, reading) in enumerate(
            zip(time_s.tolist(), readings.tolist(), strict=True)
        ):
            update(moment_s, reading)
            attenuation_db = sensor.raw_attenuation_db if sensor.usable else math.nan
            found += (sensor.level_db, sensor.baseline_db, attenuation_db)
            if sensor.at_least or sensor.lost_lock:
                flagged.append(row)
        self._events.clear()
        level_db, baseline_db, attenuations_db = np.array(found).reshape(-1, 3).T
        flags = np.zeros(len(time_s), np.bool_)
        flags[flagged] = True
        no_level = np.isnan(level_db)
        return Levels(level_db, baseline_db, attenuations_db, flags & ~no_level, flags & no_level)


class DailyMode:
    """The day's most frequent level. Less than an hour of a day keeps the previous day's."""

    def __init__(self, settings: SensorSettings) -> None:
        self._converter = LevelConverter(settings)
        self._screen = ReadingValidator(settings)
        self._mode_db = self._converter.clear_sky_level_db
        self._measured = False

    def levels(self, time_s: Floats, readings: Floats) -> Levels:
        judge, converter = self._screen.fault, self._converter
        faults = [judge(reading, self._mode_db) for reading in readings.tolist()]
        good = ~np.fromiter(map(bool, faults), np.bool_, len(faults))
        no_lock = np.zeros(len(faults), np.bool_)
        no_lock[[row for row in np.flatnonzero(~good) if faults[row] != OUT_OF_RANGE]] = True
        level_db = np.where(good, readings, np.nan)
        if converter.absolute:
            level_db = pointwise(converter.level_db, level_db)
        at_least = level_db <= converter.censored_db
        clear = good & ~at_least
        if clear.any() and (not self._measured or np.ptp(time_s[clear]) >= _SHORTEST_DAY_S):
            self._mode_db, self._measured = _mode_db(level_db[clear]), True
        attenuation_db = self._mode_db - level_db
        if converter.noise_share:
            attenuation_db = pointwise(converter.attenuation_db, attenuation_db)
        baseline_db = np.full(len(time_s), self._mode_db)
        return Levels(level_db, baseline_db, attenuation_db, at_least, no_lock)


def _mode_db(level_db: Floats) -> float:
    bins = np.rint(level_db / MODE_STEP_DB)
    distinct, counts = np.unique(bins, return_counts=True)
    commonest = distinct[counts == counts.max()][-1]  # in a tie, the highest level
    return float(np.median(level_db[bins == commonest]))


def pointwise(function: Callable[[float], float], values: Floats) -> Floats:
    """A function of one number over an array, called once for each value to three decimals."""
    distinct, places = np.unique(np.round(values, 3), return_inverse=True)
    results = [math.nan if math.isnan(value) else function(value) for value in distinct.tolist()]
    return np.array(results, np.float64)[places]
