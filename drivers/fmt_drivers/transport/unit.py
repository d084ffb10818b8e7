"""One device on a bus: exclusive access, the identity check, and text requests."""

from __future__ import annotations

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Generic, Self, TypeVar

from pydantic import model_validator

from fmt_drivers.api import ActuatorDriver
from fmt_drivers.errors import DeviceError
from fmt_drivers.keys import Pattern, Seconds, WireText
from fmt_drivers.transport.address import PortOptions
from fmt_drivers.transport.bus import DeviceBus
from fmt_drivers.transport.context import DriverContext

# A device can be swapped or switched over behind a line that stays open.
IDENTITY_LASTS_S = 60.0


class UnitOptions(PortOptions):
    reply_timeout_s: Seconds = 1.0


class Unit:
    def __init__(self, equipment: DriverContext, options: UnitOptions) -> None:
        self.bus = DeviceBus.of(equipment, options)
        self.timeout_s = options.reply_timeout_s
        self._known_on = 0  # the connection on which the device was last identified
        self._known_until_s = 0.0

    async def identify(self) -> None:
        """Raise DeviceError unless the right device, in a usable state, is at the other end."""

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Exclusive use of the bus. The identity is checked again after any error."""
        async with self.bus.lock:
            now_s = asyncio.get_running_loop().time()
            try:
                if self._known_on != self.bus.connections or now_s > self._known_until_s:
                    await self.identify()
                    self._known_on = self.bus.connections
                    self._known_until_s = now_s + IDENTITY_LASTS_S
                yield
            except DeviceError:
                self._known_on = 0
                raise


_Unit = TypeVar("_Unit", bound=Unit)
_Options = TypeVar("_Options", bound=UnitOptions)


class UnitDriver(ActuatorDriver, Generic[_Unit, _Options]):
    """An actuator that exchanges requests and replies with a unit."""

    readable = True

    def __init__(self, unit: _Unit, options: _Options) -> None:
        self.channel = unit.bus
        self.unit = unit
        self.options = options

    def turn(self) -> AbstractAsyncContextManager[object]:
        return self.unit.turn()


class TextOptions(UnitOptions):
    """Keys of a device that answers a line with a line."""

    terminator: WireText = "\n"
    reply_terminator: WireText = ""  # CR, LF or both
    echo: bool = False
    identify: WireText = ""
    identity: Pattern | None = None

    @model_validator(mode="after")
    def _identity_can_be_asked(self) -> Self:
        if self.identity is not None and not self.identify:
            raise ValueError("identity needs identify, the question that it answers; add it")
        if self.identity is None and self.identify:
            self.refuse_keys("identify", reason="without identity, the answer to expect")
        return self


class TextUnit(Unit):
    def __init__(self, equipment: DriverContext, options: TextOptions) -> None:
        super().__init__(equipment, options)
        self._options = options
        end = re.escape(options.reply_terminator.encode("latin-1"))
        self._reply = rb"\s*+(.+?)" + (end or rb"[\r\n]")

    def frame(self, text: str) -> bytes:
        return (text + self._options.terminator).encode("latin-1")

    async def ask(self, text: str) -> str:
        skip = rb".*?" + re.escape(text.encode("latin-1")) if self._options.echo else b""
        reply = re.compile(rb"\A" + skip + self._reply, re.DOTALL)
        found = await self.bus.ask(self.frame(text), reply, self.timeout_s)
        return found[1].decode("latin-1").strip()

    async def identify(self) -> None:
        question, identity = self._options.identify, self._options.identity
        if identity is not None and not re.search(identity, answer := await self.ask(question)):
            raise DeviceError(
                f"the device calls itself {answer[:80]!a}, which does not match identity "
                f"{identity!a}; check the url",
                "wrong_device",
            )
