import asyncio
from contextlib import closing, suppress

import pytest

from fmt_simulators.ports import Bench
from tests.support.rig import Rig, Terminal
from tests.support.snmpd import Snmpd


@pytest.fixture
async def rig():
    async with Rig() as equipment:
        yield equipment


@pytest.fixture
def bench():
    with Bench() as emulators:
        yield emulators


@pytest.fixture
async def terminal():
    opened = []

    def make(script=None):
        opened.append(Terminal(script))
        return opened[-1]

    yield make
    for one in opened:
        one.close()


@pytest.fixture
async def tcp_server():
    """A server on loopback. `.peers` has the reader and writer of each connection so far."""
    peers = []
    server = await asyncio.start_server(lambda *peer: peers.append(peer), "127.0.0.1", 0)
    server.peers = peers
    server.url = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    yield server
    server.close()
    for _, writer in peers:
        writer.close()


@pytest.fixture
def snmpd(program, tmp_path):
    agent = Snmpd(program("snmpd"), tmp_path)
    yield agent
    agent.stop()


@pytest.fixture
async def web():
    """An HTTP server on loopback. It answers `.reply`, or `.body`, and keeps `.requests`."""

    async def answer(reader, writer):
        with suppress(asyncio.IncompleteReadError, OSError), closing(writer):
            server.requests.append((await reader.readuntil(b"\r\n\r\n")).decode())
            writer.write(server.reply or b"HTTP/1.0 200 OK\r\n\r\n" + server.body.encode())
            if server.hang:
                await reader.read()

    server = await asyncio.start_server(answer, "127.0.0.1", 0)
    server.requests, server.reply, server.body, server.hang = [], b"", "", False
    server.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    yield server
    server.close()
