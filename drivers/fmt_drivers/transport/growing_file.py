"""A file that another program appends to, and from time to time replaces."""

import asyncio
import errno
import glob
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport.channel import Channel, describe, in_thread

WINDOW_BYTES = 16_384


class FileVersion(NamedTuple):
    file: tuple[int, int]  # device and inode
    size: int
    written_s: float


class FileEnds(NamedTuple):
    """The two ends of a file: the head for its layout, the tail for its newest rows."""

    version: FileVersion
    head: bytes
    tail: bytes
    tail_start: int


def _newest(pattern: Path) -> tuple[str, os.stat_result]:
    found = []
    for name in [str(pattern)] if os.path.exists(pattern) else glob.glob(str(pattern)):
        with suppress(FileNotFoundError):
            if stat.S_ISREG((status := os.stat(name)).st_mode):
                found.append((name, status))
    if not found:
        raise FileNotFoundError(errno.ENOENT, "no such file")
    return max(found, key=lambda entry: (entry[1].st_mtime_ns, entry[0]))


def _look(pattern: Path, known: FileVersion | None) -> FileEnds | None:
    name, status = _newest(pattern)
    version = FileVersion((status.st_dev, status.st_ino), status.st_size, status.st_mtime)
    if version == known:
        return None
    start = max(version.size - WINDOW_BYTES, 0)
    with open(name, "rb") as stream:
        if os.fstat(stream.fileno()).st_ino != status.st_ino:
            return None  # replaced this instant; the next look has it
        head = stream.read(WINDOW_BYTES)
        stream.seek(start)
        return FileEnds(version, head, stream.read(version.size - start), start)


class GrowingFile(Channel):
    """Follows the last-written file that matches a pattern.

    `on_change` gets each new view, and whether it is of a file that was there from the start.
    """

    def __init__(
        self, pattern: Path, interval_s: float, on_change: Callable[[FileEnds, bool], None]
    ) -> None:
        super().__init__(str(pattern))
        self._pattern = pattern
        self._interval_s = interval_s
        self._on_change = on_change
        self._version: FileVersion | None = None
        self._first_look = True

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(self._interval_s)
            try:
                await self.ready()
                await self._open()
            except (OSError, DeviceError) as error:
                self.drop(describe(error))

    async def _open(self) -> None:
        first, self._first_look = self._first_look, False
        view = await in_thread(lambda: _look(self._pattern, self._version))
        if view is not None:
            self._version = view.version
            self._on_change(view, first)

    def _close(self, orderly: bool) -> None:
        """The file is open only during a look, so that its writer may rename or delete it."""
