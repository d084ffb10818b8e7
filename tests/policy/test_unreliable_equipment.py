"""Two links, a shared spare and a shared amplifier, on equipment that fails at random.

Meanwhile operators give orders, the daemon restarts or reloads, and others change the equipment.
"""

import json
import random
from collections import defaultdict, deque

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import Action
from fmt_controller.core.settings import AmplifierSettings, DiversitySettings, PowerSettings
from fmt_controller.errors import InputError
from tests.support.policy import SILENT, link, outcome, path, station

MAX_W, NOMINAL_W = 40.0, 10.0
SHARED_POWER = PowerSettings(amplifier="hpa", nominal_w=NOMINAL_W, driven=True)
HASTY = DiversitySettings(dwell_s=5.0, return_after_s=20.0)
SETTINGS = station(
    link(
        path("a", driven=True, power=SHARED_POWER),
        path("north", driven=True),
        path("spare", driven=True, spare="gateway"),
        diversity=HASTY,
    ),
    link(
        path("b", driven=True, power=SHARED_POWER),
        path("spare", driven=True, spare="gateway"),
        diversity=HASTY,
        priority=1,
    ),
    amplifiers=(AmplifierSettings(name="hpa", max_power_w=MAX_W),),
)
SENSORS = [sensor.name for sensor in SETTINGS.sensors]
DEVICES = [(name, quantity) for name in SENSORS for quantity in ("carrier", "boost_db")]
CHECK_S = 5
links = st.sampled_from(["a", "b"])


