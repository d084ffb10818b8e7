"""What a driver is given when it opens: the station's shared connections and background tasks."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Coroutine, Hashable
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from fmt_drivers.transport.channel import Channel, Trace
from fmt_drivers.transport.mqtt_options import MqttOptions

if TYPE_CHECKING:
    from fmt_drivers.transport.broker import Broker

log = logging.getLogger(__name__)

_Channel = TypeVar("_Channel", bound=Channel)


class DriverContext:
    """Owns the connections and tasks of all drivers. Create and use it inside the event loop.

    `will` is the topic and payload that the broker retains if this process vanishes. With
    `read_only`, sensors leave out any set-up command and actuators only read. `trace` is shown
    all traffic.
    """

    def __init__(
        self,
        mqtt: MqttOptions | None = None,
        *,
        will: tuple[str, str] | None = None,
        read_only: bool = False,
        trace: Trace | None = None,
    ) -> None:
        self.read_only = read_only
        self._mqtt = mqtt or MqttOptions()
        self._will = will
        self._trace = trace
        self._channels: dict[Hashable, Channel] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def broker(self) -> Broker:
        """The MQTT connection, opened on first use. Raises ValueError if a secret is missing."""
        from fmt_drivers.transport.broker import Broker

        return self.channel("mqtt", lambda: Broker(self._mqtt, self._will))

    def channel(self, key: Hashable, make: Callable[[], _Channel]) -> _Channel:
        """The connection known by `key`, made and kept open if it is new."""
        if key not in self._channels:
            channel = self._channels[key] = make()
            channel.trace = self._trace
            self.spawn(channel.run())
        return cast(_Channel, self._channels[key])

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Run `work` until the equipment is closed."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    async def close(self) -> None:
        """Stop everything. The MQTT disconnection is clean, so the will is not published."""
        tasks = list(self._tasks)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._channels.clear()

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            log.error("a driver's background task has failed", exc_info=task.exception())
