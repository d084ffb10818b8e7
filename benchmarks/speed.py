"""How fast `fmtc replay --no-trace` turns daily CSV files at 1 Hz into a summary.

    python -m benchmarks.speed [--days 365] [--month 30] [--against PATH]

The yardstick is polars reading the same files and parsing their times on one thread. Ten months are
also set against one, for time and for memory. `--against` times another release's `fmtc` on one
month of them. The rain is synthetic.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.reading import DAY_ROWS, ISO, START_S, in_new_process, measured, with_polars
from fmt_controller.cli.replay import print_table
from fmt_controller.compilation import describe_core
from fmt_simulators.weather import Climate, Rain, Receiver, Reception

# A temperate site at 20 GHz: dB exceeded by percent of time, and rain for 6% of it.
PERCENTS, EXCEEDED_DB, RAIN_PERCENT = (1.0, 0.1, 0.01), (2.0, 7.5, 20.0), 6.0
MAX_RATIO = 20.0
MAX_MB = 500.0
TURNS = 3


class Cost(NamedTuple):
    samples: int
    wall_s: float
    cpu_s: float
    peak_mb: float


def write_days(folder: Path, days: int) -> None:
    rain = Rain(Climate.fit(PERCENTS, EXCEEDED_DB, RAIN_PERCENT), seed=1)
    reception = Reception(Receiver(daily_swing_db=0.6), 1.0, 1)
    for day in range(days):
        times = pl.from_epoch(pl.Series(START_S + day * DAY_ROWS + np.arange(DAY_ROWS)))
        frame = pl.DataFrame({"time": times, "level": reception.read(rain.take(DAY_ROWS)[:, 0])})
        frame.write_csv(folder / f"{times[0]:%Y-%m-%d}.csv", datetime_format=ISO, float_precision=2)


def replay(files: list[Path], out: Path, fmtc: str | None = None) -> Cost:
    """The whole command, from the start of Python to the last line of the report."""
    program = [sys.executable, "-m", "fmt_controller"] if fmtc is None else [fmtc]
    command = [*program, "replay", "--no-trace", "--out", str(out)]
    start_s = time.perf_counter()
    process = subprocess.Popen([*command, *files], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - start_s
    if status:
        raise SystemExit("the replay failed")
    samples = json.loads((out / "summary.json").read_bytes())["input"]["rows"]["accepted"]
    return Cost(samples, wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def time_ratio(files: list[Path], out: Path, fmtc: str) -> float:
    """Ours over the other's CPU time. They take turns, and the fastest run of each counts."""
    turns = [[replay(files, out, each).cpu_s for each in (None, fmtc)] for _ in range(TURNS)]
    ours_s, theirs_s = np.min(turns, axis=0)
    return float(ours_s / theirs_s)


def polars_cpu_s(folder: Path) -> float:
    os.environ["POLARS_MAX_THREADS"] = "1"
    try:
        return in_new_process(partial(measured, with_polars, folder))[1]
    finally:
        del os.environ["POLARS_MAX_THREADS"]


def row(days: int, cost: Cost) -> list[str]:
    return [
        str(days),
        f"{cost.samples:,}",
        f"{cost.wall_s:.1f}",
        f"{cost.cpu_s:.1f}",
        f"{cost.cpu_s / cost.samples * 1e6:.2f}",
        f"{cost.peak_mb:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--month", type=int, default=30, help="days; 0 leaves that test out")
    parser.add_argument("--against", metavar="PATH", help="the fmtc of another release")
    arguments = parser.parse_args()
    days, month = arguments.days, min(arguments.month, arguments.days // 10)
    print(describe_core())
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "days"), Path(scratch, "out")
        folder.mkdir()
        in_new_process(partial(write_days, folder, days))
        files = sorted(folder.iterdir())
        polars_s = polars_cpu_s(folder)
        costs = {n: replay(files[:n], out) for n in sorted({month, 10 * month, days} - {0})}
        if arguments.against:
            ratio = time_ratio(files[:30], out, arguments.against)
            print(f"{len(files[:30])} days take {ratio:.2f} times as long as with the other fmtc.")
    columns = ["days", "samples", "wall s", "CPU s", "us/sample", "peak MB"]
    print_table(columns, [row(n, cost) for n, cost in costs.items()])
    whole = costs[days]
    print(
        f"polars: {polars_s:.2f} CPU s. Replay takes {whole.cpu_s / polars_s:.1f} times that "
        f"(at most {MAX_RATIO:g}), in {whole.peak_mb:.0f} MB (under {MAX_MB:g})."
    )
    if month:
        one, ten = costs[month], costs[10 * month]
        print(
            f"Ten times {month} days: {ten.cpu_s / one.cpu_s:.1f} times the time, "
            f"{ten.peak_mb / one.peak_mb:.2f} times the memory."
        )


if __name__ == "__main__":
    main()
