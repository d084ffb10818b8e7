"""Radiometer files: RPG's binary BRT and Radiometrics' level 1.

A scan to another elevation looks like a fade, so only rows at the usual elevation are kept.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fmt_controller.campaign.reading.file_reader import (
    UNREADABLE_TIME,
    Block,
    FileReader,
    NotDataError,
    plausible,
)
from fmt_controller.campaign.reading.input_file import DamagedError, InputFile
from fmt_controller.campaign.reading.lines import Lines, whole_lines
from fmt_controller.campaign.reading.model import Chunk, Column, Flags, Floats, Tally
from fmt_controller.campaign.reading.naming import distinct
from fmt_controller.campaign.reading.options import ReadOptions, find_zone
from fmt_controller.campaign.reading.text import BLOCK_BYTES, HEAD_BYTES, TextReader
from fmt_controller.campaign.reading.wall_clock import LocalTimeConverter
from fmt_controller.errors import InputError
from fmt_controller.times import iso_time

BRT_CODES = {struct.pack("<i", 666_666): "<f4", struct.pack("<i", 666_000): "<i4"}  # angle types
LEVEL_1_HEADER = re.compile(r'(?i)Record[" ]*([,;\t])[" ]*Date/Time[" ]*\1[" ]*\d')

IMPOSSIBLE_TEMPERATURE = "impossible brightness temperature"
OTHER_ELEVATION = "radiometer pointing at another elevation"
OTHER_RECORD = "record without brightness temperatures"
CUT_RECORD = "incomplete record"

_BRT_EPOCH_S = 978_307_200.0  # 2001-01-01
_BRT_LOCAL_TIME = 0
_SKY_HEADER_TYPES = (50, 10)
_MAX_CHANNELS = 1000
_SKY_RANGE_K = (2.0, 400.0)
_ELEVATION_TOLERANCE_DEG = 1.0


def _channel(frequency_ghz: float) -> Column:
    return Column(f"tb_{frequency_ghz:g}_ghz", "K", "radiometer", frequency_ghz)


def _usual(elevations_deg: Floats) -> float:
    known = np.round(elevations_deg[np.isfinite(elevations_deg)], 1)
    return Counter(known.tolist()).most_common(1)[0][0] if len(known) else np.nan


def _leave_out(rows: Chunk, flags: Flags, reason: str, member: InputFile, tally: Tally) -> Chunk:
    if not flags.any():
        return rows
    when = iso_time(rows.time_s[np.argmax(flags)])
    tally.reject(reason, int(flags.sum()), f"{member.label} at {when}")
    return rows.take(~flags)


class BrtReader(FileReader):
    """A header with the channels' frequencies, then records of time, rain flag, sky and angle."""

    def __init__(self, member: InputFile, options: ReadOptions) -> None:
        super().__init__(member, "RPG BRT")
        head = member.head(16 + 12 * _MAX_CHANNELS)
        reference, channels = struct.unpack("<Ii", head[8:16].ljust(8, b"\0"))
        self._header_bytes = 16 + 12 * channels
        if channels < 1 or len(head) < self._header_bytes:
            raise InputError(f"{member.label}: the BRT header is damaged; copy the file again")
        angle = BRT_CODES[head[:4]]
        self._record = np.dtype(
            [("time", "<i4"), ("rain", "u1"), ("sky", "<f4", (channels,)), ("angle", angle)]
        )
        found = [_channel(round(f, 3)) for f in np.frombuffer(head, "<f4", channels, 16).tolist()]
        names = distinct(column.name for column in found)
        self.columns = [replace(c, name=name) for c, name in zip(found, names, strict=True)]
        self.columns.append(Column("rain_flag", auxiliary=True))
        self._zone = find_zone(options.timezone or "UTC")
        if reference == _BRT_LOCAL_TIME and options.timezone is None:
            self.notes.append("a BRT file is in local time, taken as UTC; give --timezone")
        first = next((r for r, _ in self._records(Tally())), np.empty(0, self._record))
        self._elevation_deg = _usual(_elevations_deg(first["angle"]))
        self.facts["time"] = f"seconds since 2001 ({self._zone})"
        self.facts["elevation_deg"] = f"{self._elevation_deg:g}"

    def _records(self, tally: Tally) -> Iterator[tuple[NDArray[np.void], float]]:
        rest, skip, damaged = b"", self._header_bytes, True
        with suppress(DamagedError):
            for piece, done in self.member.pieces(BLOCK_BYTES):
                data, skip = rest + piece[skip:], 0
                count = len(data) // self._record.itemsize
                rest = data[count * self._record.itemsize :]
                yield np.frombuffer(data, self._record, count), done
            damaged = bool(rest)
        tally.reject(CUT_RECORD, damaged, f"the end of {self.member.label}")

    def blocks(self, wanted: Sequence[int], tally: Tally) -> Iterator[Block]:
        zone = LocalTimeConverter(self._zone, newest_first=False)
        for records, done in self._records(tally):
            time_s = zone.to_utc(records["time"] + _BRT_EPOCH_S)
            timed = plausible(time_s)
            tally.reject(UNREADABLE_TIME, int((~timed).sum()), self.member.label)
            records = records[timed]
            with np.errstate(invalid="ignore"):
                sky_k = np.round(records["sky"].T.astype(np.float64), 4)
            # A dead channel is blank. Garbage spoils several channels, or all of them.
            possible = (sky_k > _SKY_RANGE_K[0]) & (sky_k < _SKY_RANGE_K[1])
            alive = possible.mean(axis=1) > 0.05 if len(records) else possible.any(axis=1)
            garbage = np.asarray(~possible[alive].all(axis=0) | ~alive.any())
            values = np.vstack([np.where(possible, sky_k, np.nan), records["rain"] & 1])
            rows = Chunk(time_s[timed], values[list(wanted)])
            rows = _leave_out(rows, garbage, IMPOSSIBLE_TEMPERATURE, self.member, tally)
            away = _is_away(_elevations_deg(records["angle"][~garbage]), self._elevation_deg)
            yield Block(_leave_out(rows, away, OTHER_ELEVATION, self.member, tally), done)


