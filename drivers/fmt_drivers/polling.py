"""Polls a sensor at a fixed interval."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from fmt_drivers.api import DeviceError, Reading, SensorOptions
from fmt_drivers.feed import Feed
from fmt_drivers.keys import Seconds
from fmt_drivers.payloads import Unreadable
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import Unit

log = logging.getLogger(__name__)

# The pause between polls of a silent device grows up to this, to keep a shared bus free.
MAX_SILENT_PAUSE_S = 5.0


class PolledOptions(SensorOptions):
    interval_s: Seconds = 1.0

    def poll_unit(
        self,
        equipment: DriverContext,
        feed: Feed,
        unit: Unit,
        ask: Callable[[], Awaitable[Reading]],
    ) -> Channel:
        """Start polling a device on a bus. `ask` has exclusive use of the bus while it runs."""

        async def in_turn() -> Reading:
            async with unit.turn():
                return await ask()

        equipment.spawn(poll(unit.bus, feed, self.interval_s, in_turn))
        return unit.bus


async def poll(
    channel: Channel, feed: Feed, interval_s: float, ask: Callable[[], Awaitable[Reading]]
) -> None:
    """`ask` raises DeviceError or Unreadable when it gets no reading."""
    loop = asyncio.get_running_loop()
    silent_pause_s = 0.0
    while True:
        due_s = loop.time() + interval_s
        try:
            await channel.ready()
            due_s = loop.time() + interval_s
            feed.offer(await ask())
            feed.flush()
            silent_pause_s = 0.0
        except (DeviceError, Unreadable) as error:
            feed.reject(error.reason, str(error))
            if error.reason == "no_reply":
                due_s = max(due_s, loop.time() + silent_pause_s)
                silent_pause_s = min(2 * silent_pause_s + interval_s, MAX_SILENT_PAUSE_S)
        except Exception as error:
            log.exception("the driver of %s failed", channel.name)
            feed.reject("driver_failed", repr(error))
        await asyncio.sleep(max(due_s - loop.time(), 0))