class Station(RuleBasedStateMachine):
    """Each device takes its commands in order, late or never, and may fail to say so."""

    @initialize(seed=st.integers(0, 2**32), trouble=st.sampled_from([0.05, 0.2, 0.5]))
    def start(self, seed, trouble):
        self.random = random.Random(seed)
        self.trouble = trouble
        self.controller = Controller(SETTINGS, live=True)
        self.time_s = 0.0
        self.fades = dict.fromkeys(SENSORS, 0.0)
        self.queues = defaultdict(deque)
        self.carrying = {"a": "a", "b": "b"}  # the link whose carrier is on, by path
        self.boosts = defaultdict(float)
        self.unconfirmed = {}  # the newest command, by device
        self.disturbed = False

    @rule(
        depths=st.lists(st.sampled_from([0, 0, 8, 30, 30]), min_size=4, max_size=4),
        silent=st.sets(st.sampled_from(SENSORS), max_size=1),
        seconds=st.sampled_from([1, 3, 20, 60]),
    )
    def weather(self, depths, silent, seconds):
        for _ in range(seconds):
            self.time_s += 1
            for name, target in zip(SENSORS, depths, strict=True):
                self.fades[name] += max(-1.0, min(target - self.fades[name], 1.0))
            readings = [SILENT if name in silent else self.fades[name] for name in SENSORS]
            self.controller.step(self.time_s, readings)
            if self.time_s % CHECK_S == 0:
                self.check_devices()
            for _ in range(6 if self.disturbed else 3):
                self.work()

    @rule(name=links, target_path=st.sampled_from(["a", "b", "north", "spare"]))
    def operator_picks_a_path(self, name, target_path):
        self.act(Action("manual", name, quantity="path", text=target_path, duration_s=30.0))

    @rule(name=links, boost_db=st.floats(-1, 8))
    def operator_sets_a_boost(self, name, boost_db):
        self.act(Action("manual", name, quantity="boost_db", value=boost_db, duration_s=30.0))

    @rule(name=links, mode=st.sampled_from(["monitor", "automatic", "automatic"]))
    def operator_sets_the_mode(self, name, mode):
        self.act(Action("mode", name, text=mode))

    @rule()
    def reload(self):
        """Commands under way are answered to the new controller."""
        self.work()
        self.take_commands()
        state = json.dumps(self.controller.save())
        self.controller = Controller(SETTINGS, live=True)
        assert not self.controller.restore(json.loads(state))
        self.controller.resume([])
        assert json.dumps(self.controller.save()) == state

    @rule(device=st.sampled_from(DEVICES), value=st.sampled_from([0.0, 1.0, 9.0]))
    def someone_changes_a_device(self, device, value):
        """Devices that answer are put right within one check interval."""
        self.operator_sets_the_mode("a", "automatic")
        self.operator_sets_the_mode("b", "automatic")
        trouble, self.trouble, self.disturbed = self.trouble, 0.0, True
        name, quantity = device
        if quantity == "boost_db":
            self.boosts[name] = value
        elif value:
            self.carrying.setdefault(name, "b" if name == "b" else "a")
        else:
            self.carrying.pop(name, None)
        self.weather(list(self.fades.values()), set(), CHECK_S + 1)
        self.trouble, self.disturbed = trouble, False
        self.check_limits()

    @rule(keeps_state=st.booleans(), reads_back=st.booleans())
    def restart(self, keeps_state, reads_back):
        self.queues.clear()
        self.unconfirmed.clear()
        state = json.dumps(self.controller.save())
        self.controller = Controller(SETTINGS, live=True)
        if keeps_state:
            self.controller.restore(json.loads(state))
            self.controller.resume()
        for each in SETTINGS.links if reads_back else ():
            for name in (p.name for p in each.paths):
                self.act(Action("found", each.name, name, "carrier", float(name in self.carrying)))
                self.act(Action("found", each.name, name, "boost_db", self.boosts[name]))

    def act(self, action):
        try:
            self.controller.apply(self.time_s, action)
        except InputError:
            assert action.kind == "manual"

    def check_devices(self):
        """As the daemon does: try an unconfirmed command again, or else read the device."""
        self.take_commands()
        for name, quantity in DEVICES:
            queue = self.queues[name, quantity]
            if not queue and (name, quantity) in self.unconfirmed:
                queue.append(self.unconfirmed[name, quantity])
            elif not queue:
                value = self.boosts[name] if quantity == "boost_db" else name in self.carrying
                for each in SETTINGS.links:
                    if any(p.name == name for p in each.paths):
                        self.act(Action("found", each.name, name, quantity, float(value)))
                self.take_commands()

    def take_commands(self):
        for command in self.controller.commands:
            if command.send:
                self.queues[command.path, command.quantity].append(command)
                self.unconfirmed[command.path, command.quantity] = command
        self.controller.commands.clear()

    def work(self):
        self.take_commands()
        for queue in self.queues.values():
            while queue and self.random.random() > self.trouble:
                command = queue.popleft()
                fate = "done"
                if self.random.random() < self.trouble:
                    fate = self.random.choice(["refused", "lost", "unanswered", "denied"])
                if fate in ("done", "unanswered", "denied"):
                    self.carry_out(command)
                device = command.path, command.quantity
                if fate == "done" and self.unconfirmed.get(device) is command:
                    del self.unconfirmed[device]
                if fate in ("done", "refused", "denied"):
                    self.act(outcome(command, fate == "done"))

    def carry_out(self, command):
        if command.quantity == "boost_db":
            assert 0 <= command.value <= 6
            self.boosts[command.path] = command.value
        elif command.text == "on":
            owner = self.carrying.get(command.path, command.link)
            assert owner == command.link or self.disturbed
            self.carrying[command.path] = command.link
        elif command.text == "off":
            self.carrying.pop(command.path, None)
        if not self.disturbed:
            self.check_limits()

    def check_limits(self):
        assert all(self.boosts[name] <= 6 for name in self.carrying)
        users = list(self.carrying.values())
        assert len(users) == len(set(users)), f"two carriers on: {self.carrying}"
        drawn_w = sum(NOMINAL_W * 10 ** (self.boosts[p] / 10) for p in "ab" if p in self.carrying)
        assert drawn_w <= MAX_W + 1e-6

    def teardown(self):
        """Once the equipment behaves and the sky clears, both links are on the air again."""
        if hasattr(self, "controller"):
            self.trouble = 0.0
            for name in "ab":
                self.operator_sets_the_mode(name, "automatic")
            self.weather([0, 0, 0, 0], set(), 240)
            assert self.carrying == {"a": "a", "b": "b"}


TestStation = Station.TestCase
TestStation.settings = settings(max_examples=40, stateful_step_count=25)
