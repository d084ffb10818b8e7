"""Small tables that users type or save from a spreadsheet, found by their column names."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fmt_controller.errors import InputError
from fmt_drivers.formats.text_encoding import WINDOWS_WESTERN, detect_encoding, text_decoder

MAX_BYTES = 20_000_000
_HEADER_WITHIN_ROWS = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_UNIT = re.compile(
    r"|-+|\(.*\)|\[.*\]|%|°|db|deg\w*|km|ghz|mm/h|days?|year|(bit|rev)s?/\w+", re.IGNORECASE
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Warn = Callable[[str], None]
_Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class TableRow:
    place: str
    cells: dict[str, str]

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        if not self.has(column):
            raise InputError(f"{self.place}: {column} is empty; fill it in or remove the row")
        return self.cells[column]

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        """A comma is a decimal mark: no quantity in these tables is written with thousands."""
        text = self.text(column)
        plain = unicodedata.normalize("NFKC", text).replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(plain) or math.isinf(float(plain)):
            raise InputError(f"{self.place}: {column} is {text[:40]!r}; write a plain number")
        if not low <= float(plain) <= high:
            raise InputError(f"{self.place}: {column} is {text}; it must be {low:g} to {high:g}")
        return float(plain)


def read_text(path: Path, warn: Warn | None = None) -> str:
    """UTF-8 or UTF-16, and otherwise Windows' Western code page, which `warn` is told of."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 10**6} MB; is it the right file?")
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{path} is a workbook or an archive; save the table as CSV")
    encoding = detect_encoding(data) or WINDOWS_WESTERN
    if encoding == WINDOWS_WESTERN and warn is not None:
        warn(f"{path} is read as Western European text; if names look wrong, save it as UTF-8")
    text = text_decoder(encoding).decode(data, final=True)
    text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")


def read_table(path: Path, required: Sequence[str], warn: Warn | None = None) -> list[TableRow]:
    """The rows under the first line that names every required column, in any order or case."""
    text = read_text(path, warn)
    closest: set[str] = set()
    for separator in _SEPARATORS:
        lines = _split(path, text, separator)
        for _, (_, cells) in zip(range(_HEADER_WITHIN_ROWS), lines, strict=False):
            names = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
            if set(required) <= set(names):
                return _rows(path, names, list(lines))
            closest = max(closest, set(required) & set(names), key=len)
    missing = ", ".join(name for name in required if name not in closest)
    raise InputError(f"{path}: no column {missing}; the header must name {', '.join(required)}")


def _split(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a table ({error})") from None


def _rows(path: Path, names: list[str], lines: _Lines) -> list[TableRow]:
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise InputError(f"{path}: two columns are named {min(repeated)}; rename one")
    lines = [(number, cells) for number, cells in lines if not cells[0].startswith(("#", "```"))]
    if lines and all(map(_UNIT.fullmatch, lines[0][1])):
        del lines[0]
    if not lines:
        raise InputError(f"{path} has a header but no rows")
    rows = []
    for number, cells in lines:
        place = f"{path}, line {number}"
        if any(cells[len(names) :]):
            raise InputError(
                f"{place}: {len(cells)} cells under {len(names)} columns; "
                "quote a cell that holds the separator"
            )
        rows.append(TableRow(place, dict(zip(names, cells, strict=False))))
    return rows
