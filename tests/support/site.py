"""A station that runs in this process, under a simulated clock."""

import asyncio
import random
from contextlib import asynccontextmanager

import pytest

from fmt_controller.config import load_station
from fmt_controller.recording.player import Player
from fmt_controller.station import disk_writer, idle_window, running
from fmt_controller.station.clock import StationClock
from fmt_controller.station.running import RunningStation
from fmt_drivers.api import Reading
from tests.support.daemon import CLEAR_DB, THEN_S, link, write_station

EVENING_S = 1_778_111_400  # 2026-05-06 23:50 UTC
SHOWER = [0] * 60 + [step / 10 for step in range(50)] + [5] * 30
CLEARING = [step / 10 for step in range(50, 0, -1)] + [0] * 90


class Site:
    def __init__(self, rig, folder):
        self.rig, self.folder = rig, folder
        self.sensors, self.sensor = [rig.sensor], "main"
        self.elapsed_s = self.wall_error_s = 0.0
        self.clock = StationClock(lambda: self.elapsed_s, self.wall_s)
        self.tables = {}
        self.noise = random.Random(3)

    def wall_s(self):
        return EVENING_S + self.elapsed_s + self.wall_error_s

    def write(self, links=None, **table):
        links = links or [link(power=self.rig.power, acm={"table": "dvb-s2"})]
        station = {"name": "rio"} | table
        return write_station(self.folder, self.sensors, links, station=station, **self.tables)

    @asynccontextmanager
    async def run(self, links=None, **table):
        path = self.write(links, **table)
        self.station = station = RunningStation(load_station(path), self.clock)
        async with station.opened(), station.controlling():
            for group in station.groups:
                await group.started.wait()
            yield station

    @property
    def link(self):
        return self.station.status()["links"][0]

    def offer(self, depth_db, *stamp, sensor=None):
        name = sensor or self.sensor
        feed = next(g.inputs[name].feed for g in self.station.groups if name in g.inputs)
        feed.offer(Reading(CLEAR_DB - depth_db + self.noise.gauss(0, 0.05), "", *stamp))
        feed.flush()

    async def live(self, depths_db):
        for depth_db in depths_db:
            self.elapsed_s += 1
            self.offer(depth_db)
            await asyncio.sleep(0)

    async def live_until(self, depth_db, condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.01)
                await self.live([depth_db])

    def play(self, depths_db, start_s=THEN_S):
        self.noise.seed(start_s)
        for second, depth_db in enumerate(depths_db):
            self.offer(depth_db, start_s + second, 60.0)

    def decisions(self):
        entries = self.station.journal()
        return [(e["time"], e["commands"]) for e in entries if e["kind"] == "decision"]


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@pytest.fixture
def site(rig, tmp_path, monkeypatch):
    pauses = (
        (disk_writer, "WRITE_S"),
        (disk_writer, "POLL_S"),
        (running, "POLL_S"),
        (idle_window, "PATIENCE_S"),
    )
    for module, name in pauses:
        monkeypatch.setattr(module, name, 0.01)
    rig.receiver.hang = True
    del rig.sensor["clear_sky_db"], rig.sensor["timeout_s"]
    return Site(rig, tmp_path)


def replayed(*sources):
    player = Player()
    steps = list(player.play(sources))
    assert player.differing == 0
    return [(c.time_s, c.quantity, c.value) for step in steps for c in step.commands]
