"""From the last byte of a reading to the first byte of its command, beside a bare relay.

The two take turns, reading by reading, so that they meet the same noise on the machine. The level
sweeps up and down and the power step is tiny, so that nearly every reading yields a command.
"""

import os
import random
import select
import socket
import statistics
import sys
import time
import tty
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks import daemon_rig as rig

SAMPLES = 2000
WARM_UP = 100
PAUSE_S = 0.01
# A reading with no command within this time is taken to have changed no decision.
NO_COMMAND_S = 0.25
SWEEP_DB, SWEEP_STEP_DB = (2.0, 8.0), 0.02
EAGER_POWER = {"max_boost_db": 40, "step_db": 0.01, "dead_band_db": 0, "slew_up_db_s": 100}


class Endpoints(NamedTuple):
    """Our ends of a sensor's and an actuator's transport."""

    send: Callable[[bytes], object]
    descriptor: int  # readable at a command's first byte
    drain: Callable[[], object]


class PeerAddresses(NamedTuple):
    """Their ends, and how to get ours once they have been started."""

    source: str
    sink: str
    connect: Callable[[], Endpoints]


def _descriptors(source: int, sink: int) -> Endpoints:
    return Endpoints(lambda line: os.write(source, line), sink, lambda: os.read(sink, 4096))


def _terminals(stack: ExitStack) -> PeerAddresses:
    source, sink = os.openpty(), os.openpty()
    for descriptor in (*source, *sink):
        tty.setraw(descriptor)
        stack.callback(os.close, descriptor)
    return PeerAddresses(
        os.ttyname(source[1]), os.ttyname(sink[1]), lambda: _descriptors(source[0], sink[0])
    )


def _sockets(stack: ExitStack) -> PeerAddresses:
    (source, source_url), (sink, sink_url) = rig.listen(), rig.listen()

    def connect() -> Endpoints:
        return _descriptors(*(stack.enter_context(rig.accept(s)).fileno() for s in (source, sink)))

    return PeerAddresses(source_url, sink_url, connect)


def _topics(stack: ExitStack, port: int, name: str) -> PeerAddresses:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(rig.LOOPBACK, port, keepalive=3600)
    stack.callback(client.disconnect)
    connection = client.socket()
    assert isinstance(connection, socket.socket)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(f"{name}/out")
    for _ in ("CONNACK", "SUBACK"):
        client.loop(rig.PATIENCE_S)
    wire = Endpoints(
        lambda line: client.publish(f"{name}/in", line), connection.fileno(), client.loop_read
    )
    return PeerAddresses(f"{name}/in", f"{name}/out", lambda: wire)


def _time_one(wire: Endpoints, level_db: float) -> float | None:
    while select.select([wire.descriptor], [], [], 0)[0]:
        wire.drain()
    line = f"{level_db:.3f}\n".encode()
    began_s = time.perf_counter()
    wire.send(line)
    answered = select.select([wire.descriptor], [], [], NO_COMMAND_S)[0]
    return time.perf_counter() - began_s if answered else None


def _measure(wires: list[Endpoints]) -> list[list[float]]:
    for wire in wires:
        rig.wait_for(lambda wire=wire: _time_one(wire, rig.CLEAR_DB))  # type: ignore[misc]
    latencies_s: list[list[float]] = [[] for _ in wires]
    depth_db, step_db, jitter = 0.0, SWEEP_STEP_DB, random.Random(1)
    while min(map(len, latencies_s)) < WARM_UP + SAMPLES:
        if depth_db > SWEEP_DB[1] or depth_db < SWEEP_DB[0]:
            step_db = SWEEP_STEP_DB if depth_db < SWEEP_DB[0] else -SWEEP_STEP_DB
        depth_db += step_db
        for wire, taken_s in zip(wires, latencies_s, strict=True):
            time.sleep(PAUSE_S * jitter.uniform(0.5, 1.5))
            if (latency_s := _time_one(wire, rig.CLEAR_DB - depth_db)) is not None:
                taken_s.append(latency_s)
    return [taken_s[WARM_UP:] for taken_s in latencies_s]


def _compare(kind: str, folder: Path) -> list[list[float]]:
    folder.mkdir()
    with ExitStack() as stack:
        if kind == "mqtt":
            port = stack.enter_context(rig.mosquitto(folder))
            ours, bare = (_topics(stack, port, name) for name in ("daemon", "relay"))
            driver, key, tables = "mqtt", "topic", {"mqtt": {"port": port}}
        else:
            ours, bare = ((_terminals if kind == "tty" else _sockets)(stack) for _ in range(2))
            driver, key, tables, port = "line", "url", {}, 0
        sensor = {"driver": driver, key: ours.source}
        power = {"driver": driver, key: ours.sink, **EAGER_POWER}
        stack.enter_context(rig.daemon(rig.write_station(folder, [(sensor, power)], **tables)))
        relay = [sys.executable, "-m", "benchmarks.daemon_relay", kind, bare.source, bare.sink]
        stack.enter_context(rig.process(relay + [str(port)] * bool(port), folder / "relay.log"))
        return _measure([ours.connect(), bare.connect()])


def run(folder: Path) -> None:
    print(f"Reading to command, ms, over {SAMPLES} commands (target: p99 ratio at most 1.5)")
    print("transport  daemon p50  relay p50  daemon p99  relay p99  p99 ratio")
    for kind in ("tty", "tcp", "mqtt"):
        ours, bare = (statistics.quantiles(each, n=100) for each in _compare(kind, folder / kind))
        figures = (1000 * ours[49], 1000 * bare[49], 1000 * ours[98], 1000 * bare[98])
        print(f"{kind:9}" + "".join(f"{x:11.2f}" for x in (*figures, ours[98] / bare[98])))
