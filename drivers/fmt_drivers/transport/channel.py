"""The base of every connection: it opens it, reports its state, and reconnects after a loss."""

import asyncio
import logging
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, TypeVar

from fmt_drivers.errors import DeviceError

log = logging.getLogger(__name__)

FIRST_PAUSE_S = 0.1
MAX_PAUSE_S = 2.0
CONNECT_TIMEOUT_S = 5.0
# A connection that lasted this long resets the pause between attempts.
STEADY_S = 3.0

Trace = Callable[[Literal["sent", "received"], bytes], None]

_T = TypeVar("_T")


class Channel(ABC):
    """A connection that `run` keeps open. `connections` counts how often it has been made."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.connected = False
        self.connections = 0
        self.problem = f"{name}: not connected yet"
        self.trace: Trace | None = None
        self._loop = asyncio.get_running_loop()
        self._up = asyncio.Event()
        self._lost: asyncio.Future[str] = self._loop.create_future()
        self._watchers: list[Callable[[], None]] = []

    @abstractmethod
    async def _open(self) -> None:
        """Connect, or raise OSError or DeviceError."""

    @abstractmethod
    def _close(self, orderly: bool) -> None:
        """Release whatever is open, if anything. Unless `orderly`, discard unsent bytes."""

    def watch(self, on_change: Callable[[], None]) -> None:
        """Have `on_change` called whenever `connected` or `problem` changes."""
        self._watchers.append(on_change)

    async def ready(self, timeout_s: float | None = None) -> None:
        """Wait until connected, or raise DeviceError with the reason."""
        if not self.connected:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._up.wait()
        if not self.connected:
            raise DeviceError(self.problem, "disconnected")

    def drop(self, problem: str) -> None:
        """Close the connection at once. `run` will reconnect."""
        if not self._lost.done():
            self._lost.set_result(problem)
            self._close(orderly=False)
            self._change(problem)

    async def run(self) -> None:
        pause_s = FIRST_PAUSE_S
        try:
            while True:
                if await self._connect():
                    since_s = self._loop.time()
                    await self._lost
                    if self._loop.time() - since_s > STEADY_S:
                        pause_s = FIRST_PAUSE_S
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, MAX_PAUSE_S)
        finally:
            self.connected = False
            self._close(orderly=True)

    async def _connect(self) -> bool:
        self._lost = self._loop.create_future()
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await self._open()
        except Exception as error:
            self.drop(describe(error))
        if self._lost.done():
            return False
        self.connections += 1
        self._change("")
        return True

    def _change(self, problem: str) -> None:
        self.connected = not problem
        if self.connected:
            self._up.set()
            log.info("%s: connected", self.name)
        else:
            self._up.clear()
            problem = f"{self.name}: {problem}"
            if problem == self.problem:
                return
            log.warning("%s", problem)
        self.problem = problem
        for on_change in self._watchers:
            try:
                on_change()
            except Exception:
                log.exception("error while handling a change of the connection %s", self.name)


def describe(error: BaseException) -> str:
    """The operating system's text for an error, without its number or address."""
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, OSError) and not hasattr(error, "library"):  # TLS has its own numbers
        if error.errno and error.errno > 0:
            return os.strerror(error.errno)
        return error.strerror or str(error)
    return str(error) or type(error).__name__


async def in_thread(work: Callable[[], _T], discard: Callable[[_T], object] | None = None) -> _T:
    """Run a blocking call in its own thread, so that a hang delays neither devices nor exit.

    A result that comes after the caller has given up goes to `discard`.
    """
    loop = asyncio.get_running_loop()
    done: asyncio.Future[_T] = loop.create_future()

    def succeed(result: _T) -> None:
        if not done.done():
            done.set_result(result)
        elif discard is not None:
            discard(result)

    def fail(error: Exception) -> None:
        if not done.done():
            done.set_exception(error)

    def run() -> None:
        with suppress(RuntimeError):  # the loop has closed
            try:
                result = work()
            except Exception as error:
                # Its traceback would keep a half-opened socket alive.
                loop.call_soon_threadsafe(fail, error.with_traceback(None))
            else:
                loop.call_soon_threadsafe(succeed, result)

    threading.Thread(target=run, daemon=True).start()
    return await done
