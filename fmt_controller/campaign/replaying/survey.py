"""The first pass over a recording: each series' cadence, and its clear sky in hindsight."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmt_controller.campaign.reading.model import Floats
from fmt_controller.campaign.replaying.clear_sky import ClearSky, constant_clear_sky, find_clear_sky
from fmt_controller.campaign.replaying.kernel.true_loss import SeriesHindsight
from fmt_controller.core.sensing.antenna_view import AntennaView
from fmt_controller.core.sensing.conversion import LevelConverter
from fmt_controller.core.sensing.validation import RANGES, SAME_WITHIN
from fmt_controller.core.settings import SensorSettings

BLOCK_S = 300.0  # long enough to average out scintillation, and short beside a fade
FINEST_BLOCK_S = BLOCK_S / 64.0
FEW_BLOCKS = 128  # a short recording has shorter blocks, up to this many
MAX_BLOCKS = 65_536  # a long one has longer blocks: 227 days fit at five minutes
FIRST_READINGS = 10  # their median interval is the cadence at the start
SPIKE_DB = 3.0
NO_LOCK_VALUES = (-10.0, -99.9, 99.9)  # each may also be a level, but a mean can do without them
TRACK_EVERY_S = 5.0
LOWEST_ELEVATION_DEG = 10.0  # below this, the gas loss is too uncertain


@dataclass(frozen=True)
class Hindsight:
    """What the judge knows of a series before the replay starts, and the controller does not."""

    first_interval_s: float  # 0 with fewer than two readings
    clear_sky: ClearSky
    readings: int

    @cached_property
    def for_kernel(self) -> SeriesHindsight:
        time_s, level_db, floor_db, _ = self.clear_sky
        return SeriesHindsight(time_s.tolist(), level_db.tolist(), floor_db, self.first_interval_s)

    def __reduce__(self) -> tuple[type, tuple[float, ClearSky, int]]:
        """Without `for_kernel`, since a compiled class does not pickle."""
        return Hindsight, (self.first_interval_s, self.clear_sky, self.readings)


class ArchiveSurvey(NamedTuple):
    sensors: dict[str, Hindsight]
    truths: dict[str, Hindsight]  # of the columns that hold a known loss, by path


class BlockMeans:
    """The mean time and value in equal blocks of time, which widen so that memory stays bounded."""

    def __init__(self) -> None:
        self._width_s = FINEST_BLOCK_S
        self._parts: list[Floats] = []  # rows: block number, count, sum of times, sum of values
        self._blocks = 0

    def add(self, time_s: Floats, values: Floats) -> None:
        if not len(time_s):
            return
        number = np.floor(time_s / self._width_s)
        starts = _run_starts(number)
        counts = np.diff(starts, append=len(number))
        sums = [np.add.reduceat(each, starts) for each in (time_s, values)]
        self._parts.append(np.array([number[starts], counts, *sums]))
        self._blocks += len(starts)
        if self._blocks > 1.25 * self._most_blocks():
            self._merge()

    def means(self) -> tuple[Floats, Floats]:
        if not self._parts:
            return np.empty(0), np.empty(0)
        self._merge()
        _, counts, times_s, values = self._parts[0]
        return times_s / counts, values / counts

    def _most_blocks(self) -> int:
        return FEW_BLOCKS if self._width_s < BLOCK_S else MAX_BLOCKS

    def _merge(self) -> None:
        table = np.concatenate(self._parts, axis=1)
        number = table[0]
        while len(starts := _run_starts(number)) > self._most_blocks():
            number = np.floor(0.5 * number)
            self._width_s *= 2.0
        table = np.add.reduceat(table, starts, axis=1)
        table[0] = number[starts]
        self._parts, self._blocks = [table], len(starts)


def _run_starts(numbers: Floats) -> np.ndarray:
    return np.concatenate([[0], np.flatnonzero(numbers[1:] != numbers[:-1]) + 1])


class SeriesSurvey:
    """Give it a series piece by piece, in order of time. Without `sensor` it is a known loss."""

    def __init__(self, sensor: SensorSettings | None = None) -> None:
        self._sensor = sensor
        self._first_s: list[float] = []
        self._readings = 0
        self._blocks = BlockMeans()
        self._view = None
        if sensor is not None and sensor.pointing is not None and sensor.pointing.satellite.tle:
            self._view = AntennaView(sensor.pointing, sensor)

    def add(self, time_s: Floats, readings: Floats) -> None:
        self._readings += len(readings) - int(np.count_nonzero(np.isnan(readings)))
        if len(self._first_s) < FIRST_READINGS:
            wanted = FIRST_READINGS - len(self._first_s)
            self._first_s += time_s[~np.isnan(readings)][:wanted].tolist()
        sensor = self._sensor
        if sensor is None or sensor.kind == "attenuation":
            return
        low, high = RANGES[sensor.kind]
        valid = (readings >= low) & (readings <= high)
        for value in (*NO_LOCK_VALUES, *sensor.invalid_values):
            slack = SAME_WITHIN * abs(value)
            valid &= (readings < value - slack) | (readings > value + slack)
        if not valid.all():
            time_s, readings = time_s[valid], readings[valid]
        if self._view is not None:
            time_s, readings = _without_geometry(self._view, sensor, time_s, readings)
        self._blocks.add(time_s, _without_spikes(readings))

    def result(self) -> Hindsight:
        intervals_s = sorted(b - a for a, b in zip(self._first_s, self._first_s[1:], strict=False))
        interval_s = intervals_s[(len(intervals_s) - 1) // 2] if intervals_s else 0.0
        return Hindsight(max(interval_s, 0.0), self._clear_sky(), self._readings)

    def _clear_sky(self) -> ClearSky:
        sensor = self._sensor
        if sensor is None:
            return constant_clear_sky(0.0)
        converter = LevelConverter(sensor)
        if sensor.kind == "attenuation":
            return constant_clear_sky(converter.clear_sky_level_db)
        time_s, level_db = self._blocks.means()
        if converter.radiometer and self._view is None:
            level_db = np.array([converter.level_db(kelvin) for kelvin in level_db.tolist()])
        measured = level_db > converter.censored_db
        stated_db = math.nan if sensor.clear_sky_db is None else converter.clear_sky_level_db
        clear_sky = find_clear_sky(time_s[measured], level_db[measured], stated_db)
        if not len(clear_sky.time_s):
            return constant_clear_sky(converter.clear_sky_level_db)
        return clear_sky


def hindsight_of(sensor: SensorSettings, time_s: Floats, readings: Floats) -> Hindsight:
    """For a series that is all in memory."""
    survey = SeriesSurvey(sensor)
    survey.add(time_s, readings)
    return survey.result()


def _without_spikes(values: Floats) -> Floats:
    """A lone value far from both of its neighbours is replaced by the nearer of them."""
    change = np.diff(values)
    far = np.flatnonzero(np.abs(change) > SPIKE_DB)
    spikes = far[1:][(np.diff(far) == 1) & (change[far[1:]] * change[far[:-1]] < 0.0)]
    if len(spikes):
        values = values.copy()
        values[spikes] = np.median([values[spikes + shift] for shift in (-1, 0, 1)], axis=0)
    return values


def _without_geometry(
    view: AntennaView, sensor: SensorSettings, time_s: Floats, readings: Floats
) -> tuple[Floats, Floats]:
    """Some of a moving satellite's readings, as the levels of a pass through the zenith."""
    converter = LevelConverter(sensor)
    rows = _run_starts(np.floor(time_s / TRACK_EVERY_S))[: len(time_s)]
    found = []
    for moment_s, reading in zip(time_s[rows].tolist(), readings[rows].tolist(), strict=True):
        view.move(moment_s)
        if view.track.elevation_deg >= LOWEST_ELEVATION_DEG:
            found.append((moment_s, converter.level_db(reading) + view.loss_db))
    table = np.array(found).reshape(-1, 2)
    return table[:, 0], table[:, 1]
