"""What the daemon's benchmarks share: a station file, processes, and sockets."""

import math
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import tomlkit
from prometheus_client.parser import text_string_to_metric_families

LOOPBACK = "127.0.0.1"
CLEAR_DB = -46.7
PATIENCE_S = 60.0

Table = dict[str, Any]


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def listen() -> tuple[socket.socket, str]:
    """A listening socket and its URL."""
    server = socket.create_server((LOOPBACK, 0))
    server.settimeout(PATIENCE_S)
    return server, f"socket://{LOOPBACK}:{server.getsockname()[1]}"


def accept(server: socket.socket) -> socket.socket:
    with server:
        connection, _ = server.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def require(module: str, package: str) -> None:
    """Stop at once if a package is missing. A child process would fail unseen."""
    if find_spec(module) is None:
        sys.exit(f"this benchmark needs the package {package}; run `pip install {package}`")


def wait_for(condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        with suppress(OSError):
            if condition():
                return
        time.sleep(0.05)
    raise TimeoutError("a process of the benchmark did not come up")


def rain_db(time_s: float, period_s: float) -> float:
    """Synthetic: clear for three quarters of each period, then a fade of 8 dB."""
    phase = time_s / period_s % 1.0
    return 8.0 * math.sin(4 * math.pi * phase) ** 2 if phase > 0.75 else 0.0


def write_station(folder: Path, devices: list[tuple[Table, Table]], **tables: Table) -> Path:
    """A link with power control and adaptive coding for each pair of sensor and power keys."""
    sensors, links = [], []
    for number, (sensor, power) in enumerate(devices):
        name = f"n{number}"
        sensors.append({"name": name, "frequency_ghz": 19.7, "clear_sky_db": CLEAR_DB} | sensor)
        link = {"name": f"link-{name}", "sensors": [name], "frequency_ghz": 29.5}
        techniques = {"power": {"max_boost_db": 10} | power, "acm": {"table": "dvb-s2"}}
        links.append(link | techniques | {"clear_sky_esn0_db": 15.0})
    tables.setdefault("http", {"listen": f"{LOOPBACK}:0"})
    folder.mkdir(exist_ok=True)
    path = folder / "station.toml"
    path.write_text(tomlkit.dumps({**tables, "sensor": sensors, "link": links}))
    return path


@contextmanager
def process(command: list[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as file, subprocess.Popen(command, stderr=file) as child:
        try:
            yield child
        finally:
            child.terminate()


@contextmanager
def daemon(station_file: Path) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "fmt_controller", "run", str(station_file)]
    with process(command, station_file.with_name("daemon.log")) as child:
        yield child


def find_mosquitto() -> str:
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        sys.exit("this benchmark needs the program mosquitto; run `apt install mosquitto`")
    return program


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """A broker on loopback. Yields its port."""
    port, settings = free_port(), folder / "mosquitto.conf"
    settings.write_text(f"listener {port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n")
    with process([find_mosquitto(), "-c", str(settings)], folder / "mosquitto.log"):
        wait_for(lambda: _answers(port))
        yield port


def _answers(port: int) -> bool:
    with socket.create_connection((LOOPBACK, port)):
        return True


def scrape(port: int) -> dict[str, float]:
    """Each metric, summed over its labels."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{LOOPBACK}:{port}/metrics", timeout=PATIENCE_S) as response:
        families = text_string_to_metric_families(response.read().decode())
    totals: dict[str, float] = {}
    for sample in (sample for family in families for sample in family.samples):
        totals[sample.name] = totals.get(sample.name, 0.0) + sample.value
    return totals


def resident_mb(pid: int | str = "self", field: str = "VmRSS") -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
