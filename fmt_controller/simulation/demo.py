"""Run the demo: broker, simulated equipment and daemon in one process, and then the replay."""

import asyncio
import json
import secrets
import shutil
import signal
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from fmt_controller.cli.demo_view import DemoDisplay, open_view
from fmt_controller.config import load_station
from fmt_controller.config.daemon import HttpTable
from fmt_controller.errors import InputError
from fmt_controller.reporting.files import staged
from fmt_controller.simulation.demo_scenarios import Scenario
from fmt_controller.simulation.playing import run_until_signal, say
from fmt_controller.simulation.series import synthetic, write_series
from fmt_controller.simulation.station_rig import station_rig
from fmt_controller.station.running import RunningStation
from fmt_controller.station.status import Status
from fmt_controller.station.web.server import serving
from fmt_simulators.playback import LineFormat, play
from fmt_simulators.ports import open_broker

STATION_FILE = "demo-station.toml"
SERIES_FILE = "synthetic-storm.csv"
STEP_POLL_S = 0.001
STEP_TIMEOUT_S = 1.0


def run_demo(scenario: Scenario, speed: float, listen: str, out: Path | None) -> None:
    try:
        HttpTable(listen=listen)
    except ValidationError:
        raise InputError(f"--listen {listen!r}: write it like 127.0.0.1:9810") from None
    out = out or Path(tempfile.gettempdir(), f"fmtc-demo-{secrets.token_hex(4)}")
    with tempfile.TemporaryDirectory(prefix="fmtc-") as scratch, staged(out) as stage:
        folder = Path(scratch)
        run_until_signal(_live(scenario, speed, listen, folder))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _compare(folder, stage)
    print()
    say(f"Report: {(out / 'report.html').absolute()}")
    say(f"Beside it, to try again by hand: {STATION_FILE} and {SERIES_FILE}")


async def _live(scenario: Scenario, speed: float, listen: str, folder: Path) -> None:
    async with open_broker() as broker_port:
        text = scenario.station.format(listen=json.dumps(listen), broker_port=broker_port)
        (folder / STATION_FILE).write_text(text, encoding="utf-8")
        config = load_station(folder / STATION_FILE)
        series = synthetic(scenario.scene, config.settings, scenario.distance_km)
        write_series(series, folder / SERIES_FILE)
        rig, station = station_rig(config, LineFormat(speed)), RunningStation(config)
        async with rig.opened() as outputs, _daemon(station) as url:
            await rig.wait_for_readers(say=lambda _: None)
            with open_view(DemoDisplay(scenario, speed, url, station, rig.actuators)) as show:
                async for time_s, _ in play(series.chunks(), outputs, speed):
                    show(await _stepped(station, time_s))


@asynccontextmanager
async def _daemon(station: RunningStation) -> AsyncIterator[str]:
    """What `fmtc run` runs. Yields the status page's address."""
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(station.opened())
        try:
            url = await stack.enter_async_context(serving(station))
        except InputError as error:
            raise InputError(f"--listen: {str(error).split('listen: ', 1)[-1]}") from None
        await stack.enter_async_context(station.controlling())
        yield url


async def _stepped(station: RunningStation, time_s: float) -> Status:
    """The link, once the daemon has taken the latest sample and finished any switch.

    The storm waits for this, so a busy machine shows the same story.
    """
    deadline_s = time.monotonic() + STEP_TIMEOUT_S
    while True:
        await asyncio.sleep(STEP_POLL_S)
        status = station.status()
        link: Status = status["links"][0]
        times = [sensor["last_reading"] for sensor in status["sensors"]]
        taken = all(each and datetime.fromisoformat(each).timestamp() >= time_s for each in times)
        if (taken and not link["switching"]) or time.monotonic() > deadline_s:
            return link


def _compare(folder: Path, stage: Path) -> None:
    from fmt_controller.campaign import replay
    from fmt_controller.cli.replay import print_summary

    print()
    say("The same synthetic storm, replayed with four controllers:")
    summary = replay(folder / SERIES_FILE, stage, config=folder / STATION_FILE, jobs=1)
    print_summary(summary)
    for name in (SERIES_FILE, STATION_FILE):
        shutil.copy(folder / name, stage)
