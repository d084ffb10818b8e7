"""An embedded MQTT broker, for where no system broker is available."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from fmt_simulators.ports.base import LOOPBACK, PortError

ANONYMOUS = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
PROTOCOL_NAME, VERSION_5 = b"MQTT", 5
UNSUPPORTED_VERSION = b"\x20\x02\x00\x01"  # a CONNACK


class _PeekedStream:
    """A stream as amqtt reads it, with the bytes that were already taken from it put back."""

    def __init__(self, head: bytes, reader: asyncio.StreamReader) -> None:
        self._head = head
        self._reader = reader
        self.feed_eof = reader.feed_eof

    async def read(self, n: int) -> bytes:
        head, self._head = self._head[:n], self._head[n:]
        return head + await self._reader.readexactly(n - len(head))


@asynccontextmanager
async def open_broker(port: int = 0) -> AsyncIterator[int]:
    """Run a broker without passwords, on loopback only, and yield its port; 0 takes a free one."""
    from amqtt.errors import BrokerError

    # It logs each disconnection as an error.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)
    logging.getLogger("transitions").setLevel(logging.CRITICAL)
    port = port or free_port()
    listener = {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}
    broker = _make_broker({"listeners": {"default": listener}, "plugins": ANONYMOUS})
    try:
        await broker.start()
    except BrokerError as error:
        raise PortError(f"cannot start a broker on {LOOPBACK}:{port}; is one running?") from error
    try:
        yield port
    finally:
        await broker.shutdown()


def _make_broker(config: dict[str, Any]) -> Any:
    """amqtt hangs on the CONNECT of MQTT 5, so that is refused here as the standard says."""
    from amqtt.adapters import StreamWriterAdapter
    from amqtt.broker import Broker

    broker = Broker(config)

    async def connected(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            head = await reader.readuntil(PROTOCOL_NAME) + await reader.readexactly(1)
            if head[-1] != VERSION_5:
                stream = _PeekedStream(head, reader)
                await broker.external_connected(stream, StreamWriterAdapter(writer), listener_name)
                return
            writer.write(UNSUPPORTED_VERSION)
        writer.close()

    broker.stream_connected = connected
    return broker


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
