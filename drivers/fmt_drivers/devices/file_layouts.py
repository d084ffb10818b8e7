"""The rows at the end of a radiometer's file: Radiometrics level 1, RPG BRT or plain text."""

import math
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from fmt_drivers.api import Reading
from fmt_drivers.payloads import Unreadable, parse_number, parse_value
from fmt_drivers.transport.growing_file import FileEnds

CHANNEL_WITHIN_GHZ = 0.1
MAX_ROW_BYTES = 4096

RPG_EPOCH_S = datetime(2001, 1, 1, tzinfo=UTC).timestamp()
RPG_ANGLE_FORMATS = {struct.pack("<i", 666_000): "i", struct.pack("<i", 666_666): "f"}
RPG_START = struct.Struct("<iIIi")
RPG_MAX_CHANNELS = 256
RPG_MAX_KELVIN = 400.0

_LINE = re.compile(rb"(?<![^\r\n])([^\r\n]++)[\r\n]")
_BYTE_ORDER_MARK = re.compile(rb"\A(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)")
_RADIOMETRICS_HEADER = re.compile(r"record\W{1,8}date/time", re.IGNORECASE)
_RADIOMETRICS_CHANNEL = re.compile(r"(?:ch\s*)?(\d+\.?\d*)", re.ASCII)
_RADIOMETRICS_TIME = re.compile(r"(\d+)/(\d+)/(\d+)\s+(\d+):(\d+)(?::(\d+))?", re.ASCII)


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
    if head[:4] in RPG_ANGLE_FORMATS:
        return RpgLayout
    if _RADIOMETRICS_HEADER.search(head[:MAX_ROW_BYTES].replace(b"\0", b"").decode("latin-1")):
        return RadiometricsLayout
    return TextLayout


def _lines(data: bytes, start: int, after: int) -> Iterator[str]:
    """The whole lines of bytes read from `start`. Dropping NULs makes UTF-16 digits readable."""
    for found in _LINE.finditer(data, max(after - start - MAX_ROW_BYTES, 0)):
        if start + found.end() > after and (start == 0 or found.start() > 0):
            line = _BYTE_ORDER_MARK.sub(b"", found[1]).replace(b"\0", b"")
            if line.strip() and len(line) <= MAX_ROW_BYTES:
                yield line.decode("latin-1")


class TextLayout(FileLayout):
    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        for line in _lines(view.tail, view.tail_start, after):
            yield partial(self._row, line)

    def _row(self, line: str) -> FileRow:
        return FileRow(self._parse_text(line))


class RadiometricsLayout(FileLayout):
    """A header row of type N names the columns of the rows of type N + 1."""

    def __init__(self, frequency_ghz: float | None, parse_text: Callable[[str], Reading]) -> None:
        super().__init__(frequency_ghz, parse_text)
        self._headers: dict[int, list[str]] = {}

    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        if not self._headers:
            for line in _lines(view.head, 0, 0):
                self._learn(line)
        for line in _lines(view.tail, view.tail_start, after):
            if self._learn(line):
                continue
            names = self._headers.get(_record_type(line) - 1)
            if names is None or any(map(_RADIOMETRICS_CHANNEL.fullmatch, names[3:])):
                yield partial(self._row, names or [], line)

    def _learn(self, line: str) -> bool:
        """Remember a header row. False for any other."""
        if not _RADIOMETRICS_HEADER.search(line):
            return False
        self._headers[_record_type(line)] = _cells(line.lower().rstrip(", "))
        return True

    def _row(self, names: list[str], line: str) -> FileRow:
        cells = _cells(line)
        if not names or len(cells) < len(names) or any(cells[len(names) :]):
            raise Unreadable("bad_header", f"no comma-separated header row fits {line}")
        channels = {
            float(found[1]): cell
            for name, cell in zip(names[3:], cells[3:], strict=False)
            if (found := _RADIOMETRICS_CHANNEL.fullmatch(name)) and cell
        }
        kelvin = list(channels.values())[self._channel(list(channels))]
        named = dict(zip(names, cells, strict=False))
        elevation = named.get("el(deg)") or named.get("elev")
        return FileRow(
            Reading(parse_value(kelvin), line, _radiometrics_time(cells[1])),
            parse_number(elevation) if elevation else None,
        )


def _cells(line: str) -> list[str]:
    return [cell.strip(' \t"') for cell in line.split(",")]


def _record_type(line: str) -> int:
    found = re.match(r'[^,]*,[^,]*,[ "]*([0-9]{1,3})[ "]*,', line)
    return int(found[1]) if found else -1


def _radiometrics_time(text: str) -> float:
    try:
        if found := _RADIOMETRICS_TIME.fullmatch(text):
            month, day, year, hour, minute, second = (int(part or 0) for part in found.groups())
            year += 2000 if year < 100 else 0
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        pass
    raise Unreadable("bad_time", text)


class RpgLayout(FileLayout):
    """The header's sample count is not used: in a growing file it lags."""

    def rows(self, view: FileEnds, after: int) -> Iterator[Callable[[], FileRow]]:
        if len(view.head) < RPG_START.size:
            return
        count = RPG_START.unpack_from(view.head)[-1]
        if not 0 < count <= RPG_MAX_CHANNELS:
            raise Unreadable("bad_header", f"{count} channels")
        header_bytes = RPG_START.size + 3 * 4 * count
        if len(view.head) < header_bytes:
            return
        channel = self._channel(struct.unpack_from(f"<{count}f", view.head, RPG_START.size))
        record = struct.Struct(f"<iB{count}f{RPG_ANGLE_FORMATS[view.head[:4]]}")
        first = max(
            (after - header_bytes) // record.size,
            math.ceil((view.tail_start - header_bytes) / record.size),
            0,
        )
        start = header_bytes + first * record.size - view.tail_start
        for offset in range(start, len(view.tail) - record.size + 1, record.size):
            seconds, _rain, *kelvins, angle = record.unpack_from(view.tail, offset)
            yield partial(_rpg_row, RPG_EPOCH_S + seconds, kelvins[channel], angle)


def _rpg_row(time_s: float, kelvin: float, angle: float) -> FileRow:
    # An integer is elevation then azimuth, in hundredths; a float is elevation + 1000 x azimuth.
    elevation_deg = abs(angle) // 100_000 / 100 if isinstance(angle, int) else abs(angle) % 100
    raw = f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} {kelvin:.3f} K"
    if not 0 < kelvin < RPG_MAX_KELVIN:
        raise Unreadable("noise", raw)
    return FileRow(Reading(kelvin, raw, time_s), elevation_deg)
