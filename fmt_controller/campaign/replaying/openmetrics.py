"""An OpenMetrics file for `promtool tsdb create-blocks-from openmetrics`.

The format wants each metric's samples together, but a replay makes them in the order of time and
in several processes. So each process spools its lines, and the pieces are then copied into order.
"""

from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from fmt_controller.monitoring.metrics import Family

HELD_SAMPLES = 200_000  # about 20 MB of text


class Series(NamedTuple):
    name: str
    help: str
    labels: tuple[str, ...]
    values: tuple[str, ...]


class Piece(NamedTuple):
    """Consecutive lines of one series in a spool file. Pieces sort into the order of the result."""

    series: Series
    first_ms: int
    path: Path
    offset: int
    size: int


def samples_of(families: Iterable[Family]) -> dict[Series, float]:
    return {
        Series(family.name, family.help, family.labels, values): number
        for family in families
        for values, number in family.samples
    }


class SampleSpool:
    """`target` holds the labels that Prometheus adds in a scrape: job and instance."""

    def __init__(self, path: Path, target: Mapping[str, str]) -> None:
        self.out_of_order = 0  # samples left out, which promtool would drop without a word
        self._path = path
        self._target = target
        self._pieces: list[Piece] = []
        self._last_ms: dict[Series, int] = {}
        self._held: dict[Series, tuple[int, list[str]]] = {}
        self._count = 0

    def add(self, time_ms: int, samples: Mapping[Series, float]) -> None:
        stamp = _stamp(time_ms)
        for series, number in samples.items():
            if time_ms <= self._last_ms.get(series, -1):
                self.out_of_order += 1
                continue
            self._last_ms[series] = time_ms
            text = repr(number).removesuffix(".0") if number == number else "NaN"
            self._held.setdefault(series, (time_ms, []))[1].append(f"{text} {stamp}\n")
        self._count += len(samples)
        if self._count >= HELD_SAMPLES:
            self.flush()

    def flush(self) -> list[Piece]:
        """Returns all pieces so far."""
        with self._path.open("ab") as file:
            for series, (first_ms, ends) in self._held.items():
                start = self._start_of_line(series)
                text = (start + start.join(ends)).encode()
                self._pieces.append(Piece(series, first_ms, self._path, file.tell(), len(text)))
                file.write(text)
        self._held, self._count = {}, 0
        return self._pieces

    def _start_of_line(self, series: Series) -> str:
        pairs = [*self._target.items(), *zip(series.labels, series.values, strict=True)]
        labels = ",".join(f'{name}="{_escaped(value)}"' for name, value in pairs)
        return f"{series.name}{{{labels}}} "


def write_file(path: Path, pieces: Iterable[Piece]) -> None:
    with path.open("wb") as file:
        for (name, text), of_metric in groupby(sorted(pieces), lambda piece: piece.series[:2]):
            family = name.removesuffix("_total")
            kind = "gauge" if family == name else "counter"
            file.write(f"# HELP {family} {_escaped(text)}\n# TYPE {family} {kind}\n".encode())
            for piece in of_metric:
                with piece.path.open("rb") as spool:
                    spool.seek(piece.offset)
                    file.write(spool.read(piece.size))
        file.write(b"# EOF\n")


def _stamp(time_ms: int) -> str:
    """promtool rounds seconds x 1000 down, so a tenth of a millisecond is added to a fraction."""
    seconds, fraction = divmod(time_ms, 1000)
    return f"{seconds}.{fraction:03d}1" if fraction else str(seconds)


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
