"""An event loop on a simulated clock, and a driver whose devices are entries in a dictionary."""

import asyncio
import selectors
from importlib.metadata import EntryPoint
from typing import ClassVar

from fmt_drivers.api import ActuatorDriver, ActuatorOptions, SensorOptions
from fmt_drivers.transport.channel import Channel


class _SkippingSelector(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for another"
        self.now_s += timeout
        return []


class SkippingLoop(asyncio.SelectorEventLoop):
    """Its clock is the `now_s` of a selector that adds to it in place of waiting."""

    def __init__(self, selector):
        self._skipping = selector
        super().__init__(selector)

    def time(self):
        return self._skipping.now_s


class VirtualLoop(SkippingLoop):
    """It skips every wait, and does a thread's work at once. It cannot serve real sockets."""

    def __init__(self):
        super().__init__(_SkippingSelector())

    def run_in_executor(self, executor, work, *arguments):
        async def at_once():
            return work(*arguments)

        return self.create_task(at_once())


class _Wire(Channel):
    async def _open(self):
        await asyncio.sleep(0.05)

    def _close(self, orderly):
        pass


class MemorySensor(SensorOptions):
    feeds: ClassVar[dict] = {}  # the open ones, by device

    device: str

    def open(self, equipment, feed):
        if not equipment.read_only:
            self.feeds[self.device] = feed
            equipment.on_close(lambda: self.feeds.pop(self.device))
        return equipment.channel(self.device, lambda: _Wire(self.device))


class MemoryActuator(ActuatorOptions):
    """Its `plant` has the coroutines `write` and `read`."""

    plant: ClassVar[object] = None

    device: str

    def open(self, equipment):
        return _MemoryDriver(self, equipment.channel(self.device, lambda: _Wire(self.device)))


class _MemoryDriver(ActuatorDriver):
    readable = True

    def __init__(self, options, channel):
        self.channel = channel
        self._place = (options.device, options.quantity)

    async def write(self, setting):
        await MemoryActuator.plant.write(*self._place, setting)

    async def read(self):
        return await MemoryActuator.plant.read(*self._place)


def announce_memory_driver(group):
    """In place of `registry._announced`."""
    name = "MemorySensor" if group.endswith("sensors") else "MemoryActuator"
    return {"memory": EntryPoint("memory", f"{__name__}:{name}", group)}
