"""One link: how soon it is controlling, in how much memory, and whether that grows in a month."""

import asyncio
import random
import select
import statistics
import time
from pathlib import Path

from benchmarks import daemon_rig as rig
from fmt_controller.config import load_station
from fmt_controller.station.clock import StationClock
from fmt_controller.station.running import RunningStation
from fmt_drivers.api import Reading

STARTS = 5
READING_INTERVAL_S = 0.05
DAYS, DAY_S = 30, 86_400
MONTH_INTERVAL_S = 5
FADE_PERIOD_S = 4 * 3600.0


def _start_once(folder: Path) -> tuple[float, float]:
    """Seconds from starting the process to its first command, and its peak memory in MB."""
    (source, source_url), (sink, sink_url) = rig.listen(), rig.listen()
    devices = ({"url": source_url}, {"driver": "line", "url": sink_url})
    station = rig.write_station(folder, [devices])
    began_s = time.perf_counter()
    with rig.daemon(station) as child, rig.accept(source) as sensor, rig.accept(sink) as amplifier:
        while not select.select([amplifier], [], [], READING_INTERVAL_S)[0]:
            sensor.sendall(f"{rig.CLEAR_DB}\n".encode())
        elapsed_s = time.perf_counter() - began_s
        time.sleep(2.0)  # until the state and the recording have been written
        return elapsed_s, rig.resident_mb(child.pid, "VmHWM")


def run_start(folder: Path) -> None:
    times_s, peaks_mb = zip(*(_start_once(folder) for _ in range(STARTS)), strict=True)
    print(
        f"One link, {STARTS} starts: first command after {statistics.median(times_s):.2f} s"
        f" (slowest {max(times_s):.2f} s; target 2), peak {max(peaks_mb):.0f} MB (target 100)"
    )


async def _month(folder: Path) -> list[float]:
    """The whole station under a simulated clock, with a real amplifier's socket and real files."""
    elapsed_s, began_s, noise = 0.0, time.time(), random.Random(1)
    clock = StationClock(lambda: elapsed_s, lambda: began_s + elapsed_s)
    sink, sink_url = rig.listen()
    unused_url = f"udp://{rig.LOOPBACK}:{rig.free_port()}"  # readings go straight to its feed
    devices = ({"url": unused_url}, {"driver": "line", "url": sink_url})
    station = RunningStation(load_station(rig.write_station(folder, [devices])), clock)
    daily_mb = []
    with sink:
        async with station.opened(), station.controlling():
            feed = station.groups[0].inputs["n0"].feed
            for _ in range(DAYS):
                for _ in range(DAY_S // MONTH_INTERVAL_S):
                    elapsed_s += MONTH_INTERVAL_S
                    depth_db = rig.rain_db(elapsed_s, FADE_PERIOD_S) + noise.gauss(0, 0.08)
                    feed.offer(Reading(round(rig.CLEAR_DB - depth_db, 2)))
                    feed.flush()
                    await asyncio.sleep(0)
                station.status()
                daily_mb.append(rig.resident_mb())
    return daily_mb


def run_month(folder: Path) -> None:
    daily_mb = asyncio.run(_month(folder))
    print(f"{DAYS} simulated days, a reading every {MONTH_INTERVAL_S} s and six fades a day")
    print(", ".join(f"day {day}: {daily_mb[day - 1]:.1f} MB" for day in (1, 3, 10, 20, DAYS)))
