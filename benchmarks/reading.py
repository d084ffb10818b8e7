"""How fast archives stream, against polars reading and parsing the same text on one thread.

python -m benchmarks.reading [--days 365] [--analyze daily-mode] [--analyze causal]
python -m benchmarks.reading --long-rows 10000000 [--links 1000]
"""

import argparse
import os
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from fmt_controller.campaign.analysis import analyze
from fmt_controller.campaign.reading import open_archive

Result = TypeVar("Result")
Cases = dict[str, tuple[Callable[[Path], int], str]]  # how to read, and which folder
DAY_ROWS = 86_400
WRITE_ROWS = 500_000
LONG_ORDERS = ("by_time", "by_link", "own_times")  # the last: links polled through each minute
START_S = 1_640_995_200  # 2022-01-01
ISO = "%Y-%m-%dT%H:%M:%SZ"


def write_days(folder: Path, days: int) -> None:
    """Synthetic levels as daily files, as one file, and as aligned text with times of day."""
    random = np.random.default_rng(1)
    for name in ("daily", "single", "aligned"):
        (folder / name).mkdir()
    with (folder / "single/all.csv").open("wb") as single:
        for day in range(days):
            times = pl.from_epoch(pl.Series(START_S + day * DAY_ROWS + np.arange(DAY_ROWS)))
            frame = pl.DataFrame({"time": times, "level": random.normal(-47, 0.2, DAY_ROWS)})
            name = f"{times[0]:%Y-%m-%d}"
            frame.write_csv(folder / f"daily/{name}.csv", datetime_format=ISO, float_precision=2)
            frame.write_csv(single, include_header=not day, datetime_format=ISO, float_precision=2)
            text = frame.write_csv(separator=" ", datetime_format="%H:%M:%S", float_precision=2)
            (folder / f"aligned/{name}.txt").write_text(text.replace(" ", "   "), newline="\r\n")


def write_long_tables(folder: Path, rows: int, links: int) -> None:
    """The same synthetic rows in the OpenSense layout, in each of `LONG_ORDERS`."""
    random, minutes = np.random.default_rng(1), rows // links
    for name in LONG_ORDERS:
        (folder / name).mkdir()
        with (folder / name / "links.csv").open("wb") as file:
            for start in range(0, minutes * links, WRITE_ROWS):
                row = np.arange(start, min(start + WRITE_ROWS, minutes * links))
                minute, link = (
                    divmod(row, links) if name != "by_link" else divmod(row, minutes)[::-1]
                )
                second = link % 60 * (name == "own_times")
                columns = {
                    "time": pl.from_epoch(pl.Series(START_S + 60 * minute + second)),
                    "cml_id": 10_001 + link,
                    "sublink_id": pl.repeat("sublink_1", len(row), eager=True),
                    "tsl": 5.0 + link % 10,
                    "rsl": random.normal(-47, 0.2, len(row)),
                }
                pl.DataFrame(columns).write_csv(
                    file, include_header=not start, datetime_format=ISO, float_precision=1
                )


def long_with_polars(parse_times: bool, folder: Path) -> int:
    frame = pl.read_csv(folder / "links.csv")
    parsed = pl.col("time").str.to_datetime(ISO, cache=False)
    return len(frame.with_columns(parsed) if parse_times else frame)


def long_with_archive(folder: Path) -> int:
    archive = open_archive(folder)
    chunks = archive.chunks(archive.choose(every=True))
    return sum(int(np.count_nonzero(~np.isnan(chunk.values))) for chunk in chunks)


def with_polars(folder: Path) -> int:
    schema = {"time": pl.String, "level": pl.Float64}
    parsed = pl.col("time").str.to_datetime(ISO, cache=False)
    return sum(len(pl.read_csv(f, schema=schema).with_columns(parsed)) for f in folder.iterdir())


def with_archive(folder: Path) -> int:
    archive = open_archive(folder)
    return sum(len(chunk.time_s) for chunk in archive.chunks(archive.choose()))


def with_analysis(baseline: str, folder: Path) -> int:
    return int(analyze(folder, baseline=baseline).summary["rows"]["accepted"])


def measured(read: Callable[[Path], int], folder: Path) -> tuple[int, float, float]:
    """Rows, CPU seconds and peak MB."""
    start_s = time.process_time()
    rows = read(folder)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return rows, time.process_time() - start_s, peak_mb


def in_new_process(work: Callable[[], Result]) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work).result()


def compare(cases: Cases, folder: Path) -> None:
    """Each ratio is to the first case."""
    print(f"{'':20}{'rows':>12}{'CPU s':>8}{'ratio':>7}{'peak MB':>9}")
    reference_s = 0.0
    for name, (read, place) in cases.items():
        rows, cpu_s, peak_mb = in_new_process(partial(measured, read, folder / place))
        reference_s = reference_s or cpu_s
        print(f"{name:20}{rows:12,}{cpu_s:8.2f}{cpu_s / reference_s:7.2f}{peak_mb:9.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--analyze", action="append", default=[], metavar="BASELINE")
    parser.add_argument("--long-rows", type=int, help="measure a long table instead")
    parser.add_argument("--links", type=int, default=1000)
    arguments = parser.parse_args()
    os.environ["POLARS_MAX_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if arguments.long_rows:
            in_new_process(partial(write_long_tables, folder, arguments.long_rows, arguments.links))
            for order in LONG_ORDERS:
                long_cases: Cases = {
                    f"polars, {order}": (partial(long_with_polars, False), order),
                    "polars with times": (partial(long_with_polars, True), order),
                    "long table": (long_with_archive, order),
                }
                compare(long_cases, folder)
            return
        in_new_process(partial(write_days, folder, arguments.days))
        cases: Cases = {
            "polars, daily CSV": (with_polars, "daily"),
            "daily CSV": (with_archive, "daily"),
            "one CSV": (with_archive, "single"),
            "daily aligned text": (with_archive, "aligned"),
        }
        for baseline in arguments.analyze:
            cases[f"analyze {baseline}"] = (partial(with_analysis, baseline), "daily")
        compare(cases, folder)


if __name__ == "__main__":
    main()
