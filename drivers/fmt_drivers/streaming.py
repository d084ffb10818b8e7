"""Devices that send without being asked: splits their bytes into lines, and detects silence."""

from __future__ import annotations

import asyncio
import ipaddress
import time
from collections.abc import Callable
from typing import Self

from pydantic import field_validator, model_validator

from fmt_drivers.api import Reading
from fmt_drivers.feed import Feed
from fmt_drivers.keys import Seconds
from fmt_drivers.payloads import offer_parsed
from fmt_drivers.transport.address import PortOptions
from fmt_drivers.transport.bus import DeviceBus
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.raw_port import READ_BYTES
from fmt_drivers.transport.udp import UdpListener

MAX_LINE_BYTES = 1024
# A line that begins this soon after connecting may have begun before it.
MID_LINE_S = 0.2
# Reconnect after a silence this many times the device's longest recent pause, within these bounds.
SILENT_PAUSES, MIN_SILENCE_S, MAX_SILENCE_S = 3, 5.0, 300.0
PAUSE_MEMORY = 0.9
# A device's first line does not show its rate, which may be one line a minute.
SECOND_LINE_S = 90.0


class StreamOptions(PortOptions):
    """With `udp://`, the url is the local address to listen on."""

    silence_s: Seconds | None = None
    sender: str | None = None

    @field_validator("sender")
    @classmethod
    def _is_address(cls, sender: str | None) -> str | None:
        try:
            return sender if sender is None else str(ipaddress.ip_address(sender))
        except ValueError:
            raise ValueError("write the device's IP address, such as 192.0.2.7") from None

    @model_validator(mode="after")
    def _keys_fit_url(self) -> Self:
        if self.sender and self.place.scheme != "udp":
            raise ValueError("sender applies only to a udp:// url; remove it")
        if self.place.scheme == "udp":
            self.refuse_keys("silence_s", reason="with a udp:// url, which has no connection")
        return self


def open_stream(
    equipment: DriverContext, options: StreamOptions, on_bytes: Callable[[bytes], None]
) -> Channel:
    if options.place.scheme == "udp":
        listener = equipment.channel(
            ("listen", options.place), lambda: UdpListener(options.url, options.place)
        )
        equipment.on_close(listener.listen(on_bytes, options.sender))
        return listener
    bus = DeviceBus.of(equipment, options)
    equipment.on_close(bus.listen(on_bytes))
    if bus.networked or options.silence_s:
        watchdog = SilenceWatchdog(bus, options.silence_s)
        equipment.spawn(watchdog.run())
        equipment.on_close(watchdog.close)
    return bus


def open_lines(
    equipment: DriverContext, options: StreamOptions, feed: Feed, parse: Callable[[str], Reading]
) -> Channel:
    reader = LineReader(feed, parse, joins_mid_line=options.place.scheme != "udp")
    channel = open_stream(equipment, options, reader.take)
    equipment.on_close(channel.watch(reader.restart))
    if channel.connected:  # another device has opened it
        reader.restart()
    return channel


class LineReader:
    """Feeds each whole line to `parse`. A line without its start or its end is never a reading.

    With `joins_mid_line`, a new connection may begin in the middle of a line.
    """

    def __init__(self, feed: Feed, parse: Callable[[str], Reading], joins_mid_line: bool) -> None:
        self._feed = feed
        self._parse = parse
        self._joins_mid_line = joins_mid_line
        self._rest = b""
        self._overlong = False
        self._connected_at_s: float | None = None  # until the first byte
        self._start_unseen = False

    def restart(self) -> None:
        """Call this whenever the connection is made or lost."""
        if self._rest:
            self._feed.reject("half_line", self._rest.decode("latin-1"))
        self._rest, self._overlong = b"", False
        self._connected_at_s = time.monotonic() if self._joins_mid_line else None

    def take(self, data: bytes) -> None:
        if self._connected_at_s is not None:
            self._start_unseen = time.monotonic() - self._connected_at_s < MID_LINE_S
            self._connected_at_s = None
        *lines, self._rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        if lines and (self._overlong or self._start_unseen):
            self._take_first_line(lines.pop(0))
        for line in lines:
            if len(line) > MAX_LINE_BYTES:
                self._feed.reject("too_long", line.decode("latin-1"))
            elif line:
                offer_parsed(self._feed, self._parse, line.decode("latin-1"))
        if len(self._rest) > MAX_LINE_BYTES:
            self._feed.reject("too_long", self._rest.decode("latin-1"))
            self._rest, self._overlong = b"", True
        self._feed.flush(more=len(data) >= READ_BYTES)

    def _take_first_line(self, line: bytes) -> None:
        """This line may have lost its start. It is accepted only if it has a time stamp."""
        overlong, self._overlong, self._start_unseen = self._overlong, False, False
        if overlong or not line:
            return
        text = line.decode("latin-1")
        try:
            reading = self._parse(text)
        except ValueError:
            reading = None
        if reading is not None and reading.time_s is not None:
            self._feed.offer(reading)
        else:
            self._feed.reject("half_line", text)


class SilenceWatchdog:
    """Reconnects to a peer that keeps the connection open but has stopped sending."""

    def __init__(self, bus: DeviceBus, silence_s: float | None) -> None:
        self._bus = bus
        self._silence_s = silence_s
        self._heard_s = time.monotonic()
        self._pause_s = 0.0
        self._lines = 0
        self._cleanups = (bus.listen(self._heard), bus.watch(self._restart))

    def close(self) -> None:
        for cleanup in self._cleanups:
            cleanup()

    def _heard(self, data: bytes) -> None:
        if self._lines < 2:
            self._lines += len(data.splitlines())
        now_s = time.monotonic()
        self._pause_s = max(now_s - self._heard_s, PAUSE_MEMORY * self._pause_s)
        self._heard_s = now_s

    def _restart(self) -> None:
        self._heard_s = time.monotonic()

    async def run(self) -> None:
        while True:
            least_s = SECOND_LINE_S if self._lines == 1 else MIN_SILENCE_S
            learned_s = min(max(SILENT_PAUSES * self._pause_s, least_s), MAX_SILENCE_S)
            limit_s = self._silence_s or learned_s
            silent_s = time.monotonic() - self._heard_s
            if silent_s < limit_s:
                await asyncio.sleep(min(limit_s - silent_s, MIN_SILENCE_S))
                continue
            if self._bus.connected:
                self._pause_s = silent_s  # a slow device gets longer next time
                self._bus.drop(f"silent for {limit_s:.3g} s")
            self._restart()
