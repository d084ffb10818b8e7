"""What a driver is given when it opens: shared connections, and a place for background tasks."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Coroutine, Hashable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar, cast

from fmt_drivers.transport.channel import Channel, Trace
from fmt_drivers.transport.mqtt_options import MqttOptions

if TYPE_CHECKING:
    from fmt_drivers.transport.broker import Broker

log = logging.getLogger(__name__)

_Channel = TypeVar("_Channel", bound=Channel)


@dataclass
class _SharedChannel:
    channel: Channel
    task: asyncio.Task[None]
    users: int = 0


@dataclass
class ChannelPool:
    """The open connections of a station, and the settings that they all share."""

    mqtt: MqttOptions
    will: tuple[str, str] | None
    read_only: bool
    trace: Trace | None
    channels: dict[Hashable, _SharedChannel] = field(default_factory=dict)


class DriverContext:
    """All that one device holds, so that it can be closed while the others keep running.

    A connection is closed together with the last context that uses it.
    """

    def __init__(self, pool: ChannelPool) -> None:
        self.read_only = pool.read_only
        self._pool = pool
        self._keys: set[Hashable] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._cleanups = ExitStack()

    @property
    def broker(self) -> Broker:
        """The MQTT connection, opened on first use. Raises ValueError if a secret is missing."""
        from fmt_drivers.transport.broker import Broker

        return self.channel("mqtt", lambda: Broker(self._pool.mqtt, self._pool.will))

    def channel(self, key: Hashable, make: Callable[[], _Channel]) -> _Channel:
        """The connection known by `key`, made and kept open if it is new."""
        shared = self._pool.channels.get(key)
        if shared is None:
            channel = make()
            channel.trace = self._pool.trace
            shared = self._pool.channels[key] = _SharedChannel(channel, _start(channel.run()))
        if key not in self._keys:
            self._keys.add(key)
            shared.users += 1
        return cast(_Channel, shared.channel)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Run `work` until the device is closed."""
        task = _start(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def on_close(self, cleanup: Callable[[], object]) -> None:
        """Call `cleanup` when the device is closed. `watch` and `listen` each return one."""
        self._cleanups.callback(cleanup)

    def release(self) -> list[asyncio.Task[None]]:
        """Start closing, and return the cancelled tasks to wait for."""
        self._cleanups.close()
        tasks = list(self._tasks)
        while self._keys:
            shared = self._pool.channels[key := self._keys.pop()]
            shared.users -= 1
            if not shared.users:
                tasks.append(self._pool.channels.pop(key).task)
        for task in tasks:
            task.cancel()
        return tasks


def _start(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    task = asyncio.create_task(work)
    task.add_done_callback(_log_failure)
    return task


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and task.exception():
        log.error("a driver's background task has failed", exc_info=task.exception())
