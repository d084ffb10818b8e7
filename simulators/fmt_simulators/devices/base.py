"""What all emulated devices share: line framing, a log, and the faults they can be given."""

import math
import re
from collections import deque
from collections.abc import Callable

LONGEST_REQUEST_BYTES = 1024
LOG_LENGTH = 100_000

Setting = float | str


class Device:
    """A device that answers requests ending in CR or LF. Set a fault at any time:

    | fault | the device |
    |---|---|
    | `refuse` | rejects every change in its protocol's way, and still answers queries |
    | `stuck` | acknowledges a change without making it |
    | `hang` | neither acts nor answers |
    | `delay_s` | answers each request after this delay (the port that serves it waits) |
    """

    greeting = b""
    push_period_s: float | None = None

    def __init__(self) -> None:
        self.refuse = False
        self.stuck = False
        self.hang = False
        self.delay_s = 0.0
        self.requests: deque[str] = deque(maxlen=LOG_LENGTH)
        self.changes: deque[tuple[str, Setting]] = deque(maxlen=LOG_LENGTH)
        self.on_change: Callable[[str, Setting], None] | None = None
        self._unfinished = b""
        self._now_s = 0.0

    def receive(self, data: bytes, now_s: float = 0.0) -> bytes:
        """Take any piece of the byte stream, and return what the device sends back."""
        self._now_s = now_s
        replies = []
        for raw in self._split(data):
            request = raw.decode("latin-1")
            self.requests.append(request)
            if not self.hang:
                replies.append(self._answer(request))
        return "".join(replies).encode("latin-1")

    def get(self, target: str) -> str | None:
        """The body that answers an HTTP GET, or None for "not found"."""
        return None

    def push(self) -> bytes:
        """What the device sends by itself, every `push_period_s`."""
        return b""

    def connect(self) -> bytes:
        """A new connection: discard any partial request, and return the greeting."""
        self._unfinished = b""
        return b"" if self.hang else self.greeting

    def _split(self, data: bytes) -> list[bytes]:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + data)
        self._unfinished = rest[:LONGEST_REQUEST_BYTES]
        return [line[:LONGEST_REQUEST_BYTES] for line in lines if line]

    def _answer(self, request: str) -> str:
        return ""

    def _change(self, attribute: str, value: Setting) -> None:
        if self.stuck:
            return
        setattr(self, attribute, value)
        self.changes.append((attribute, value))
        if self.on_change:
            self.on_change(attribute, value)


class Meter(Device):
    """A device that measures something."""

    def measure(self, reading: float) -> None:
        """Give it the present reading; one that is not finite means that there is no signal."""
        raise NotImplementedError


class Bus(Device):
    """Several units on one RS-485 pair: each hears everything, and answers for its own address."""

    def __init__(self, *units: Device) -> None:
        super().__init__()
        self.units = list(units)

    def _answer(self, request: str) -> str:
        packet = request.encode("latin-1") + b"\r"
        return b"".join(unit.receive(packet, self._now_s) for unit in self.units).decode("latin-1")


def number(text: str) -> float | None:
    """A plain finite decimal number, or None."""
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return value if math.isfinite(value := float(text)) else None
    return None
