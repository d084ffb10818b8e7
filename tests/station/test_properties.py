"""A whole station, on a simulated clock, while anything may happen at any moment.

Two links share an amplifier and a spare gateway. Others change the equipment, operators give
orders and the station file is edited and reloaded, without waiting for one another. The limits are
checked on the devices themselves. Only an outside change or a lowered limit may break one, and
then for no longer than one check interval and the exchanges that put it right.
"""

import asyncio
import random
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from fmt_controller.config import load_station
from fmt_controller.core.messages import Action
from fmt_controller.errors import InputError
from fmt_controller.station import disk_writer, running, state_store
from fmt_controller.station.clock import StationClock
from fmt_controller.station.running import RunningStation
from fmt_drivers import registry
from fmt_drivers.api import OFF, ON, Reading, Setting
from tests.support.daemon import THEN_S, write_station
from tests.support.site import replayed
from tests.support.virtual import MemoryActuator, MemorySensor, VirtualLoop, announce_memory_driver

SITES = ("a", "b", "north", "spare")
NOMINAL_W = 10.0
CHECK_S = 4.0
SLOWEST_REPLY_S = 0.1
# A read that just missed the change, one that finds it, and a command that waits for another.
CORRECTION_S = 8 * SLOWEST_REPLY_S
FIRST_FILE = {
    "max_boost_db": 6,
    "max_power_w": 40,
    "risk": 0.01,
    "on_exit": "nominal",
    "mode": "automatic",
    "retries": 2,  # reopens the actuators
    "north": True,
    "b": True,
}
EDITS = [
    *FIRST_FILE.items(),
    ("max_boost_db", 2),
    ("max_power_w", 25),
    ("risk", 0.001),
    ("risk", 2),  # refused
    ("on_exit", "hold"),
    ("mode", "monitor"),
    ("retries", 1),
    ("north", False),
    ("b", False),
]

links = st.sampled_from(["a", "b"])
moments = st.sampled_from([0, 0.03, 0.1, 0.3, 1, 2, 6])


@pytest.fixture(autouse=True)
def quick_station(monkeypatch):
    monkeypatch.setattr(registry, "_announced", announce_memory_driver)
    monkeypatch.setattr(running, "POLL_S", 0.18)
    monkeypatch.setattr(disk_writer, "POLL_S", 5.0)
    monkeypatch.setattr(disk_writer, "WRITE_S", 5.0)
    monkeypatch.setattr(state_store.StateStore, "due", lambda *_: False)


def write_file(folder, keys):
    def techniques(site, **power):
        device = {"driver": "memory", "device": site, "check_s": CHECK_S}
        device["retries"] = keys["retries"]
        power |= {key: keys[key] for key in ("max_boost_db", "on_exit")}
        table = {"name": site, "sensors": [site], "switch_time_s": 1}
        return table | {"power": device | power, "carrier": device}

    def link(name, *backups, **more):
        table = techniques(name, amplifier="hpa", nominal_w=NOMINAL_W)
        table["backup"] = [*backups, techniques("spare") | {"spare": "gateway"}]
        return table | {"diversity": {"dwell_s": 5, "return_after_s": 5}} | more

    tables = [link("a", *[techniques("north")] * keys["north"], mode=keys["mode"])]
    tables += [link("b", risk=keys["risk"], priority=1)] * keys["b"]
    sensor = {"kind": "attenuation", "frequency_ghz": 20, "driver": "memory"}
    sensors = [sensor | {"name": site, "device": site} for site in SITES]
    amplifiers = [{"name": "hpa", "max_power_w": keys["max_power_w"]}]
    return write_station(folder, sensors, tables, amplifier=amplifiers)


