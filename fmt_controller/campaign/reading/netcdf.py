"""NetCDF files of microwave links in the OpenSense convention, and other series along time."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmt_controller.campaign.reading.file_reader import (
    UNREADABLE_TIME,
    Block,
    FileReader,
    NotDataError,
    block_rows,
    plausible,
)
from fmt_controller.campaign.reading.input_file import InputFile
from fmt_controller.campaign.reading.model import Chunk, Column, Floats, Tally
from fmt_controller.campaign.reading.naming import describe, distinct
from fmt_controller.errors import InputError
from fmt_drivers.formats.timestamps import zone_offset_s

HDF5_MAGIC = b"\x89HDF"
CLASSIC_MAGICS = (b"CDF\x01", b"CDF\x02")

_TIME_UNITS_S = {
    "nan": 1e-9,
    "mic": 1e-6,
    "mil": 1e-3,
    "sec": 1,
    "min": 60,
    "hou": 3600,
    "day": 86_400,
}
_SINCE = re.compile(
    r"(\w+) since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+)(?::([\d.]+))?)?(.*)", re.IGNORECASE
)
_LEVEL_PAIRS = (("rsl", "tsl"), ("rsl_avg", "tsl_avg"), ("rsl_min", "tsl_max"), ("rx", "tx"))
_PER_GHZ = {"ghz": 1.0, "mhz": 1e3, "khz": 1e6, "hz": 1e9}
_PER_KM = {"km": 1.0, "m": 1e3}
# Transmit levels outside this range are sentinels, such as 255, and would spoil the difference.
_TRANSMIT_RANGE_DBM = (-60.0, 60.0)
_RECEIVE_RANGE_DBM = (-200.0, 30.0)
_NO_SIGNAL_DBM = -99.9


class _VariableSlice(NamedTuple):
    """A variable, and the series' index along each dimension but time."""

    variable: str
    position: tuple[int, ...]


class NetCdfReader(FileReader):
    def __init__(self, file: InputFile) -> None:
        super().__init__(file, "NetCDF")
        self._series: list[_VariableSlice] = []
        self._transmit: dict[str, str] = {}
        with self._variables() as variables:
            self._time = self._find_time(variables)
            self._dimension: str = variables[self._time].dimensions[0]
            pair = next((pair for pair in _LEVEL_PAIRS if pair[0] in variables), None)
            if pair:
                self._add_links(variables, *pair)
            else:
                self._add_plain(variables)
        names = distinct(column.name for column in self.columns)
        self.columns = [replace(c, name=n) for c, n in zip(self.columns, names, strict=True)]

    @contextmanager
    def _variables(self) -> Iterator[Any]:
        content = self.file.whole()
        try:
            if self.file.head(4) == HDF5_MAGIC:
                import h5netcdf

                file = h5netcdf.File(content, "r", phony_dims="sort")
            else:
                from scipy.io import netcdf_file

                file = netcdf_file(content, mmap=False)
            with file:
                yield dict(file.variables)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, IndexError, TypeError) as error:
            raise InputError(f"{self.file.label} cannot be read as NetCDF: {error}") from None

    def _find_time(self, variables: Any) -> str:
        for name in sorted(variables, key=lambda name: name != "time"):
            units = _text(_attribute(variables[name], "units", ""))
            match = _SINCE.fullmatch(units.strip())
            if (
                match
                and len(variables[name].dimensions) == 1
                and match[1][:3].lower() in _TIME_UNITS_S
            ):
                year, month, day = map(int, match.groups()[1:4])
                hours, minutes, seconds = (float(part or 0) for part in match.groups()[4:7])
                origin = datetime(year, month, day, tzinfo=UTC)
                origin += timedelta(hours=hours, minutes=minutes, seconds=seconds)
                self._origin_s = origin.timestamp() - np.nan_to_num(zone_offset_s(match[8]))
                self._unit_s = _TIME_UNITS_S[match[1][:3].lower()]
                self.facts["time"] = f"{name} ({units})"
                return str(name)
        raise NotDataError(
            f"{self.file.label} has no time in units like 'seconds since 1970-01-01'"
        )

    def _add_links(self, variables: Any, received: str, transmitted: str) -> None:
        self.facts |= {"format": "OpenSense NetCDF", "level": received}
        if (
            transmitted in variables
            and np.isfinite(_numbers(variables[transmitted], slice(0, 1000))).any()
        ):
            self._transmit[received] = transmitted
            self.facts["level"] = f"{received} - {transmitted}"
        others = self._others(variables[received])
        labels = {d: _labels(variables, d, variables[received]) for d in others}
        ranked = sorted(others, key=lambda dimension: "cml" not in dimension)
        frequencies = _hints(variables, "frequency", others, _PER_GHZ, largest=1000)
        lengths = _hints(variables, "length", others, _PER_KM, largest=200)
        for places in itertools.product(*(range(len(labels[d])) for d in ranked)):
            at = dict(zip(ranked, places, strict=True))
            name = "/".join(labels[dimension][place] for dimension, place in at.items())
            unit = "dB" if self._transmit else "dBm"
            self.columns.append(
                Column(name or received, unit, "beacon", frequencies(at), lengths(at))
            )
            self._series.append(
                _VariableSlice(received, tuple(at[dimension] for dimension in others))
            )

    def _add_plain(self, variables: Any) -> None:
        for name, variable in variables.items():
            if name == self._time or self._dimension not in variable.dimensions:
                continue
            others = self._others(variable)
            if len(others) > 1 or np.asarray(variable[:1]).dtype.kind not in "iuf":
                continue
            unit = _text(_attribute(variable, "units", ""))
            labels = _labels(variables, others[0], variable) if others else [""]
            for place, label in enumerate(labels):
                self.columns.append(describe(f"{name}/{label}" if others else name, unit))
                self._series.append(_VariableSlice(name, (place,) if others else ()))

    def _others(self, variable: Any) -> list[str]:
        return [dimension for dimension in variable.dimensions if dimension != self._dimension]

    def blocks(self, wanted: Sequence[int], tally: Tally) -> Iterator[Block]:
        series = [self._series[index] for index in wanted]
        with self._variables() as variables:
            length = variables[self._time].shape[0]
            step = 2 * block_rows(len(self.columns))
            for start in range(0, length, step):
                rows = slice(start, start + step)
                counts = _numbers(variables[self._time], rows)
                time_s = np.round(self._origin_s + counts * self._unit_s, 6)
                values = np.empty((len(series), len(time_s)))
                for name in {one.variable for one in series}:
                    levels = self._levels(variables, name, rows)
                    for row, one in enumerate(series):
                        if one.variable == name:
                            values[row] = levels[one.position]
                timed = plausible(time_s)
                tally.reject(UNREADABLE_TIME, int((~timed).sum()), self.file.label)
                yield Block(Chunk(time_s, values).take(timed), min(rows.stop / length, 1.0))

    def _levels(self, variables: Any, name: str, rows: slice) -> Floats:
        """The variable over these rows, with time as its last axis."""
        order = [*self._others(variables[name]), self._dimension]
        levels = _along(variables[name], order, rows)
        if name in self._transmit:
            sent = _along(variables[self._transmit[name]], order, rows)
            real = (sent > _TRANSMIT_RANGE_DBM[0]) & (sent < _TRANSMIT_RANGE_DBM[1])
            sentinel = (levels < _RECEIVE_RANGE_DBM[0]) | (levels > _RECEIVE_RANGE_DBM[1])
            sentinel |= np.isclose(levels, _NO_SIGNAL_DBM)
            levels = np.where(sentinel, levels, np.where(real, levels - sent, np.nan))
        return np.round(levels, 4)  # single precision would leave -60.9 as -60.900002


