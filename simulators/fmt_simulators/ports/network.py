"""TCP, HTTP and UDP ports, on loopback unless told otherwise."""

import asyncio
import ipaddress
import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from urllib.parse import unquote

from fmt_simulators.devices import Device
from fmt_simulators.ports.base import LOOPBACK, READ_BYTES, Port, PortError, running

# A reader may discard what arrives as it connects.
SETTLE_S = 0.4


def is_loopback(host: str) -> bool:
    """Judged from the name alone, without asking a name server."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


class _Tcp(Port):
    """Like a serial server: what the device sends by itself goes to every client."""

    scheme = "socket"

    def __init__(self, device: Device | None) -> None:
        super().__init__(device)
        self.clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}

    async def send(self, data: bytes) -> None:
        for writer in list(self.clients):
            if not writer.is_closing():
                with suppress(OSError):
                    writer.write(data)
                    await writer.drain()

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.clients[writer] = asyncio.create_task(self._serve_client(reader, writer))

    async def _serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        writer.transport.set_write_buffer_limits(0)
        settling = asyncio.get_running_loop().call_later(SETTLE_S, self.attached.set)
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
                await self._exchange(reader, writer)
        finally:
            settling.cancel()
            writer.close()
            del self.clients[writer]
            if not self.clients:
                self.attached.clear()

    async def _exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(self.device.connect())
        while data := await reader.read(READ_BYTES):
            writer.write(await self.reply_to(data))
            await writer.drain()


class _Http(_Tcp):
    """Parsed by hand, since web frameworks drop the bare `?` that ends these devices' queries."""

    scheme = "http"

    async def _exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        head = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1")
        request = re.match(r"GET (\S+) HTTP/", head)
        target = unquote(request[1]) if request else ""
        self.device.requests.append(target)
        await asyncio.sleep(self.device.delay_s)
        if self.device.hang:
            await reader.read()
            return
        text = self.device.get(target) if target else None
        status, body = ("404 Not Found", b"") if text is None else ("200 OK", text.encode())
        fields = f"Content-Type: text/plain\r\nContent-Length: {len(body)}\r\nConnection: close"
        writer.write(f"HTTP/1.1 {status}\r\n{fields}\r\n\r\n".encode() + body)
        await writer.drain()


@asynccontextmanager
async def _listening(served: _Tcp, host: str, port: int) -> AsyncIterator[Port]:
    try:
        server = await asyncio.start_server(served.accept, host, port)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise PortError(f"cannot listen on {host}:{port}: {reason}; use another port") from error
    served.url = _url(served.scheme, host, server.sockets[0].getsockname()[1])
    try:
        async with running(served.keep_pushing()):
            yield served
    finally:
        server.close()
        clients = dict(served.clients)
        for writer, task in clients.items():
            task.cancel()
            writer.close()
        await asyncio.gather(*clients.values(), return_exceptions=True)


@asynccontextmanager
async def open_tcp(
    device: Device | None = None, port: int = 0, host: str = LOOPBACK
) -> AsyncIterator[Port]:
    """Serve on raw TCP; port 0 takes a free one."""
    async with _listening(_Tcp(device), host, port) as served:
        yield served


@asynccontextmanager
async def open_http(device: Device, port: int = 0, host: str = LOOPBACK) -> AsyncIterator[Port]:
    """Serve a device's `get` over HTTP; port 0 takes a free one."""
    async with _listening(_Http(device), host, port) as served:
        yield served


class _Udp(Port):
    def __init__(self, device: Device | None, transport: asyncio.DatagramTransport) -> None:
        super().__init__(device)
        self._transport = transport
        self.attached.set()  # nothing tells a sender whether anyone listens

    async def send(self, data: bytes) -> None:
        self._transport.sendto(data)


@asynccontextmanager
async def open_udp(device: Device | None, port: int, host: str = LOOPBACK) -> AsyncIterator[Port]:
    """Send a device's datagrams to a driver that listens on `host` and `port`."""
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
        asyncio.DatagramProtocol, remote_addr=(host, port)
    )
    served = _Udp(device, transport)
    served.url = _url("udp", host, port)
    try:
        async with running(served.keep_pushing()):
            yield served
    finally:
        transport.close()
