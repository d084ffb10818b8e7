"""`driver = "lbrx"`: the SatService sat-nms LBRX beacon receiver."""

import re
from typing import Literal, Self

from pydantic import Field, model_validator

from fmt_drivers.api import DeviceError, Reading
from fmt_drivers.feed import Feed
from fmt_drivers.payloads import parse_number
from fmt_drivers.polling import PolledOptions
from fmt_drivers.streaming import StreamOptions, open_lines, open_stream
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.raw_port import READ_BYTES
from fmt_drivers.transport.unit import Unit, UnitOptions

CONTROL_BAUD, STREAM_BAUD = 19_200, 38_400
LEVEL_QUERY = "levl=?"
STREAM_SAMPLES_PER_S = 1000
# A wrong baud rate gives some valid pairs by chance. Reject a block with more unpaired bytes.
MAX_STRAY_SHARE = 0.1

_LINE = re.compile(rb"\A\s*+(.+?)\r\n")
_PAIR = re.compile(rb"[\x80-\xff][\x00-\x7f]")


class LbrxSensor(StreamOptions, UnitOptions, PolledOptions):
    protocol: Literal["udp", "line", "framed", "stream"] = "line"
    address: str = Field(default="A", pattern="^[A-Z]$")
    interval_s: float = Field(default=0.5, ge=0.01, le=60)

    @model_validator(mode="before")
    @classmethod
    def _protocol_defaults(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        protocol = "udp" if str(table.get("url")).lower().startswith("udp://") else "line"
        baud = STREAM_BAUD if table.get("protocol") == "stream" else CONTROL_BAUD
        raw_socket = str(table.get("url")).lower().startswith(("udp://", "tcp://", "socket://"))
        return {"protocol": protocol} | ({} if raw_socket else {"baud": baud}) | table

    @model_validator(mode="after")
    def _protocol_fits_url(self) -> Self:
        if (self.protocol == "udp") != (self.place.scheme == "udp"):
            raise ValueError('protocol = "udp" goes with a udp:// url, and no other protocol does')
        if self.protocol != "framed":
            self.refuse_keys("address", reason='without protocol = "framed"')
        if self.protocol in ("line", "framed"):
            self.refuse_keys("silence_s", reason="on a receiver that is polled")
        return self

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        if self.protocol == "udp":
            return open_lines(equipment, self, feed, _parse_datagram)
        if self.protocol == "stream":
            averager = _StreamAverager(feed, round(self.interval_s * STREAM_SAMPLES_PER_S))
            channel = open_stream(equipment, self, averager.take)
            equipment.on_close(channel.watch(averager.restart))
            return channel
        unit = Unit(equipment, self)

        async def ask() -> Reading:
            framed = self.protocol == "framed"
            return _parse_level(await (_ask_framed(unit, self.address) if framed else _ask(unit)))

        return self.poll_unit(equipment, feed, unit, ask)


def mod95_frame(address: str, body: str) -> bytes:
    frame = f"{{{address}{body}}}".encode("latin-1")
    return frame + bytes([32 + sum(byte - 32 for byte in frame) % 95])


def _parse_datagram(text: str) -> Reading:
    return Reading(parse_number(text), text)


def _parse_level(answer: str) -> Reading:
    name, _, level = answer.partition("=")
    if name != "levl":
        raise DeviceError(f"the receiver answers {answer[:60]!a} to {LEVEL_QUERY}")
    return Reading(parse_number(level), answer)


async def _ask(unit: Unit) -> str:
    found = await unit.bus.ask(f"{LEVEL_QUERY}\r".encode(), _LINE, unit.timeout_s)
    return found[1].decode("latin-1")


async def _ask_framed(unit: Unit, address: str) -> str:
    # The check character may be any printable one, a brace included.
    reply = re.compile(rb"\{%b([^{}]*)\}." % address.encode(), re.DOTALL)
    found = await unit.bus.ask(mod95_frame(address, LEVEL_QUERY), reply, unit.timeout_s)
    body = found[1].decode("latin-1")
    if found[0] != mod95_frame(address, body):
        raise DeviceError(found[0].decode("latin-1"), "bad_checksum")
    return body


class _StreamAverager:
    """Turns the stream's two-byte samples, in hundredths of a dB below 0 dBm, into block means."""

    def __init__(self, feed: Feed, samples: int) -> None:
        self._feed = feed
        self._block_bytes = 2 * samples
        self._bytes = b""

    def restart(self) -> None:
        self._bytes = b""

    def take(self, data: bytes) -> None:
        self._bytes += data
        while len(self._bytes) >= self._block_bytes:
            # A block never ends between the two bytes of a sample.
            end = self._block_bytes - (self._bytes[self._block_bytes - 1] >= 0x80)
            block, self._bytes = self._bytes[:end], self._bytes[end:]
            pairs = _PAIR.findall(block)
            if 2 * len(pairs) < (1 - MAX_STRAY_SHARE) * len(block):
                self._feed.reject("noise", block[:16].hex(" "))
                continue
            total = sum((high & 0x7F) << 7 | low for high, low in pairs)
            raw = f"{len(pairs)} samples from {pairs[0].hex(' ')}"
            self._feed.offer(Reading(round(-total / len(pairs) / 100, 3), raw))
        self._feed.flush(more=len(data) >= READ_BYTES)
