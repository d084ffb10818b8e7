"""Long tables, which have one row for each link and time.

Every row is first stored under the combination of all columns that may be identifiers. Which of
them really are is decided afterwards, from all rows of all files, because the first million rows
of a table that is ordered by link may hold only one link.
"""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fmt_controller.campaign.reading.cells import to_numbers
from fmt_controller.campaign.reading.file_reader import FileReader
from fmt_controller.campaign.reading.geometry import LinkProperty, column_fields, property_role
from fmt_controller.campaign.reading.identifiers import IdRank, SplitEvidence, default_value_name
from fmt_controller.campaign.reading.model import DAY_S, Column, Flags, Floats, Tally
from fmt_controller.campaign.reading.naming import describe, frequency_in_name, key_of
from fmt_controller.campaign.reading.row_store import Codes, RowBatch
from fmt_controller.campaign.reading.stored_reader import StoredReader
from fmt_controller.campaign.reading.table import TableReader
from fmt_controller.campaign.reading.time_columns import TimeRole
from fmt_controller.errors import InputError

MAX_SERIES = 100_000
_INFLUX_COLUMNS = ("result", "table")  # they number the parts of a query's answer

Labels = tuple[str, ...]


class TooManySeriesError(InputError):
    """More combinations of identifiers than `MAX_SERIES`."""


class LongTableReader(StoredReader):
    def __init__(self, table: TableReader) -> None:
        super().__init__(table.file, "")
        self.table, self.facts, self.notes = table, table.facts, table.notes
        self.ranks = _without_row_numbers(table)
        """The possible identifiers, by place in the table."""
        self._values = [
            index
            for index, place in enumerate(table.places)
            if self.ranks.get(place, IdRank.NUMBER) == IdRank.NUMBER
            and not property_role(table.names[place])
            and table.names[place] not in _INFLUX_COLUMNS
        ]
        self._details = [p for p in table.places if property_role(table.names[p])]
        self._details += [
            p for p, name in enumerate(table.names) if key_of(name) in ("unit", "units")
        ]
        self._first_rows: dict[int, list[str]] = {}  # by place: the cell in each code's first row
        while self.ranks and not self._load():
            pass

    def _load(self) -> bool:
        """False if a column had too many values for an identifier, and has been dropped."""
        try:
            _ = self.store
        except TooManySeriesError:
            doubtful = [place for place, rank in self.ranks.items() if rank >= IdRank.ID]
            if not doubtful:
                raise
            del self.ranks[max(doubtful, key=lambda place: len(set(self._first_rows[place])))]
            self._filled.clear()
            return False
        return True

    def signal_variables(self) -> list[int]:
        """The stored variables that may be a signal."""
        columns = (self.table.columns[index] for index in self._values)
        return [variable for variable, column in enumerate(columns) if not column.auxiliary]

    def labels(self, places: Iterable[int]) -> list[Labels]:
        """For each code, its cells in these columns."""
        columns = [self._first_rows[place] for place in places]
        count = len(next(iter(self._first_rows.values())))
        return list(zip(*columns, strict=True)) if columns else [()] * count

    def batches(self, tally: Tally) -> Iterator[RowBatch]:
        texts = sorted({*self.ranks, *self._details})
        self._first_rows = {place: [] for place in texts}
        known = pl.Series(dtype=pl.UInt64)
        restarts = _DayRestarts()
        clock = self.table.clock
        for frame, rows in self.table.labelled_blocks(self._values, texts, tally):
            hashes = frame.select(map(str, self.ranks)).hash_rows()
            codes = _codes(hashes, known)
            new = (codes < 0) & hashes.is_first_distinct().to_numpy() if codes.min() < 0 else None
            if new is not None:
                known = known.append(hashes.filter(new)).rechunk()
                self._remember(frame.filter(new), len(known))
                codes = _codes(hashes, known)
            time_s = rows.time_s
            if not clock.dated and not clock.has(TimeRole.ELAPSED, TimeRole.DAY_OF_YEAR):
                time_s = restarts.undone(time_s, new)
            yield RowBatch(time_s, codes, rows.values)

    def _remember(self, first_rows: pl.DataFrame, total: int) -> None:
        for place, cells in self._first_rows.items():
            column = first_rows[str(place)].cast(pl.String).fill_null("")
            cells += column.str.strip_chars(' \t\N{NO-BREAK SPACE}"').to_list()
        if total > MAX_SERIES:
            raise TooManySeriesError(
                f"{self.file.label} has more than the limit of {MAX_SERIES:,} series; split the "
                "file, or give the right --id-column"
            )

    def separate_by(self, places: Sequence[int]) -> None:
        """Make a series of each combination of these columns."""
        table = self.table
        variable_places = [place for place in places if self.ranks[place] == IdRank.VARIABLE]
        groups = self.labels(place for place in places if place not in variable_places)
        labels = list(zip(groups, self.labels(variable_places), strict=True))
        first_codes: dict[tuple[Labels, Labels], int] = {}
        for code, (group, variable) in enumerate(labels):
            if any(group + variable):
                first_codes.setdefault((group, variable), code)
        numbers = {label: series for series, label in enumerate(first_codes)}
        codes = list(first_codes.values())
        values = {
            variable: table.own_columns[index]
            for variable, index in enumerate(self._values)
            if table.places[index] not in places
        }
        only_one = sum(not column.auxiliary for column in values.values()) == 1
        columns = [
            (_column(value, group, variable, only_one, unit, fields), series, place)
            for series, ((group, variable), unit, fields) in enumerate(
                zip(first_codes, self._units(codes), self._fields(codes), strict=True)
            )
            for place, value in values.items()
        ]
        columns.sort(key=lambda entry: entry[0].auxiliary)
        self.set_columns([numbers.get(label, -1) for label in labels], columns)
        self.row_per_variable = bool(variable_places)
        self.facts["series"] = "one for each " + ", ".join(table.names[p] for p in places)
        if any(self.ranks[place] >= IdRank.TEXT for place in places):
            self.notes.append(f"the series are {self.facts['series']}; see --id-column")

    def _units(self, codes: list[int]) -> list[str]:
        places = [place for place in self._details if not property_role(self.table.names[place])]
        return [self._first_rows[places[0]][code] if places else "" for code in codes]

    def _fields(self, codes: list[int]) -> list[dict[str, object]]:
        properties = {
            column.name: LinkProperty(
                to_numbers(pl.Series(self._first_rows[place], dtype=pl.String), None)[0][codes],
                column.unit or "",
            )
            for place, column in zip(self.table.places, self.table.columns, strict=True)
            if place in self._details
        }
        return column_fields(properties, len(codes))


