"""The newest rows of a growing file: Radiometrics level 1, RPG BRT or plain text.

The formats are parsed by `fmt_drivers.formats`. This module finds the new rows.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from fmt_drivers.api import Reading
from fmt_drivers.formats import radiometrics
from fmt_drivers.formats.delimited import split_fields
from fmt_drivers.formats.radiometrics import RadiometricsHeader
from fmt_drivers.formats.rpg_brt import BrtFormat, BrtRecords, is_brt
from fmt_drivers.formats.text_encoding import decode_part
from fmt_drivers.formats.timestamps import parse_timestamp
from fmt_drivers.payloads import Unreadable, parse_number, parse_value
from fmt_drivers.transport.growing_file import FileEnds

CHANNEL_WITHIN_GHZ = 0.1
MAX_ROW_LENGTH = 4096

_LINE = re.compile(r"(?<![^\r\n])([^\r\n]++)[\r\n]")


class FileRow(NamedTuple):
    reading: Reading
    elevation_deg: float | None = None


class FileLayout(ABC):
    def __init__(self, frequency_ghz: float | None, parse_text: Callable[[str], Reading]) -> None:
        self._frequency_ghz = frequency_ghz
        self._parse_text = parse_text

    @abstractmethod
    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        """For each whole row ending past `after`, a call that reads it or raises Unreadable."""

    def _channel(self, frequencies_ghz: Sequence[float]) -> int:
        apart_ghz = [abs(one - (self._frequency_ghz or 0.0)) for one in frequencies_ghz]
        near = [index for index, apart in enumerate(apart_ghz) if apart <= CHANNEL_WITHIN_GHZ]
        if not near:
            listed = ", ".join(f"{one:.5g}" for one in frequencies_ghz)
            raise Unreadable("no_channel", f"set frequency_ghz to one of {listed}")
        return min(near, key=apart_ghz.__getitem__)


def layout_of(head: bytes) -> type[FileLayout]:
    if is_brt(head):
        return RpgLayout
    if radiometrics.header_separator(decode_part(head, head, 0)):
        return RadiometricsLayout
    return TextLayout


def _lines(head: bytes, data: bytes, start: int, after: int) -> Iterator[str]:
    """The whole lines that end past byte `after`, in `data` read from byte `start` of the file."""
    text = decode_part(head, data, start)
    seen = len(decode_part(head, data[: max(after - start, 0)], start))
    for found in _LINE.finditer(text, max(seen - MAX_ROW_LENGTH, 0)):
        if found.end() > seen and (start == 0 or found.start() > 0):
            line = found[1].replace("\0", "").lstrip("\N{BYTE ORDER MARK}")
            if line.strip() and len(line) <= MAX_ROW_LENGTH:
                yield line


class TextLayout(FileLayout):
    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        for line in _lines(view.head, view.tail, view.tail_start, after):
            yield partial(self._row, line)

    def _row(self, line: str) -> FileRow:
        return FileRow(self._parse_text(line))


class RadiometricsLayout(FileLayout):
    def __init__(self, frequency_ghz: float | None, parse_text: Callable[[str], Reading]) -> None:
        super().__init__(frequency_ghz, parse_text)
        self._separator = ","
        self._headers: dict[int | None, RadiometricsHeader] = {}  # by the type of their rows

    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        if not self._headers:
            for line in _lines(view.head, view.head, 0, 0):
                self._learn_header(line)
        for line in _lines(view.head, view.tail, view.tail_start, after):
            if self._learn_header(line):
                continue
            header = self._headers.get(radiometrics.record_type(line, self._separator))
            if header is None or header.channels_ghz:
                yield partial(self._row, header, line)

    def _learn_header(self, line: str) -> bool:
        """False if the line is not a header."""
        separator = radiometrics.header_separator(line)
        if separator is None:
            return False
        self._separator = separator
        if (header_type := radiometrics.record_type(line, separator)) is not None:
            self._headers[header_type + 1] = RadiometricsHeader.parse(line, separator)
        return True

    def _row(self, header: RadiometricsHeader | None, line: str) -> FileRow:
        cells = split_fields(line, self._separator)
        if header is None or len(cells) < header.width or any(cells[header.width :]):
            raise Unreadable("bad_header", f"no header row fits {line}")
        time_s = parse_timestamp(cells[radiometrics.TIME_PLACE], radiometrics.DATE_ORDER)
        if math.isnan(time_s):
            raise Unreadable("bad_time", cells[radiometrics.TIME_PLACE])
        cells = [cell.replace(",", ".") for cell in cells]
        used = [place for place in header.channels_ghz if cells[place]]
        kelvin = cells[used[self._channel([header.channels_ghz[place] for place in used])]]
        elevation = "" if header.elevation_place is None else cells[header.elevation_place]
        return FileRow(
            Reading(parse_value(kelvin), line, time_s),
            parse_number(elevation) if elevation else None,
        )


class RpgLayout(FileLayout):
    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        try:
            brt = BrtFormat(view.head)
        except EOFError:
            return  # the header is still being written
        except ValueError as error:
            raise Unreadable("bad_header", str(error)) from None
        channel = self._channel(brt.frequencies_ghz)
        # The older records in the tail are parsed too: they show which channels work.
        first = max(math.ceil((view.tail_start - brt.header_bytes) / brt.record_bytes), 0)
        start = brt.header_bytes + first * brt.record_bytes - view.tail_start
        records = brt.parse(view.tail[start:])
        first_new = max((after - brt.header_bytes) // brt.record_bytes - first, 0)
        for index in range(first_new, len(records.time_s)):
            yield partial(_rpg_row, records, index, channel)


def _rpg_row(records: BrtRecords, index: int, channel: int) -> FileRow:
    time_s, kelvin = float(records.time_s[index]), float(records.sky_k[channel, index])
    raw = f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} {kelvin:.3f} K"
    if records.garbage[index] or math.isnan(kelvin):
        raise Unreadable("noise", f"{raw}: the record has an impossible temperature")
    elevation_deg = float(records.elevation_deg[index])
    return FileRow(Reading(kelvin, raw, time_s), elevation_deg)
