"""Supervision of one actuator: order, read-back, retries, and putting a lost setting back."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from fmt_drivers.api import (
    REMEMBERED_SETTINGS,
    ActuatorDriver,
    ActuatorOptions,
    DeviceError,
    Outcome,
    Setting,
)

log = logging.getLogger(__name__)

RETRY_PAUSE_S = 0.15
# A driver times its own replies. This many reply time-outs, of at least a second, end an
# exchange whatever it does.
EXCHANGE_TIMEOUTS = 8


@dataclass(slots=True)
class _Command:
    serial: int
    setting: Setting
    expected: Setting
    attempts_left: int
    posted_on: int | None = None  # the connection on which `post` sent it
    status: str = ""


class Actuator:
    """An open actuator. Only the newest command is kept, and none is ever sent after a newer one.

    `channel.connected` tells of its connection, and `problem` of the latest failure, until a
    command is confirmed. Outcomes are reported from the event loop, never from inside `command`.
    """

    def __init__(
        self,
        options: ActuatorOptions,
        driver: ActuatorDriver,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self.channel = driver.channel
        self.readable = driver.readable
        self.problem = ""
        self._options = options
        self._reached = lru_cache(REMEMBERED_SETTINGS)(options.reached)
        self._driver = driver
        self._on_outcome = on_outcome
        self._order: _Command | None = None
        self._under_way: _Command | None = None
        self._impossible = False  # the newest command was never an order
        self._send_again = False
        self._running = False
        self._writing = False
        self._failures = 0
        self._lock = asyncio.Lock()
        self._wake = asyncio.Event()
        self._answered = asyncio.Event()
        self.channel.watch(self._channel_changed)

    def command(self, serial: int, setting: Setting) -> None:
        """Send a setting, without waiting. Its `Outcome` will bear `serial`."""
        self.forget()
        try:
            if not math.isfinite(setting.value):
                raise ValueError(f"{setting.value} is not a setting")
            expected = self._reached(setting)
        except ValueError as error:
            self.problem = str(error)
            self._impossible = True
            self._report(_Command(serial, setting, setting, 0), "failed")
            return
        order = self._order = _Command(serial, setting, expected, 1 + self._options.retries)
        if self._may_post() and self._driver.post(setting):
            order.posted_on = self.channel.connections
        self._wake.set()

    def forget(self) -> None:
        """Leave the device alone until the next command: no retry, no check and no re-sending."""
        order, self._order, self._impossible = self._order, None, False
        if order is not None and not order.status and order is not self._under_way:
            self._report(order, "superseded")
        self._answered.set()

    async def read(self) -> Setting | None:
        """The device's real setting. None at once if not `readable`, or later with a `problem`."""
        if not self.readable:
            return None
        try:
            async with self._exchange():
                return await self._driver.read()
        except DeviceError as error:
            self.problem = str(error)
            return None

    async def settled(self) -> bool:
        """Wait for the outcome of the newest command. False if it failed."""
        while self._order is not None and not self._order.status:
            self._answered.clear()
            await self._answered.wait()
        await asyncio.sleep(0)  # its report is already in the loop's queue
        return self._order.status == "confirmed" if self._order else not self._impossible

    async def run(self) -> None:
        self._running = True
        try:
            while True:
                order = self._order
                if order is not None and order.attempts_left:
                    await self._attempt(order)
                elif not await self._woken(self._options.check_s) and order is not None:
                    await self._check(order)
        finally:
            self._running = False

    def _may_post(self) -> bool:
        return self._running and self.channel.connected and not (self._writing or self._failures)

    async def _woken(self, timeout_s: float) -> bool:
        self._wake.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                return await self._wake.wait()
        return False

    def _channel_changed(self) -> None:
        order = self._order
        if self.channel.connected and order is not None and order.status:
            order.attempts_left = 1 + self._options.retries
            # The device itself may be back later than its broker or serial server.
            self._send_again = not self.readable
            self._wake.set()

    @asynccontextmanager
    async def _exchange(self) -> AsyncIterator[None]:
        """The sole use of a connected device. Whatever goes wrong inside is a DeviceError."""
        timeout_s = self._options.reply_timeout_s
        try:
            await self.channel.ready(timeout_s)
            async with (
                self._lock,
                self._driver.turn(),
                asyncio.timeout(EXCHANGE_TIMEOUTS * max(timeout_s, 1.0)),
            ):
                yield
        except DeviceError:
            raise
        except TimeoutError:
            raise DeviceError("the device does not answer", "no_reply") from None
        except Exception as error:
            log.exception("the driver of %s failed", self.channel.name)
            raise DeviceError(f"the driver failed: {error!r}") from error

    async def _attempt(self, order: _Command) -> None:
        order.attempts_left -= 1
        self._under_way = order
        try:
            await self._deliver(order)
        except DeviceError as error:
            self._failed(order, str(error))
        finally:
            self._under_way = None
        if order is not self._order and not order.status:
            self._report(order, "superseded")
        elif order is self._order and order.attempts_left:
            await self._woken(RETRY_PAUSE_S)

    async def _deliver(self, order: _Command) -> None:
        async with self._exchange():
            if order is not self._order:
                return
            posted_on, order.posted_on = order.posted_on, None
            if posted_on != self.channel.connections:
                self._writing = True
                try:
                    await self._driver.write(order.setting)
                finally:
                    self._writing = False
            found = await self._driver.confirm(order.setting)
        if found is not None and not self._options.agrees(order.expected, found):
            raise DeviceError(_mismatch(order, found))
        order.attempts_left = self._failures = 0
        self.problem = ""
        self._report(order, "confirmed")

    def _failed(self, order: _Command, problem: str) -> None:
        """Failures count across commands, so that a stream of new ones cannot hide them."""
        self.problem = problem
        self._failures += 1
        if order is self._order:
            if not order.attempts_left:
                self._report(order, "failed")
        elif self._order is not None and self._failures > self._options.retries:
            self._report(self._order, "failed")

    async def _check(self, order: _Command) -> None:
        """Try a failed setting once more, and see that a confirmed one still stands."""
        if order.status == "failed" or self._send_again:
            order.attempts_left, self._send_again = 1, False
        elif self.readable:
            found = await self.read()
            if order is not self._order or (found and self._options.agrees(order.expected, found)):
                return
            if found is not None:
                self.problem = _mismatch(order, found)
                self._report(order, "failed")
            order.attempts_left = 1 + self._options.retries

    def _report(
        self, order: _Command, status: Literal["confirmed", "failed", "superseded"]
    ) -> None:
        if status != order.status:
            order.status = status
            outcome = Outcome(order.serial, status, self.problem if status == "failed" else "")
            asyncio.get_running_loop().call_soon(self._on_outcome, outcome)
            self._answered.set()


def _mismatch(order: _Command, found: Setting) -> str:
    return f"the device reports {found}, not {order.expected}"