def _column(
    value: Column,
    group: Labels,
    variable: Labels,
    only_one: bool,
    unit: str,
    fields: dict[str, object],
) -> Column:
    """The column of one series. `only_one`: the table has one column of signals."""
    link, unit = "/".join(filter(None, group)), value.unit or unit
    if variable:
        plain = default_value_name(value.name) or (only_one and not value.auxiliary)
        own = () if plain else (value.name,)
        found = describe("_".join(variable + own), unit)
    elif default_value_name(value.name):  # then the series' name may tell the kind
        found = describe(link, unit)
        found = replace(found, name=value.name, auxiliary=found.auxiliary and bool(unit))
    else:
        found = value if value.unit or value.auxiliary else describe(value.name, unit)
    if found.frequency_ghz is None:
        by_frequency = found.kind == "radiometer" and re.fullmatch(r"\d+\.\d+", "".join(group[-1:]))
        found = replace(
            found, frequency_ghz=frequency_in_name(f"{link}{'GHz' * bool(by_frequency)}")
        )
    found = replace(found, **fields)  # type: ignore[arg-type]
    if not link:
        return found
    return replace(found, name=f"{link}/{found.name}", group=link, variable=found.name)


def _codes(hashes: pl.Series, known: pl.Series) -> Codes:
    """The place of each hash in `known`, or -1."""
    if known.is_empty():
        return np.full(len(hashes), -1, np.int32)
    places = pl.int_range(len(known), dtype=pl.Int32, eager=True)
    return hashes.replace_strict(known, places, default=-1, return_dtype=pl.Int32).to_numpy()


