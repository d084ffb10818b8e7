"""Run the demo: broker, simulated equipment and daemon in one process, and then the replay."""

import asyncio
import json
import secrets
import shutil
import signal
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AbstractContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fmt_controller import campaign
from fmt_controller.config import load_station
from fmt_controller.config.daemon import HttpTable
from fmt_controller.core.messages import CARRIER
from fmt_controller.errors import InputError
from fmt_controller.reporting.files import staged
from fmt_controller.simulation.demo_scenarios import Scenario
from fmt_controller.simulation.playing import run_until_signal
from fmt_controller.simulation.series import synthetic
from fmt_controller.simulation.station_rig import station_rig
from fmt_controller.station.journal import Entry
from fmt_controller.station.running import RunningStation
from fmt_controller.station.status import Status
from fmt_controller.station.web.server import serving
from fmt_simulators.devices import Device
from fmt_simulators.playback import LineFormat, play
from fmt_simulators.ports import free_port, open_broker

STATION_FILE = "demo-station.toml"
SERIES_FILE = "synthetic-storm.csv"
STEP_POLL_S = 0.001
STEP_TIMEOUT_S = 1.0


Show = Callable[[Status], None]
"""Takes the link's status after each sample."""


@dataclass
class DemoRun:
    """The running demo, as a display needs it."""

    scenario: Scenario
    speed: float
    url: str
    station: RunningStation
    equipment: dict[str, Device]
    history: list[Status] = field(default_factory=list)  # the link's status after each sample

    @property
    def title(self) -> str:
        return f"{self.scenario.story}, at {self.speed:,.10g}x speed"

    def entries(self) -> list[Entry]:
        """What the daemon has journalled about the link and its sensors during the storm."""
        name = self.station.config.name
        entries = [
            e for e in self.station.journal() if e["subject"] != name and e["code"] != "found"
        ]
        return list(_with_switching_steps(entries))


def _with_switching_steps(entries: list[Entry]) -> Iterator[Entry]:
    """The steps of a switch share one reason. Give it once, and then each carrier's order."""
    reason = ""
    for entry in entries:
        orders = entry.get("commands", [])
        if entry["message"] != reason:
            yield entry
        for order in orders:
            reason = entry["message"]
            if order["quantity"] == CARRIER:
                yield entry | {"message": f"  {order['path']}: carrier {order['text']}"}


OpenDisplay = Callable[[DemoRun], AbstractContextManager[Show]]


def run_demo(
    scenario: Scenario, speed: float, listen: str, out: Path | None, open_display: OpenDisplay
) -> tuple[Path, dict[str, Any]]:
    """Run the storm live, then replay it. Returns the report's folder and the replay's summary."""
    try:
        HttpTable(listen=listen)
    except ValidationError:
        raise InputError(f"--listen {listen!r}: write it like 127.0.0.1:9810") from None
    out = out or Path(tempfile.gettempdir(), f"fmtc-demo-{secrets.token_hex(4)}")
    with tempfile.TemporaryDirectory(prefix="fmtc-") as scratch, staged(out) as stage:
        folder = Path(scratch)
        run_until_signal(_live(scenario, speed, listen, folder, open_display))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        summary = campaign.replay(folder / SERIES_FILE, stage, config=folder / STATION_FILE, jobs=1)
        for name in (SERIES_FILE, STATION_FILE):
            shutil.copy(folder / name, stage)
    return out, summary


async def _live(
    scenario: Scenario, speed: float, listen: str, folder: Path, open_display: OpenDisplay
) -> None:
    async with open_broker() as broker_port:
        text = scenario.station.format(
            listen=json.dumps(listen), broker_port=broker_port, radio_port=free_port()
        )
        (folder / STATION_FILE).write_text(text, encoding="utf-8")
        config = load_station(folder / STATION_FILE)
        series = synthetic(scenario.scene, config.settings, scenario.distance_km)
        series.write(folder / SERIES_FILE)
        rig, station = station_rig(config, LineFormat(speed)), RunningStation(config)
        async with rig.opened() as outputs, _daemon(station) as url:
            await rig.wait_for_readers(say=lambda _: None)
            with open_display(DemoRun(scenario, speed, url, station, rig.actuators)) as show:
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
