"""What text tables, workbooks and Parquet share: time columns and columns of numbers."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fmt_controller.campaign.reading.cells import CellKind, to_numbers
from fmt_controller.campaign.reading.file_reader import (
    UNREADABLE_TIME,
    Block,
    FileReader,
    mostly_falls,
    plausible,
)
from fmt_controller.campaign.reading.input_file import InputFile
from fmt_controller.campaign.reading.model import Chunk, Flags, Floats, Tally
from fmt_controller.campaign.reading.naming import describe, distinct
from fmt_controller.campaign.reading.options import ReadOptions
from fmt_controller.campaign.reading.table_head import TableHead
from fmt_controller.campaign.reading.time_columns import TimeParser, TimeRole, joined_text
from fmt_controller.campaign.reading.time_detection import find_time_columns, names_time
from fmt_controller.campaign.reading.timestamps import date_texts
from fmt_drivers.formats.dates import date_meanings
from fmt_drivers.formats.timestamps import split_timestamp

SKIPPED_TIME = "time that the zone's clocks skipped"


class CellBlock(NamedTuple):
    """Cells in columns named by their place in the file, and the line number of each row."""

    frame: pl.DataFrame
    lines: range | NDArray[np.int64]
    done: float


class TableReader(FileReader):
    """Call `resolve_dates` before reading: it sets the date order, the start and the interval."""

    def __init__(
        self,
        file: InputFile,
        file_format: str,
        sample: TableHead,
        options: ReadOptions,
        whole: bool,
    ) -> None:
        """`whole`: the sample holds every row."""
        super().__init__(file, file_format)
        self.clock = find_time_columns(sample, file.label, options)
        self.preamble = list(sample.preamble)
        if any("synthetic" in line.lower() for line in sample.preamble):
            self.notes.append("this recording is synthetic: it proves no forecast skill")
        self.short = whole
        self._decimal = options.decimal
        self._places: list[int] = []
        self._names = distinct(sample.names)
        self._add_columns(sample)
        self._head = pl.DataFrame(
            {str(p): sample.cells[p] for p in self.clock.places},
            schema={str(p): pl.String for p in self.clock.places},
        )
        self._date_part = next(
            (p for p in self.clock.parts if p.role in (TimeRole.STAMP, TimeRole.DATE)), None
        )
        self.first_date = ""
        if self._date_part and not self.clock.pattern:
            self.first_date = split_timestamp(sample.example(self._date_part.places[0])).date

    @abstractmethod
    def rows(self, places: Sequence[int], tally: Tally) -> Iterator[CellBlock]:
        """The cells at these places. Those in `clock.text_places` are never made numbers."""

    def _add_columns(self, sample: TableHead) -> None:
        for place, kind in enumerate(sample.kinds):
            name = sample.names[place]
            blank = kind == CellKind.BLANK
            if place in self.clock.places or not (kind == CellKind.NUMBER or (blank and name)):
                continue
            column = describe(self._names[place], sample.units[place])
            numbering = (
                (place == 0 or not name) and column.kind is None and sample.counts_rows(place)
            )
            if numbering or (blank and self.short) or (names_time(name) and column.kind is None):
                column = replace(column, auxiliary=True)
            self.columns.append(column)
            self._places.append(place)

    def describe_clock(self) -> str:
        """How the time is read, in words."""
        return " + ".join(
            f"{', '.join(self._names[place] for place in part.places)} ({part.role})"
            for part in self.clock.parts
        )

    def head_wall_s(self) -> Floats:
        """The first rows' times as the file has them, before any date or zone is added."""
        wall_s = TimeParser(self.clock).wall(self._head).wall_s
        return wall_s[~np.isnan(wall_s)]

    def head_times(self) -> Floats:
        if not self.clock.parts:
            return TimeParser(self.clock).times(pl.DataFrame({"row": [0, 1]}))
        if not self.clock.dated or self.clock.zone.utcoffset(None) is None:
            self.clock.newest_first = mostly_falls(self.head_wall_s())
        time_s = TimeParser(self.clock).times(self._head)
        time_s = time_s[plausible(time_s)]
        return time_s if len(time_s) else super().head_times()

    def dates(self) -> Iterator[set[str]]:
        """The dates written so far, as the file is read on. One on a single row may be a typo."""
        counts: Counter[str] = Counter()
        if self._date_part is None:
            return
        for rows in self.rows(self._date_part.places, Tally()):
            texts = joined_text(rows.frame, self._date_part)
            # Rows of one minute share all but their last characters, and so their date.
            openings = texts.str.replace(r"(:\d\d):[\d.,]+", "${1}:00").value_counts(name="rows")
            for text, count in zip(date_texts(openings[:, 0]), openings["rows"], strict=True):
                counts[text] += count if date_meanings(text) else 0
            often = {text for text, count in counts.items() if count > 1}
            yield often if counts.total() > 10 * len(+counts) else set(+counts)

    def count_rows(self) -> int:
        return sum(len(rows.frame) for rows in self.rows(self._places[:1], Tally()))

    def blocks(self, wanted: Sequence[int], tally: Tally) -> Iterator[Block]:
        parser = TimeParser(self.clock)
        places = sorted({*self.clock.places, *(self._places[index] for index in wanted)})
        for rows in self.rows(places or self._places[:1], tally):
            time_s = parser.times(rows.frame)
            timed = plausible(time_s)
            values = np.empty((len(wanted), len(time_s)))
            for row, index in enumerate(wanted):
                values[row] = self._values(rows, index, timed, tally)
            chunk = Chunk(time_s, values)
            if not timed.all():
                skipped = np.isinf(time_s)
                for reason, flags in (
                    (SKIPPED_TIME, skipped),
                    (UNREADABLE_TIME, ~timed & ~skipped),
                ):
                    if flags.any():
                        example = self._place_of(rows, flags, self.clock.places)
                        tally.reject(reason, int(flags.sum()), example)
                chunk = chunk.take(timed)
            yield Block(chunk, rows.done)

    def _values(self, rows: CellBlock, index: int, timed: Flags, tally: Tally) -> Floats:
        place = self._places[index]
        values, unreadable = to_numbers(rows.frame[str(place)], self._decimal)
        if count := int(np.count_nonzero(unreadable & timed)):
            example = self._place_of(rows, unreadable & timed, [place])
            tally.count_unreadable(self.columns[index].name, count, example)
        return values

    def _place_of(self, rows: CellBlock, flags: Flags, places: Sequence[int]) -> str:
        row = int(np.argmax(flags))
        cells = (rows.frame[str(place)][row] for place in places)
        return self.place(rows.lines[row], " ".join(str(c) for c in cells if c is not None))

    def place(self, line: int, text: str) -> str:
        """The file, line and text, for a message."""
        text = re.sub(r"(?s)^(.{60}).+", r"\1...", text)
        return f"{self.file.label}, line {line}: {text!r}"
