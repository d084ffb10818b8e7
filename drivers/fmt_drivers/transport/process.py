"""A child program as a connection: it is started, its output is read, and it is restarted."""

import asyncio
import os
import signal
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fmt_drivers.transport.channel import Channel, in_thread
from fmt_drivers.transport.raw_port import READ_BYTES

# A program has this long to release its hardware after SIGTERM, before it is killed.
EXIT_GRACE_S = 1.0
KEPT_DIAGNOSTIC_BYTES = 200
# Patterns must not depend on the user's language, and Python must not hold its output back.
ENVIRONMENT = {"LC_ALL": "C.UTF-8", "LANGUAGE": "", "PYTHONUNBUFFERED": "1"}

_Process = subprocess.Popen[bytes]


class Launch(NamedTuple):
    arguments: list[str]
    folder: Path
    output: str  # the stream that holds the readings: stdout or stderr
    silence_s: float


class ProcessChannel(Channel):
    """Its name leaves the arguments out, because they may hold a secret."""

    def __init__(self, launch: Launch, on_bytes: Callable[[bytes], None]) -> None:
        super().__init__(f"program {Path(launch.arguments[0]).name}")
        self._launch = launch
        self._on_bytes = on_bytes
        self._process: _Process | None = None
        self._stopping: threading.Thread | None = None
        self._watchdog: asyncio.Task[None] | None = None
        self._ended = asyncio.Event()
        self._heard_s = 0.0
        self._diagnostic = b""

    @property
    def unstable(self) -> str:
        return super().unstable and f"{self.name} keeps ending; last time {self.likely_cause}"

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            await self._stopped()

    async def _stopped(self) -> None:
        """Two copies must not compete for one receiver."""
        if (thread := self._stopping) is not None:
            await in_thread(lambda: thread.join(2 * EXIT_GRACE_S))

    async def _open(self) -> None:
        await self._stopped()
        process = self._process = await in_thread(self._start, _stop_in_background)
        self._ended.clear()
        self._diagnostic, self._heard_s = b"", self._loop.time()
        for name in ("stdout", "stderr"):
            fd = getattr(process, name).fileno()
            os.set_blocking(fd, False)
            self._loop.add_reader(fd, self._read, fd, name)
        self._watchdog = asyncio.create_task(self._watch_process(process))

    def _start(self) -> _Process:
        return subprocess.Popen(
            self._launch.arguments,
            cwd=self._launch.folder,
            env=os.environ | ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # so that its own children can be stopped with it
        )

    def _close(self, orderly: bool) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        if self._watchdog is not None:
            self._watchdog.cancel()
        for name in ("stdout", "stderr"):
            self._loop.remove_reader(getattr(process, name).fileno())
        self._stopping = _stop_in_background(process)

    def _read(self, fd: int, stream: str) -> None:
        try:
            data = os.read(fd, READ_BYTES)
        except BlockingIOError:
            return
        if not data:
            self._loop.remove_reader(fd)
            if stream == self._launch.output:
                self._ended.set()
            return
        if self.trace is not None:
            self.trace("received", data)
        if stream == "stderr":
            self._diagnostic = (self._diagnostic + data)[-KEPT_DIAGNOSTIC_BYTES:]
        if stream == self._launch.output:
            self._heard_s = self._loop.time()
            self._on_bytes(data)

    async def _watch_process(self, process: _Process) -> None:
        silence_s = self._launch.silence_s
        while not self._ended.is_set():
            if (left_s := self._heard_s + silence_s - self._loop.time()) <= 0:
                self.drop(f"silent for {silence_s:g} s")
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(left_s):
                    await self._ended.wait()
        try:
            ending = f"it ended with status {await in_thread(lambda: process.wait(EXIT_GRACE_S))}"
        except subprocess.TimeoutExpired:
            ending = "it closed its output"
        if lines := self._diagnostic.strip().splitlines():
            ending += f": {lines[-1].decode(errors='replace')!a}"
        self.likely_cause = ending
        self.cut(ending)


def _stop_in_background(process: _Process) -> threading.Thread:
    thread = threading.Thread(target=_stop, args=[process])
    thread.start()
    return thread


def _stop(process: _Process) -> None:
    """End the program and its children, and release its pipes."""
    with process:
        with suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(EXIT_GRACE_S)
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
