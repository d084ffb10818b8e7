"""Satellites from a file of two-line elements or OMM, or from a table of Keplerian elements."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from fmt_controller.config.omm import CatalogueEntry, is_omm, read_omm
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


def find_satellite(path: Path, name: str) -> tuple[str, str] | None:
    """The two lines of the satellite with this name, or else with this catalogue number."""
    entries = _parsed(path, read_text(path))
    entry = entries.get(name) or next((e for e in entries.values() if e.number == name), None)
    return entry.orbit.lines if entry else None


def read_orbits(path: Path, wanted: Sequence[str] = ()) -> dict[str, Orbit]:
    """Orbits by name, with the newest elements of each satellite.

    `wanted` picks by name or catalogue number, in any letter case and with `*` and `?`.
    """
    entries = _parsed(path, read_text(path))
    chosen = _chosen(path, entries, wanted) if wanted else entries
    return {name: entry.orbit for name, entry in chosen.items()}


@lru_cache(maxsize=2)  # a station file names the same catalogue for each of its satellites
def _parsed(path: Path, text: str) -> dict[str, CatalogueEntry]:
    newest: dict[str, CatalogueEntry] = {}
    for entry in _entries(path, text):
        entry = entry._replace(name=_printable(entry.name) or entry.number or "0")
        key = entry.number or entry.name
        if key not in newest or entry.orbit.epoch_s > newest[key].orbit.epoch_s:
            newest[key] = entry
    entries: dict[str, CatalogueEntry] = {}
    taken: set[str] = set()
    for key, entry in newest.items():
        entries[f"{entry.name} {key}" if entry.name.lower() in taken else entry.name] = entry
        taken.add(entry.name.lower())
    return entries


def _entries(path: Path, text: str) -> Iterator[CatalogueEntry]:
    if is_omm(text):
        return read_omm(path, text)
    lines = [line.strip() for line in text.split("\n")]
    is_table = any("inclination" in line.lower() and "raan" in line.lower() for line in lines[:200])
    if not (is_table or any(map(_TLE_LINE.fullmatch, lines))):
        columns = ", ".join(_WHOLE_COLUMNS + _REAL_COLUMNS)
        raise InputError(
            f"{path} holds no OMM, and neither two-line elements nor a table of {columns}"
        )
    named = _from_table(path) if is_table else _from_tles(path, lines)
    return (CatalogueEntry(name, _number(orbit), orbit) for name, orbit in named)


def _number(orbit: Orbit) -> str:
    return orbit.lines[0][2:7].lstrip(" 0") or "0"


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:_LONGEST_NAME].strip()


def _chosen(
    path: Path, entries: dict[str, CatalogueEntry], wanted: Sequence[str]
) -> dict[str, CatalogueEntry]:
    chosen: dict[str, CatalogueEntry] = {}
    for pattern in wanted:
        matches = {
            name: entry
            for name, entry in entries.items()
            if pattern.lower() in (name.lower(), entry.number or None)
            or fnmatchcase(name.lower(), pattern.lower())
        }
        if not matches:
            advice = suggest(pattern, [name.lower() for name in entries])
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
