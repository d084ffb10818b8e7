"""Time series as a CSV file that `fmtc replay` reads."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fmt_controller.reporting.files import text_cell

CHUNK_SAMPLES = 1 << 16

Columns = Mapping[str, NDArray[np.float64] | NDArray[np.str_]]


def write_series(
    path: Path,
    chunks: Iterable[tuple[NDArray[np.float64], Columns]],
    *,
    decimals: int | None = None,
    comment: str = "",
) -> int:
    """Write chunks of (seconds since 1970, columns), and return the number of rows.

    NaN is an empty cell. `decimals` rounds the values and the times; without it the values are
    written in full, and the times to the microsecond.
    """
    rows = 0
    with path.open("wb") as file:
        if comment:
            file.write(f"# {comment}\n".encode())
        for index, (times_s, columns) in enumerate(chunks):
            if index == 0:
                file.write(_header(columns).encode())
            if decimals is not None:
                times_s = np.round(times_s, decimals)
            times = np.round(times_s * 1e6).astype("datetime64[us]")
            cells = {str(place): each for place, each in enumerate((times, *columns.values()))}
            pl.DataFrame(cells).fill_nan(None).write_csv(
                file,
                include_header=False,
                datetime_format="%Y-%m-%dT%H:%M:%S%.fZ",
                float_precision=decimals,
            )
            rows += len(times)
    return rows


def _header(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(["time", *map(text_cell, names)])
    return line.getvalue()
