"""Carry out `fmtc simulate`, and tell the user what is happening."""

import asyncio
import math
import os
import signal
import time
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Any

from fmt_controller.config import Station
from fmt_controller.errors import InputError
from fmt_controller.reporting.files import staged
from fmt_controller.reporting.terminal import printable
from fmt_controller.simulation.rig import Endpoint, SensorOutput, SimulatedRig, parse_endpoint
from fmt_controller.simulation.series import PlayedSeries, write_series
from fmt_controller.simulation.station_rig import station_rig
from fmt_simulators.devices import Amplifier, Modem
from fmt_simulators.devices.base import Setting
from fmt_simulators.playback import LineFormat, play, stamp
from fmt_simulators.ports import PortError, open_broker

PROGRESS_S = 5.0
SHOWN_SERIES = 4
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
KILLED_BY_SIGNAL = 128


def say(text: str) -> None:
    print(printable(text), flush=True)


def run_until_signal(job: Coroutine[Any, Any, None]) -> None:
    """Ctrl-C, SIGTERM or a hang-up unwinds the job, and then exits with the usual status."""

    async def guarded() -> None:
        task = asyncio.create_task(job)
        received: list[int] = []

        def stop(number: int) -> None:
            if not received:
                received.append(number)
                task.cancel()

        for number in STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(number, stop, number)
        await asyncio.wait([task])
        if received and task.cancelled():
            raise SystemExit(KILLED_BY_SIGNAL + received[0])
        task.result()

    try:
        asyncio.run(guarded())
    except PortError as error:
        raise InputError(str(error)) from None
    except ExceptionGroup as group:  # from the daemon's tasks; a closed pipe, say
        raise group.exceptions[0] from None


def save(series: PlayedSeries, path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"--out {path} already exists and is left alone; name a new file")
    with staged(path.parent) as stage:
        rows = write_series(series, stage / path.name)
    say(f"Wrote {rows:,} rows of {series.title} to {path}")
    _tell_remarks(series)


def build_rig(
    series: PlayedSeries,
    line_format: LineFormat,
    station: Station | None,
    urls: list[str],
    amplifier: str | None,
    modem: str | None,
) -> SimulatedRig:
    if station:
        return station_rig(station, line_format)
    if max(len(urls), 1) != len(series.names):
        names = ", ".join(series.names[:SHOWN_SERIES])
        raise InputError(f"give one --to for each series ({len(series.names)}: {names})")
    rig = SimulatedRig()
    for index, name in enumerate(series.names):
        place = _unused_place(rig, "--to", urls[index]) if urls else Endpoint("pty")
        rig.sources.append(SensorOutput(place, line_format))
        rig.label(place, name)
    for name, url, device in (("amplifier", amplifier, Amplifier()), ("modem", modem, Modem())):
        if url is not None:
            place = _unused_place(rig, f"--{name}", url)
            if place.scheme == "udp":
                raise InputError(f"--{name} {url}: commands need a path, tcp:// or mqtt://")
            rig.devices[place] = rig.actuators[name] = device
            rig.readback_topics[place] = f"{place.path}/state"
            rig.label(place, name)
    return rig


def _unused_place(rig: SimulatedRig, flag: str, url: str) -> Endpoint:
    try:
        place = parse_endpoint(url)
    except ValueError as error:
        raise InputError(f"{flag} {url!r}: {error}") from None
    if place in rig.labels:
        raise InputError(f"{flag} {url}: {rig.labels[place][0]} is already there; use another")
    return place


def perform(
    series: PlayedSeries,
    rig: SimulatedRig,
    speed: float,
    *,
    broker: bool,
    wait: bool,
    linger_s: float,
) -> None:
    broker_ports = {place.port for place in rig.labels if place.scheme == "mqtt"}
    if broker and not broker_ports:
        raise InputError("--broker: nothing here uses MQTT; drop it, or give an mqtt:// URL")
    commentary = _Commentary(series.names)
    for label, device in rig.actuators.items():
        device.on_change = partial(commentary.command, label)

    async def job() -> None:
        async with AsyncExitStack() as stack:
            for port in broker_ports if broker else ():
                await stack.enter_async_context(open_broker(port))
            outputs = await stack.enter_async_context(rig.opened())
            _tell_places(series, rig, speed)
            if wait:
                await rig.wait_for_readers(say)
            async for time_s, readings in play(series.chunks(), outputs, speed):
                commentary.sample(time_s, readings)
            await rig.flush()
            await asyncio.sleep(linger_s)

    run_until_signal(job())
    say(f"Played {commentary.samples:,} samples and took {commentary.commands:,} commands")
    _tell_remarks(series)


def _tell_places(series: PlayedSeries, rig: SimulatedRig, speed: float) -> None:
    say(f"Playing {series.title} at speed {speed:.10g}")
    for place, labels in rig.labels.items():
        say(f"  {', '.join(labels)}: {rig.ports[place].url}")
    for note in rig.notes:
        say(f"  {note}")
    sinks = [source.sink for source in rig.sources if source]
    if speed != 1 and any(isinstance(sink, LineFormat) and not sink.stamped for sink in sinks):
        say("  Warning: with --bare, or a field but no time_field, only --speed 1 keeps time right")


def _tell_remarks(series: PlayedSeries) -> None:
    for remark in series.remarks():
        say(f"  {remark}")


class _Commentary:
    """Prints each command, and now and then the readings, with the series' time."""

    def __init__(self, names: list[str]) -> None:
        self.samples = 0
        self.commands = 0
        self._names = names[:SHOWN_SERIES]
        self._time_s = math.nan
        self._next_s = 0.0

    def sample(self, time_s: float, readings: list[float]) -> None:
        self.samples += 1
        self._time_s = time_s
        if time.monotonic() >= self._next_s:
            self._next_s = time.monotonic() + PROGRESS_S
            shown = zip(self._names, readings, strict=False)
            self._say(", ".join(f"{name} reads {reading:g}" for name, reading in shown))

    def command(self, label: str, attribute: str, value: Setting) -> None:
        self.commands += 1
        setting = value if isinstance(value, str) else f"{value:g}"
        self._say(f"{label} <- {setting}" + ("" if attribute == "value" else f" ({attribute})"))

    def _say(self, text: str) -> None:
        when = "before the start" if math.isnan(self._time_s) else stamp(self._time_s)
        say(f"{when:20}  {text}")