def _elevations_deg(angles: NDArray[np.generic]) -> Floats:
    with np.errstate(invalid="ignore"):
        size = np.abs(angles.astype(np.float64))
        # Whole: elevation x 100, then five digits of azimuth. Float: elevation + 1000 x azimuth.
        return size // 100_000 / 100 if angles.dtype.kind == "i" else size % 100


def _is_away(elevations_deg: Floats, usual_deg: float) -> Flags:
    return np.abs(elevations_deg - usual_deg) > _ELEVATION_TOLERANCE_DEG


class RadiometricsReader(TextReader):
    """Several tables in one file: a header of type N names the columns of rows of type N + 1."""

    FORMAT = "Radiometrics level 1"

    def __init__(
        self, member: InputFile, options: ReadOptions, encoding: str, separator: str
    ) -> None:
        self._separator = separator.encode()
        head = next(whole_lines(member.pieces(HEAD_BYTES), encoding, member.label))
        types = [self._type_of(line) for line in head.data.split(b"\n")]
        used = [n for n in _SKY_HEADER_TYPES if n in types and n + 1 in types]
        if not used:
            raise NotDataError(f"{member.label} has no brightness temperatures (type 51 or 11)")
        self._header_type = used[0]
        options = replace(options, separator=separator, header_line=types.index(used[0]) + 1)
        super().__init__(member, options, encoding)
        self.clock.order, self.first_date = options.date_order or "mdy", ""
        # The first three fields are the record's number, time and type.
        kept = [index for index, place in enumerate(self._places) if place > 2]
        self._places = [self._places[index] for index in kept]
        self.columns = [self._named(self.columns[index]) for index in kept]
        names = [column.name.lower() for column in self.columns]
        self._elevation = [i for i, name in enumerate(names) if name in ("el(deg)", "elev")][:1]
        self._elevation_deg = np.nan
        if self._elevation and (first := next(super().blocks(self._elevation, Tally()), None)):
            self._elevation_deg = _usual(first.rows.values[0])
            self.facts["elevation_deg"] = f"{self._elevation_deg:g}"

    @staticmethod
    def _named(column: Column) -> Column:
        match = re.fullmatch(r"(?i)(?:Ch)? *(\d+(?:\.\d+)?)", column.name)
        if match is None:
            return replace(column, kind=None, auxiliary=True)
        return replace(_channel(float(match[1])), auxiliary=column.auxiliary)

    def _lines(self, size: int, tally: Tally) -> Iterator[Lines]:
        """Lines of the other tables are blanked, which keeps the line numbers."""
        for block in super()._lines(size, tally):
            lines = block.data.split(b"\n")
            for index, found in enumerate(map(self._type_of, lines)):
                if found is not None and found != self._header_type + 1:
                    tally.reject(OTHER_RECORD, found % 10 != 0, self.member.label)
                    if found != self._header_type or block.first > 1:
                        lines[index] = b""
            yield block._replace(data=b"\n".join(lines))

    def _type_of(self, line: bytes) -> int | None:
        try:
            return int(float(line.split(self._separator, 3)[2].strip(b'" ').replace(b",", b".")))
        except (IndexError, ValueError, OverflowError):
            return None

    def blocks(self, wanted: Sequence[int], tally: Tally) -> Iterator[Block]:
        for rows, done in super().blocks([*wanted, *self._elevation], tally):
            kept = Chunk(rows.time_s, rows.values[: len(wanted)])
            if self._elevation:
                away = _is_away(rows.values[-1], self._elevation_deg)
                kept = _leave_out(kept, away, OTHER_ELEVATION, self.member, tally)
            yield Block(kept, done)
