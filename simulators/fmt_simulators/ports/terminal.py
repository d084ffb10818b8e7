"""A pseudo-terminal that stands in for a serial port."""

import asyncio
import fcntl
import os
import select
import struct
import termios
import time
import tty
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from fmt_simulators.devices import Device
from fmt_simulators.ports.base import READ_BYTES, Port, PortError, running

POLL_S = 0.02
# A serial library discards its input just after opening, so nothing is sent until it has.
WAIT_FOR_FLUSH_S = 1.0
QUIET_AFTER_FLUSH_S = 0.4
PTY_NAMES = ("/dev/pts/", "/dev/ttys")


class _Terminal(Port):
    def __init__(self, device: Device | None) -> None:
        super().__init__(device)
        self.master, slave = os.openpty()
        tty.setraw(slave)
        self.url = self.name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self.master, False)
        # In packet mode each read starts with a status byte, which reports the reader's flushes.
        fcntl.ioctl(self.master, termios.TIOCPKT, struct.pack("i", 1))
        self._poll = select.poll()
        self._poll.register(self.master, select.POLLIN)

    async def send(self, data: bytes) -> None:
        while data and self._is_open():
            try:
                data = data[os.write(self.master, data) :]
            except BlockingIOError:
                await asyncio.sleep(POLL_S)

    async def flush(self) -> None:
        await asyncio.sleep(POLL_S)
        while self._is_open() and self._unread_bytes():  # noqa: ASYNC110 - there is no event for this
            await asyncio.sleep(POLL_S)

    async def serve(self) -> None:
        while True:
            if self._is_open():
                self.device.connect()
                await self._serve_reader()
                self.attached.clear()
            elif packet := self._read():
                await self.reply_to(packet[1:])  # from a writer that came and went between polls
            else:
                await asyncio.sleep(POLL_S)

    async def _serve_reader(self) -> None:
        settled_s = time.monotonic() + WAIT_FOR_FLUSH_S
        while self._is_open():
            packet = self._read()
            if packet[1:]:
                await self.send(await self.reply_to(packet[1:]))
            elif packet and packet[0] & termios.TIOCPKT_FLUSHREAD:
                settled_s = time.monotonic() + QUIET_AFTER_FLUSH_S
            elif not packet and time.monotonic() >= settled_s:
                self.attached.set()
            await self._readable(None if self.attached.is_set() else POLL_S)

    def _is_open(self) -> bool:
        return not any(events & select.POLLHUP for _, events in self._poll.poll(0))

    def _read(self) -> bytes:
        try:
            return os.read(self.master, READ_BYTES)
        except OSError:
            return b""

    async def _readable(self, timeout_s: float | None) -> None:
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self.master, ready.set)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await ready.wait()
        finally:
            loop.remove_reader(self.master)

    def _unread_bytes(self) -> int:
        try:
            slave = os.open(self.name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the reader holds it exclusively
            return 0
        try:
            return int(struct.unpack("i", fcntl.ioctl(slave, termios.FIONREAD, bytes(4)))[0])
        finally:
            os.close(slave)


def _remove_stale_link(link: Path) -> None:
    """Remove only a dangling link that a killed simulator left."""
    if link.parent.resolve().is_relative_to("/dev"):
        raise PortError(f"{link} is a place for a real device; use a path such as /tmp/beacon")
    if link.is_symlink() and not link.exists() and os.readlink(link).startswith(PTY_NAMES):
        link.unlink()
    if os.path.lexists(link):
        raise PortError(f"{link} already exists and is left alone; remove it or use another path")


def _make_link(link: Path, terminal: str) -> None:
    try:
        link.symlink_to(terminal)
    except OSError as error:
        raise PortError(f"cannot create {link}: {error.strerror}; use another path") from error


def _remove_link(link: Path, terminal: str) -> None:
    with suppress(OSError):
        if os.readlink(link) == terminal:
            link.unlink()


@asynccontextmanager
async def open_pty(device: Device | None = None, link: Path | None = None) -> AsyncIterator[Port]:
    """Serve on a new pseudo-terminal, under the stable name `link` if one is given."""
    if link:
        _remove_stale_link(link)
    port = _Terminal(device)
    try:
        if link:
            _make_link(link, port.name)
            port.url = str(link)
        async with running(port.serve(), port.keep_pushing()):
            yield port
    finally:
        if link:
            _remove_link(link, port.name)
        os.close(port.master)
