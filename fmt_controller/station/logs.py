"""The log on standard error. If its reader stalls, lines are dropped; control never waits."""

import logging
import os
import queue
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fmt_controller.times import iso_time

MAX_WAITING_LINES = 10_000
DRAIN_S = 1.0
_URL_CREDENTIALS = re.compile(r"(?<=://)[^/\s]+@")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def without_credentials(text: str) -> str:
    return _URL_CREDENTIALS.sub("***@", text)


class _Formatter(logging.Formatter):
    """One line an entry, in UTC. A device's bytes cannot forge a line or steer the terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        when = iso_time(int(record.created))
        text = _CONTROL_CHARACTER.sub(lambda found: repr(found[0])[1:-1], record.message)
        return f"{when} {record.levelname} {text}"


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(_Formatter())
        self._lines: queue.Queue[str] = queue.Queue(MAX_WAITING_LINES)
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(without_credentials(self.format(record)) + "\n")

    def drain(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait("")
        self._writer.join(DRAIN_S)

    def _write(self) -> None:
        # Not through sys.stderr, whose lock a blocked thread would hold when Python exits.
        while line := self._lines.get():
            with suppress(OSError):
                os.write(sys.stderr.fileno(), line.encode(errors="backslashreplace"))


@contextmanager
def logging_to_stderr(level: int) -> Iterator[None]:
    """Our own packages log from `level`; libraries, whose detail may hold secrets, from WARNING."""
    handler = _Handler()
    logging.getLogger().addHandler(handler)
    for package in ("fmt_controller", "fmt_drivers"):
        logging.getLogger(package).setLevel(level)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.drain()
