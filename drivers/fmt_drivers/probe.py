"""Shows the traffic of one device: the bytes sent and received, and how they are parsed."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from fmt_drivers.api import (
    NO_LOCK,
    ActuatorOptions,
    DeviceError,
    DriverOptions,
    MqttOptions,
    Reading,
    SensorOptions,
)
from fmt_drivers.equipment import Equipment
from fmt_drivers.transport.channel import Channel

SHOWN_CHARACTERS = 130
# For each kind of line, so that a flood of messages cannot hide the readings.
LINES_PER_SECOND = 8


def _quoted(text: str) -> str:
    """Escaped, so that nothing a device sends can act on the terminal."""
    shown = text[:SHOWN_CHARACTERS]
    while len(ascii(shown)) > SHOWN_CHARACTERS:
        shown = shown[:-1]
    return ascii(shown) + ("..." if shown != text else "")


class Probe:
    def __init__(self, show: Callable[[str], None], count: int) -> None:
        self._show = show
        self._count = count
        self._readings = 0
        self._start_s = time.monotonic()
        self._shown: dict[str, tuple[int, int]] = {}  # by kind: the second, and its lines so far
        self._enough = asyncio.Event()

    async def run(self, options: DriverOptions, mqtt: MqttOptions | None, seconds: float) -> bool:
        """Whether the device answered. Raises ValueError if a secret or an extra is missing."""
        logging.getLogger("fmt_drivers").setLevel(logging.ERROR)
        # With the daemon's client id, the broker would disconnect the daemon.
        mqtt = mqtt and mqtt.model_copy(update={"client_id": None})
        async with Equipment(mqtt, read_only=True, trace=self._traffic) as equipment:
            if isinstance(options, SensorOptions):
                return await self._listen(equipment, options, seconds)
            assert isinstance(options, ActuatorOptions)
            return await self._read(equipment, options, seconds)

    async def _listen(self, equipment: Equipment, options: SensorOptions, seconds: float) -> bool:
        feed = equipment.sensor(options, self._reading)
        feed.on_reject = lambda reason, text: self._rate_limited_line(
            "rejected", f"{reason}: {_quoted(text)}"
        )
        self._watch(feed.channel)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._enough.wait()
        self._enough.set()
        for line in feed.details():
            self._show(line)
        for code, message in feed.alarms.items():
            if message:
                self._show(f"alarm {code}: {message}")
        counts = [f"{count} {reason}" for reason, count in feed.rejected.most_common()]
        summary = ", ".join([f"{self._readings} read", *counts])
        if not (self._readings or counts):
            summary += "; " + (feed.problem or f"connected, but no whole message in {seconds:g} s")
        self._show(summary)
        return self._readings > 0

    async def _read(self, equipment: Equipment, options: ActuatorOptions, seconds: float) -> bool:
        actuator = equipment.actuator(options, lambda outcome: None)
        self._watch(actuator.channel)
        try:
            await actuator.channel.ready(seconds)
        except DeviceError as error:
            self._show(f"no setting; {error}")
            return False
        if not actuator.readable:
            self._show("connected; with these keys its setting cannot be read back")
            return True
        found = await actuator.read()
        if found is None:
            self._show(f"no setting; {actuator.problem}")
        else:
            self._line("setting", f"{options.quantity} = {ascii(str(found))[1:-1]}")
        return found is not None

    def _watch(self, channel: Channel) -> None:
        channel.watch(lambda: self._line("port", channel.problem or f"{channel.name}: connected"))

    def _traffic(self, direction: str, data: bytes) -> None:
        self._rate_limited_line(direction, _quoted(data.decode("latin-1")))

    def _reading(self, reading: Reading) -> None:
        if self._enough.is_set():
            return
        value = reading.value
        meaning = "no lock" if value == NO_LOCK else "none" if math.isnan(value) else f"{value:g}"
        if reading.time_s is not None:
            with suppress(ValueError, OverflowError):
                meaning += f" at {datetime.fromtimestamp(reading.time_s, UTC).isoformat()}"
        if reading.speed is not None:
            meaning += f", speed {reading.speed:g}"
        self._line("reading", f"{meaning}  from {_quoted(reading.raw)}")
        self._readings += 1
        if self._readings >= self._count:
            self._enough.set()

    def _rate_limited_line(self, kind: str, text: str) -> None:
        now = int(time.monotonic() - self._start_s)
        second, lines = self._shown.get(kind, (now, 0))
        lines = lines + 1 if second == now else 1
        self._shown[kind] = (now, lines)
        if lines <= LINES_PER_SECOND and not self._enough.is_set():
            self._line(
                kind, text + ("  (no more shown this second)" if lines == LINES_PER_SECOND else "")
            )

    def _line(self, kind: str, text: str) -> None:
        self._show(f"{time.monotonic() - self._start_s:7.3f} s  {kind:<9} {text}")
