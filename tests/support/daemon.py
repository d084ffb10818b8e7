"""A real `fmtc run` in its own process, and a receiver and an amplifier to go with it.

Import the fixtures that a test file needs:

    from tests.support.daemon import bench, daemons, rig  # noqa: F401
"""

import json
import random
import re
import signal
import subprocess
import sys
import threading
import urllib.request
from datetime import UTC, datetime

import pytest
import tomlkit
from prometheus_client.parser import text_string_to_metric_families

from fmt_simulators.devices import Amplifier, Device
from fmt_simulators.ports import Bench
from tests.support.broker import wait_for

CLEAR_DB = -46.7
FADE_STEP_DB = 0.1
THEN_S = 1_438_093_800  # 2015-07-28 14:30 UTC


def stamped(time_s, value, speed=1):
    when = datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return f"{when},{value},{speed}\n".encode()


def beacon(name="main", **keys):
    return {"name": name, "frequency_ghz": 20.0, "clear_sky_db": CLEAR_DB} | keys


def link(name="uplink", sensor="main", power=None, **keys):
    """At the sensor's own frequency, with a slew limit that keeps tests short."""
    power = {"max_boost_db": 10, "slew_up_db_s": 20, "slew_down_db_s": 40} | (power or {})
    table = {"name": name, "sensors": [sensor], "frequency_ghz": 20.0, "clear_sky_esn0_db": 15}
    if "acm" not in keys:
        table["required_esn0_db"] = 14.7  # so that the boost follows the fade
    return table | {"power": power} | keys


def write_station(folder, sensors, links, **tables):
    folder.mkdir(exist_ok=True)
    tables = {"station": {"name": "rio"}, "http": {"listen": "127.0.0.1:0"}} | tables
    path = folder / "station.toml"
    path.write_text(tomlkit.dumps(tables | {"sensor": sensors, "link": links}))
    return path


class Daemon:
    """`prelude` is Python that runs in the daemon's process first, to simulate a fault there."""

    def __init__(self, station_file, prelude="", env=None):
        self.station_file = station_file
        self.state_dir = station_file.parent / "state"
        self.log = ""
        self.url = ""
        script = f"{prelude}\nfrom fmt_controller.cli.main import main\nmain()"
        command = [sys.executable, "-c", script, "run", str(station_file)]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env)
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line

    def wait_for(self, condition, timeout_s=30):
        """As `broker.wait_for`, but it fails with the log, and at once if the daemon has ended."""

        def met():
            assert self.process.poll() is None, "the daemon has ended"
            return condition()

        try:
            return wait_for(met, timeout_s)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log[-4000:]}") from None

    def wait_until_listening(self):
        self.url = self.wait_for(lambda: re.search(r"listening on (\S+)", self.log))[1]

    def get(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.url + path, timeout=30) as response:
            return response.read().decode()

    def metric(self, name, **labels):
        """The sum of the matching samples, or None if there is none."""
        lines = [line for line in self.get("/metrics").splitlines() if line.startswith(name)]
        values = [
            sample.value
            for family in text_string_to_metric_families("\n".join(lines))
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_for_metric(self, name, at_least=1, **labels):
        self.wait_for(lambda: (self.metric(name, **labels) or 0) >= at_least)

    def wait_for_no_alarm(self):
        self.wait_for(lambda: self.metric("fmt_alarms") == 0)

    def journal(self, **fields):
        """The entries on disk that have these fields."""
        files = sorted((self.state_dir / "journal").glob("*.jsonl"))
        lines = [line for file in files for line in file.read_text().split("\n")[1:-1]]
        return [entry for entry in map(json.loads, lines) if fields.items() <= entry.items()]

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        status = self.process.wait(60)
        self._reader.join()
        return status


class Receiver(Device):
    """Sends `level_db` with a little noise, 20 times a second. Set `hang` for silence."""

    def __init__(self):
        super().__init__()
        self.push_period_s = 0.05
        self.level_db = self.aim_db = CLEAR_DB
        self.noise_db = 0.03
        self._noise = random.Random(1)

    def fade_to(self, depth_db):
        self.aim_db = CLEAR_DB - depth_db

    def push(self):
        self.level_db += max(-FADE_STEP_DB, min(self.aim_db - self.level_db, FADE_STEP_DB))
        return f"{self.level_db + self._noise.gauss(0, self.noise_db):.3f}\n".encode()


class Rig:
    """One link's equipment: a receiver on a pseudo-terminal and an amplifier on a TCP port."""

    def __init__(self, bench, folder, name="main"):
        self.receiver = Receiver()
        self.amplifier = Amplifier()
        self.amplifier.acknowledge = True
        self.tty = folder / f"tty-{name}"
        self.url = bench.pty(self.receiver, link=self.tty)
        self.sensor = beacon(name, url=self.url, timeout_s=2)
        self.power = {"driver": "line", "url": bench.tcp(self.amplifier), "ack": "OK", "query": "?"}
        self._bench = bench

    def station(self, folder, **keys):
        """Write the station file of this one link, `uplink`."""
        return write_station(folder, [self.sensor], [link(power=self.power, **keys)])

    def send(self, data):
        self._bench.send(self.url, data)

    def boosted(self):
        return self.amplifier.value >= 2


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture
def rig(bench, tmp_path):
    return Rig(bench, tmp_path)


@pytest.fixture
def daemons():
    """Start a daemon on a station file, and wait until it listens. None outlives the test."""
    started = []

    def start(station_file, **options):
        started.append(Daemon(station_file, **options))
        started[-1].wait_until_listening()
        return started[-1]

    yield start
    for daemon in started:
        daemon.stop(signal.SIGKILL)
        assert "Traceback" not in daemon.log, daemon.log
