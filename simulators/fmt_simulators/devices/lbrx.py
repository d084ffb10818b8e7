"""The SatService sat-nms LBRX beacon receiver: its control port, UDP push and RS-422 stream."""

import math
import re

from fmt_simulators.devices.base import LONGEST_REQUEST_BYTES, Meter

NOISE_FLOOR_DBM = -110.0
FRAME = re.compile(rb"\{[^{}]*\}.", re.DOTALL)
FRAME_PAUSE_S = 5.0
STREAM_RATE_HZ = 1000
STREAM_MAX_COUNT = 0x3FFF


def check_character(frame: str) -> str:
    """The MOD-95 check over a frame, both braces included."""
    return chr(32 + sum(ord(character) - 32 for character in frame) % 95)


class _Detector(Meter):
    """Measures power, so without a signal it reads its noise floor and never says "unlocked"."""

    def __init__(self, level_dbm: float = -65.33) -> None:
        super().__init__()
        self.level_dbm = level_dbm

    def measure(self, reading: float) -> None:
        self.level_dbm = reading if math.isfinite(reading) else NOISE_FLOOR_DBM


class Lbrx(_Detector):
    """The serial port and the HTTP interface. One `{` puts the port in framed mode permanently."""

    def __init__(self, level_dbm: float = -65.33, address: str = "A") -> None:
        super().__init__(level_dbm)
        self.address = address
        self.framed = False
        self.udp_address = "none"
        self._heard_s = 0.0

    def get(self, target: str) -> str | None:
        path, _, message = target.partition("?")
        return self._message(message) + "\r\n" if path == "/rmt" else None

    def _split(self, data: bytes) -> list[bytes]:
        lines = []
        if not self.framed:
            before, brace, after = data.partition(b"{")
            lines = super()._split(before)
            if not brace:
                return lines
            self.framed, self._unfinished, data = True, b"", brace + after
        if self._now_s - self._heard_s > FRAME_PAUSE_S:
            self._unfinished = b""
        self._heard_s = self._now_s
        pending = self._unfinished + data
        frames = list(FRAME.finditer(pending))
        self._unfinished = pending[frames[-1].end() if frames else 0 :][-LONGEST_REQUEST_BYTES:]
        return lines + [frame[0] for frame in frames]

    def _answer(self, request: str) -> str:
        if not request.startswith("{"):
            return self._message(request) + "\r\n"
        if request[1] != self.address or request[-1] != check_character(request[:-1]):
            return ""
        frame = "{" + self.address + self._message(request[2:-2]) + "}"
        return frame + check_character(frame)

    def _message(self, message: str) -> str:
        parts = re.fullmatch(r"([a-z]{4})=(\S+)", message)
        if not parts:
            return "?SYNTAX"
        if parts[1] == "levl":
            return f"levl={self.level_dbm:.2f}"
        if parts[1] != "udpa":
            return "?UNKNOWN"
        if parts[2] != "?" and not self.refuse:
            self._change("udp_address", parts[2])
        return f"udpa={self.udp_address}"


class LbrxUdp(_Detector):
    """Eight datagrams a second. Set `hang` for the pause while it tracks frequency."""

    push_period_s = 1 / 8

    def push(self) -> bytes:
        return f"{self.level_dbm:.2f}\0".encode()


class LbrxStream(_Detector):
    """A thousand two-byte samples a second, sent here twenty at a time."""

    push_period_s = 0.02

    def sample(self) -> bytes:
        count = min(max(round(-100 * self.level_dbm), 0), STREAM_MAX_COUNT)
        return bytes((0x80 | count >> 7, count & 0x7F))

    def push(self) -> bytes:
        return self.sample() * round(STREAM_RATE_HZ * self.push_period_s)