def _along(variable: Any, order: list[str], rows: slice) -> Floats:
    """The variable with its axes in this order, time last; an axis that it lacks has length 1."""
    dimensions = list(variable.dimensions)
    values = _numbers(variable, tuple(rows if d == order[-1] else slice(None) for d in dimensions))
    values = values.transpose([dimensions.index(d) for d in order if d in dimensions])
    return values[tuple(slice(None) if d in dimensions else np.newaxis for d in order)]


def _attribute(variable: Any, name: str, default: Any) -> Any:
    if hasattr(variable, "attrs"):
        return variable.attrs.get(name, default)
    return getattr(variable, name, default)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(variable: Any, where: Any) -> Floats:
    stored: NDArray[Any] = np.asarray(variable[where if variable.shape else ...])
    values = stored.astype(np.float64)
    for name in ("_FillValue", "missing_value"):
        values[np.isin(stored, _attribute(variable, name, []))] = np.nan
    scale, offset = _attribute(variable, "scale_factor", 1), _attribute(variable, "add_offset", 0)
    return np.asarray(values * scale + offset, np.float64)


def _labels(variables: Any, dimension: str, variable: Any) -> list[str]:
    if dimension not in variables:
        return [str(n) for n in range(variable.shape[variable.dimensions.index(dimension)])]
    labels = np.asarray(variables[dimension][:])
    if labels.ndim == 2:  # the classic format spells text out in characters
        return [_text(b"".join(letters)) for letters in labels.tolist()]
    return [f"{x:g}" if isinstance(x, float) else _text(x) for x in labels.tolist()]


def _hints(
    variables: Any, name: str, others: list[str], units: dict[str, float], largest: float
) -> Callable[[dict[str, int]], float | None]:
    """Looks up a property of each link. Without a unit, the first that fits is taken."""
    variable = variables.get(name)
    if variable is None or not set(variable.dimensions) <= set(others):
        return lambda at: None
    values, dimensions = _numbers(variable, ...), variable.dimensions
    highest = np.max(values, initial=0, where=np.isfinite(values))
    fitting = next((per for per in units.values() if highest / per <= largest), math.nan)
    per_unit = units.get(_text(_attribute(variable, "units", "")).lower(), fitting)

    def hint(at: dict[str, int]) -> float | None:
        value = float(values[tuple(at[dimension] for dimension in dimensions)]) / per_unit
        return round(value, 6) if 0 < value <= largest else None

    return hint