class Station(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 2**32))
    def start(self, seed):
        self.random = random.Random(seed)
        self.folder = Path(tempfile.mkdtemp())
        self.keys = dict(FIRST_FILE)
        self.fades_db = dict.fromkeys(SITES, 0.0)
        self.targets_db = dict(self.fades_db)
        self.devices = {(site, "boost_db"): Setting(0.0) for site in SITES}
        self.devices |= {(site, "carrier"): ON if site in "ab" else OFF for site in SITES}
        self.excused_until_s = 0.0
        self.broken = []
        self.last_rules = None
        self.carried_s = 0.0  # when every link last had a carrier
        self.loop, self.stop, self.errands = VirtualLoop(), asyncio.Event(), []
        MemoryActuator.plant = self
        self.task = self.loop.create_task(self.run())
        self.wait(12)

    @rule(depths=st.tuples(*[st.sampled_from([0, 7, 7, 20])] * 4), seconds=st.integers(1, 20))
    def weather(self, depths, seconds):
        self.targets_db = dict(zip(SITES, depths, strict=True))
        self.wait(seconds)

    @rule(
        site=st.sampled_from(SITES),
        change=st.sampled_from([ON, OFF, Setting(0.0), Setting(5.0), Setting(9.0)]),
        then_s=moments,
    )
    def someone_changes_a_device(self, site, change, then_s):
        self.devices[site, "carrier" if change.text else "boost_db"] = change
        self.excuse()
        self.wait(then_s)

    @rule(name=links, mode=st.sampled_from(["monitor", "automatic"]), then_s=moments)
    def operator_sets_the_mode(self, name, mode, then_s):
        self.begin(self.order(Action("mode", name, text=mode)), then_s)

    @rule(name=links, site=st.sampled_from(SITES), then_s=moments)
    def operator_picks_a_path(self, name, site, then_s):
        action = Action("manual", name, quantity="path", text=site, duration_s=20.0)
        self.begin(self.order(action), then_s)

    @rule(edits=st.lists(st.sampled_from(EDITS), max_size=2), then_s=moments)
    def operator_reloads(self, edits, then_s):
        self.keys |= edits
        write_file(self.folder, self.keys)
        self.begin(self.reload(), then_s)
        self.keys["risk"] = min(self.keys["risk"], 0.01)

    def teardown(self):
        """With the first file and a clear sky, all is as at first. The recording replays it."""
        if not hasattr(self, "loop"):
            return
        try:
            if not (self.broken or self.task.done()):
                self.settle()
        finally:
            self.stop.set()
            self.loop.run_until_complete(asyncio.wait([self.task, *self.errands]))
            self.loop.close()
        self.task.result()
        assert replayed(self.folder / "state")
        shutil.rmtree(self.folder)

    def settle(self):
        self.weather([0] * 4, 6)
        self.operator_reloads(FIRST_FILE.items(), 6)
        for name in "ab":
            self.operator_sets_the_mode(name, "automatic", 0)
        for _ in range(40):
            self.wait(CHECK_S)
            if self.on_air() == ["a", "b"]:
                return
        raise AssertionError(f"on the air: {self.on_air()}; {self.station.alarms()}")

    async def run(self):
        clock = StationClock(self.loop.time, lambda: THEN_S + self.loop.time())
        self.station = RunningStation(load_station(write_file(self.folder, self.keys)), clock)
        async with self.station.opened(), self.station.controlling():
            while not self.stop.is_set():
                await asyncio.sleep(1)
                self.check_limits()
                for site, feed in MemorySensor.feeds.items():
                    change_db = self.targets_db[site] - self.fades_db[site]
                    self.fades_db[site] += max(-1.0, min(change_db, 1.0))
                    feed.offer(Reading(self.fades_db[site] + self.random.gauss(0, 0.03), ""))
                    feed.flush()

    def begin(self, errand, then_s):
        self.errands.append(self.loop.create_task(errand))
        self.wait(then_s)

    def wait(self, seconds):
        self.loop.run_until_complete(asyncio.sleep(seconds))
        for task in (self.task, *self.errands):
            if task.done():
                task.result()
        assert not self.broken, "\n".join(map(str, [self.broken[0], *self.station.journal()[-40:]]))

    async def order(self, action):
        with suppress(InputError):
            await self.station.act(action)

    async def reload(self):
        with suppress(InputError):
            await self.station.reload()

    async def write(self, site, quantity, setting):
        await asyncio.sleep(self.random.uniform(0, SLOWEST_REPLY_S))
        self.devices[site, quantity] = setting
        self.check_limits()

    async def read(self, site, quantity):
        found = self.devices[site, quantity]
        await asyncio.sleep(self.random.uniform(0, SLOWEST_REPLY_S))
        return found

    def on_air(self):
        return [site for site in SITES if self.devices[site, "carrier"] == ON]

    def excuse(self):
        self.excused_until_s = self.loop.time() + CHECK_S + CORRECTION_S

    def check_limits(self):
        """What was wrong when a link or a lower limit came under control is an outside change."""
        rules = self.rules_in_force()
        if rules != self.last_rules and self.broken_limits():
            self.excuse()
        self.last_rules = rules
        if self.loop.time() > self.excused_until_s and not self.station.stopping:
            self.broken += [
                (self.loop.time(), each, dict(self.devices)) for each in self.broken_limits()
            ]

    def controlled_links(self):
        return [link for group in self.station.groups for link in group.controller.links]

    def rules_in_force(self):
        return self.station.config.settings.amplifiers, [
            (link.mode == "monitor", [(path.name, path.servo.max_db) for path in link.paths])
            for link in self.controlled_links()
        ]

    def broken_limits(self):
        links, on_air = self.controlled_links(), self.on_air()
        steered = [link for link in links if link.mode != "monitor"]
        boosts_db = {site: self.devices[site, "boost_db"].value for site in on_air}
        own = {k.name: [p.name for p in k.paths[:-1] if p.name in on_air] for k in links}
        broken = [f"two carriers of {link.name}" for link in steered if len(own[link.name]) > 1]
        if steered == links and "spare" in on_air and all(own.values()):
            broken.append("the spare is on beside a link's own carrier")
        for link in steered:
            for path in link.paths if steered == links else link.paths[:-1]:
                # The fade may fall by 1 dB a second, and the estimate lags it.
                limit_db = min(path.servo.max_db, self.fades_db[path.name] + 1 + 3)
                if boosts_db.get(path.name, 0) > limit_db:
                    broken.append(f"too much boost at {path.name}")
        if steered != links or sum(map(bool, own.values())) + ("spare" in on_air) >= len(links):
            self.carried_s = self.loop.time()
        elif self.loop.time() > max(self.carried_s, self.excused_until_s) + CHECK_S:
            broken.append("a link is off the air")
        drawn_w = sum(NOMINAL_W * 10 ** (boosts_db[name] / 10) for name in own if name in on_air)
        (amplifier,) = self.station.config.settings.amplifiers
        if drawn_w > amplifier.max_power_w + 1e-6 and any(boosts_db.get(k.name) for k in steered):
            broken.append("the amplifier is overloaded")
        return broken


TestStation = Station.TestCase
TestStation.settings = settings(max_examples=20, stateful_step_count=25)
