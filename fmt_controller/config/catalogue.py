"""Satellites from a file of two-line elements, or from a table of Keplerian elements."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from fmt_controller.config.tables import TableRow, read_table, read_text
from fmt_controller.errors import InputError, suggest
from fmt_controller.propagation.orbit import Orbit, tle_from_elements

_WHOLE_COLUMNS = ("norad_id", "epoch_year")
_REAL_COLUMNS = (
    "epoch_day",
    "inclination_deg",
    "raan_deg",
    "eccentricity",
    "arg_perigee_deg",
    "mean_anomaly_deg",
    "revs_per_day",
)
_LONGEST_NAME = 60
_TLE_LINE = re.compile(r"([12]) +\w{1,5}[A-Z]? .*\d\.\d{4}.{20,}")


def read_satellites(path: Path) -> dict[str, tuple[str, str]]:
    """The two lines of each satellite, by name."""
    return {name: orbit.lines for name, orbit in read_orbits(path).items()}


def read_orbits(path: Path, wanted: Sequence[str] = ()) -> dict[str, Orbit]:
    """Orbits by name, with the newest elements of each satellite.

    `wanted` picks by name or catalogue number, in any letter case and with `*` and `?`.
    """
    orbits = _parsed(path, read_text(path))
    return _chosen(path, orbits, wanted) if wanted else dict(orbits)


@lru_cache(maxsize=2)  # a station file names the same catalogue for each of its satellites
def _parsed(path: Path, text: str) -> dict[str, Orbit]:
    lines = [line.strip() for line in text.split("\n")]
    is_table = any("inclination" in line.lower() and "raan" in line.lower() for line in lines[:200])
    if not (is_table or any(map(_TLE_LINE.fullmatch, lines))):
        columns = ", ".join(_WHOLE_COLUMNS + _REAL_COLUMNS)
        raise InputError(f"{path} holds neither two-line elements nor a table of {columns}")
    newest: dict[str, tuple[str, Orbit]] = {}
    for name, orbit in _from_table(path) if is_table else _from_tles(path, lines):
        number = _number(orbit)
        if number not in newest or orbit.epoch_s > newest[number][1].epoch_s:
            newest[number] = (_printable(name) or number, orbit)
    orbits: dict[str, Orbit] = {}
    taken: set[str] = set()
    for number, (name, orbit) in newest.items():
        orbits[f"{name} {number}" if name.lower() in taken else name] = orbit
        taken.add(name.lower())
    return orbits


def _number(orbit: Orbit) -> str:
    return orbit.lines[0][2:7].lstrip(" 0") or "0"


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:_LONGEST_NAME].strip()


def _chosen(path: Path, orbits: dict[str, Orbit], wanted: Sequence[str]) -> dict[str, Orbit]:
    chosen: dict[str, Orbit] = {}
    for pattern in wanted:
        matches = {
            name: orbit
            for name, orbit in orbits.items()
            if pattern.lower() in (name.lower(), _number(orbit))
            or fnmatchcase(name.lower(), pattern.lower())
        }
        if not matches:
            advice = suggest(pattern, [name.lower() for name in orbits])
            raise InputError(f"{path} has no satellite {pattern!r}; {advice}")
        chosen |= matches
    return chosen


def _from_tles(path: Path, lines: list[str]) -> Iterator[tuple[str, Orbit]]:
    """Any other line is the name of the elements that follow it."""
    name = ""
    rest = ((n, line) for n, line in enumerate(lines, 1) if line and not line.startswith("#"))
    for number, line in rest:
        if not (_TLE_LINE.fullmatch(line) or re.match(r"[12] [\d ]{5}", line)):
            name = line.removeprefix("0 ")
            continue
        try:
            yield name, Orbit(line, next(rest, (0, ""))[1])
        except ValueError as error:
            raise InputError(f"{path}, elements at line {number}: {error}") from None
        name = ""


def _from_table(path: Path) -> Iterator[tuple[str, Orbit]]:
    for row in read_table(path, _WHOLE_COLUMNS + _REAL_COLUMNS):
        norad_id, epoch_year = (_whole(row, column) for column in _WHOLE_COLUMNS)
        elements = {column: row.number(column) for column in _REAL_COLUMNS}
        try:
            orbit = Orbit(*tle_from_elements(norad_id=norad_id, epoch_year=epoch_year, **elements))
        except ValueError as error:
            raise InputError(f"{row.place}: {error}") from None
        yield row.cells.get("name", ""), orbit


def _whole(row: TableRow, column: str) -> int:
    if not (value := row.number(column)).is_integer():
        raise InputError(f"{row.place}: {column} is {row.text(column)}; write a whole number")
    return int(value)