class _DayRestarts:
    """Without dates, the clock goes back where the next link begins. That is not midnight."""

    def __init__(self) -> None:
        self._last_s = np.nan
        self._shift_s = 0.0

    def undone(self, time_s: Floats, first_of_series: Flags | None) -> Floats:
        days = np.nan_to_num(np.diff(time_s // DAY_S, prepend=self._last_s // DAY_S))
        days *= 0 if first_of_series is None else first_of_series
        shift_s = self._shift_s + np.cumsum(days) * DAY_S
        self._last_s, self._shift_s = time_s[-1], shift_s[-1]
        return np.asarray(time_s - shift_s)


def _without_row_numbers(table: TableReader) -> dict[int, IdRank]:
    """Drop columns with a new value in most rows, if the other columns already tell rows apart."""
    ranks = dict(table.id_ranks)
    varied = [place for place in ranks if ranks[place] >= IdRank.ID and place in table.varied]
    if varied and (first := next(table.labelled_blocks([], list(ranks), Tally()), None)):
        frame = first[0].select(map(str, ranks)).with_columns(time=first[1].time_s)
        for place in sorted(varied, key=ranks.__getitem__, reverse=True):
            rest = frame.drop(str(place))
            if 2 * frame[str(place)].n_unique() > len(frame) and rest.n_unique() > 0.9 * len(frame):
                frame = rest
                del ranks[place]
    return ranks


def with_long_tables(readers: list[FileReader], named: bool) -> list[FileReader]:
    """Replace the tables that hold several series in rows. `named`: the user gave the columns."""
    alike: dict[Hashable, list[LongTableReader]] = {}
    for table in readers:
        if isinstance(table, TableReader) and table.id_ranks:
            reader = LongTableReader(table)
            if reader.ranks and reader.store.rows:
                layout = sorted((key_of(table.names[p]), rank) for p, rank in reader.ranks.items())
                alike.setdefault(tuple(layout), []).append(reader)
    long: dict[FileReader, FileReader] = {}
    for group in alike.values():
        keys = _identifying_keys(group)
        if named or _count(group, keys) > 1:
            for reader in group:
                reader.separate_by(_places(reader, keys))
                long[reader.table] = reader
    return [long.get(reader, reader) for reader in readers]


def _places(reader: LongTableReader, keys: Sequence[str]) -> list[int]:
    places = {key_of(reader.table.names[place]): place for place in reader.ranks}
    return [places[key] for key in keys]


def _count(readers: list[LongTableReader], keys: Sequence[str]) -> int:
    return len({label for r in readers for label in r.labels(_places(r, keys)) if any(label)})


def _identifying_keys(readers: list[LongTableReader]) -> list[str]:
    """Start from all candidates, and drop each that is not needed, the least sure first."""
    first = readers[0]
    ranks = {key_of(first.table.names[place]): rank for place, rank in first.ranks.items()}
    keys = sorted(ranks, key=lambda key: key.startswith("sub"))
    for key in sorted(keys, key=lambda key: (-ranks[key], -keys.index(key))):
        if ranks[key] <= IdRank.ID:
            break
        rest = [other for other in keys if other != key]
        if max(_count(readers, rest), 1) >= _count(readers, keys) or not (
            ranks[key] == IdRank.SITE or _evidence(readers, rest, keys).separates(ranks[key])
        ):
            keys = rest
    return keys


def _evidence(readers: list[LongTableReader], rest: list[str], keys: list[str]) -> SplitEvidence:
    evidence = SplitEvidence()
    for reader in readers:
        together, apart = (_numbered(reader.labels(_places(reader, k))) for k in (rest, keys))
        if max(together) < max(apart):
            for window in reader.store.windows(reader.signal_variables()):
                evidence.add(window, together, apart)
    return evidence


def _numbered(labels: list[Labels]) -> list[int]:
    numbers: dict[Labels, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]
