"""The client's side of RFC 2217: Telnet that also sets a serial server's line.

pyserial's client takes two threads a port and queues its input without bound, byte by byte.
"""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport.address import LineSettings
from fmt_drivers.transport.raw_port import RawPort

IAC, DONT, DO, WONT, WILL, SB, SE = 255, 254, 253, 252, 251, 250, 240
BINARY, SUPPRESS_GO_AHEAD, COM_PORT = 0, 3, 44
OUR_OPTIONS = (BINARY, SUPPRESS_GO_AHEAD, COM_PORT)
SET_BAUD, SET_DATA_BITS, SET_PARITY, SET_STOP_BITS, SET_CONTROL, PURGE = 1, 2, 3, 4, 5, 12
ANSWER = 100  # added to a request's code by the server
PARITIES = {"none": 1, "odd": 2, "even": 3}
NO_FLOW_CONTROL, BOTH_BUFFERS = b"\x01", b"\x03"
MAX_COMMAND_BYTES = 1024
NEGOTIATION_S = 3.0

_COMMAND = re.compile(
    rb"\xff(?:(?P<verb>[\xfb-\xfe])(?P<option>.)"
    rb"|\xfa(?P<body>(?:[^\xff]|\xff\xff)*)\xff[^\xff]"
    rb"|(?P<single>[^\xfa-\xfe]))",
    re.DOTALL,
)


def _escaped(data: bytes) -> bytes:
    return data.replace(b"\xff", b"\xff\xff")


class Rfc2217Port(RawPort):
    def __init__(
        self, fd: int, on_bytes: Callable[[bytes], None], on_lost: Callable[[str], None]
    ) -> None:
        super().__init__(fd, on_bytes, on_lost)
        self._unfinished = b""
        self._agreed = False
        self._answers: dict[int, bytes] = {}
        self._news = asyncio.Event()
        self._line_is_set = False
        self._closed = False

    async def set_line(self, line: LineSettings) -> None:
        """Until the server has confirmed the settings, what it passes on is discarded."""
        wanted = {
            SET_BAUD: line.baud.to_bytes(4, "big"),
            SET_DATA_BITS: bytes([line.data_bits]),
            SET_PARITY: bytes([PARITIES[line.parity]]),
            SET_STOP_BITS: bytes([line.stop_bits]),
        }
        super().write(b"".join(bytes([IAC, WILL, one, IAC, DO, one]) for one in OUR_OPTIONS))
        await self._until(lambda: self._agreed)
        for code, value in {**wanted, SET_CONTROL: NO_FLOW_CONTROL, PURGE: BOTH_BUFFERS}.items():
            super().write(bytes([IAC, SB, COM_PORT, code]) + _escaped(value) + bytes([IAC, SE]))
        await self._until(lambda: wanted.keys() <= self._answers.keys())
        if any(not self._answers[code].startswith(value) for code, value in wanted.items()):
            raise DeviceError("the serial server refuses these line settings")
        self._line_is_set = True

    def write(self, data: bytes) -> None:
        super().write(_escaped(data))

    def close(self, orderly: bool) -> None:
        super().close(orderly)
        self._closed = True
        self._news.set()

    async def _until(self, condition: Callable[[], bool]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(NEGOTIATION_S):
                while not (self._closed or condition()):
                    self._news.clear()
                    await self._news.wait()
        if self._closed or not condition():
            raise DeviceError("no RFC 2217 answer; for a raw port write tcp://")

    def _received(self, data: bytes) -> None:
        if not data:
            super()._received(data)
            return
        with suppress(DeviceError):  # an answer could not be written, and the loss is reported
            payload = self._without_commands(self._unfinished + data)
            if len(self._unfinished) > MAX_COMMAND_BYTES:
                self._on_lost("the server sent a Telnet command without an end")
            elif payload and self._line_is_set:
                self._on_bytes(payload)

    def _without_commands(self, data: bytes) -> bytes:
        payload, position = bytearray(), 0
        while (start := data.find(IAC, position)) >= 0 and (found := _COMMAND.match(data, start)):
            payload += data[position:start]
            position = found.end()
            if found["single"] == b"\xff":
                payload.append(IAC)
            elif found["verb"]:
                self._negotiate(found["verb"][0], found["option"][0])
            elif (body := found["body"]) and len(body) > 2 and body[0] == COM_PORT:
                self._answers[body[1] - ANSWER] = body[2:].replace(b"\xff\xff", b"\xff")
            self._news.set()
        end = len(data) if start < 0 else start
        self._unfinished = data[end:]
        return bytes(payload + data[position:end])

    def _negotiate(self, verb: int, option: int) -> None:
        """Our own options were all asked for at the start, so only others need an answer."""
        if option == COM_PORT and verb == DO:
            self._agreed = True
        elif option not in OUR_OPTIONS and verb in (DO, WILL):
            super().write(bytes([IAC, WONT if verb == DO else DONT, option]))
