"""The line sensor on every transport, and what goes wrong on a wire."""

import asyncio
import random
import socket
import tracemalloc
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

from fmt_drivers import streaming
from fmt_drivers.transport import channel, rfc2217
from tests.support.broker import free_port
from tests.support.rig import Rig, until


@pytest.fixture
async def wire(rig, terminal):
    """A line sensor on a pty, past its first line."""
    far = terminal()
    feed = rig.watch("line", url=far.url)
    await feed.channel.ready()
    await far.send(b"\n")
    return far, feed


async def test_any_line_end_and_any_split(wire):
    far, feed = wire
    for byte in b"-1\r-2\n-3\r\n\r\n-4.5\n-7":
        await far.send(bytes([byte]))
    await feed.sees(-4.5)
    assert feed.values() == [-1, -2, -3, -4.5]
    assert not feed.rejected


async def test_half_lines_at_connect_and_at_close(rig, tcp_server, monkeypatch):
    monkeypatch.setattr(streaming, "MID_LINE_S", 60)
    feed = rig.watch("line", url=tcp_server.url.replace("tcp", "socket"), scale=2, offset=1)
    for count, data in enumerate([b"2.4\n-72.4\n-7", b"2015-07-28T14:30:00Z,-3\n"], start=1):
        await until(lambda count=count: len(tcp_server.peers) == count)
        writer = tcp_server.peers[-1][1]
        writer.write(data)
        writer.close()
    await feed.sees(-5)
    assert feed.values() == [pytest.approx(-143.8), -5]
    assert feed.rejected == {"half_line": 2}


async def test_a_first_line_after_a_quiet_start_is_whole(rig, terminal, monkeypatch):
    monkeypatch.setattr(streaming, "MID_LINE_S", 0)
    far = terminal()
    feed = rig.watch("line", url=far.url)
    await feed.channel.ready()
    await far.send(b"-46.7\n")
    await feed.sees(-46.7)


async def test_noise_from_a_wrong_baud_rate(wire):
    far, feed = wire
    noise = bytes(random.Random(1).choices(b"\x00\x80\xf8\xfe\xe0x~\n", k=5000))
    await far.send(noise + b"\n-46.7\n")
    await feed.sees(-46.7)
    assert feed.values() == [-46.7]
    assert feed.rejected["noise"] > 100


async def test_an_endless_line_takes_no_memory(wire):
    far, feed = wire
    tracemalloc.start()
    for _ in range(500):
        await far.send(b"7" * 4000)
    await far.send(b"\n-46.7\n")
    await feed.sees(-46.7)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 500_000
    assert feed.values() == [-46.7]
    assert set(feed.rejected) == {"too_long"}


async def test_the_newest_of_a_backlog_wins_but_stamped_lines_all_pass(rig, tcp_server):
    feed = rig.watch("line", url=tcp_server.url)
    _, writer = (await until(lambda: tcp_server.peers))[0]
    writer.write(b"\n" + b"-1\n" * 10_000 + b"-2\n")
    await feed.sees(-2)
    assert len(feed.readings) < 200
    assert len(feed.readings) + feed.rejected["superseded"] == 10_001
    feed.readings.clear()
    writer.write(b"".join(b"2015-07-28T14:30:00Z,%d,60\n" % n for n in range(500)))
    await feed.sees(499)
    assert feed.values() == list(range(500))


async def test_a_short_burst_passes_whole(wire):
    far, feed = wire
    await far.send(b"".join(b"%d\n" % n for n in range(20)))
    await feed.sees(19)
    assert feed.values() == list(range(20))


async def test_unplugged_and_back(rig, terminal, tmp_path):
    link = tmp_path / "ttyUSB0"
    feed = rig.watch("line", url=str(link))
    await until(lambda: "No such file" in feed.problem)
    for level in (-1, -2):
        far = terminal()
        link.symlink_to(far.url)
        await feed.channel.ready()
        await far.send(b"\n%d\n" % level)
        await feed.sees(level)
        assert feed.problem == ""
        link.unlink()
        far.close()
        await until(lambda: not feed.channel.connected)


async def test_a_port_in_use_is_left_alone(wire):
    far, _ = wire
    async with Rig() as second:
        feed = second.watch("line", url=far.url)
        await until(lambda: "another program" in feed.problem)


async def test_a_half_dead_peer_is_left_and_a_slow_one_gets_longer(rig, tcp_server, monkeypatch):
    monkeypatch.setattr(streaming, "MIN_SILENCE_S", 0.05)
    feed = rig.watch("line", url=tcp_server.url)
    problems = []
    feed.channel.watch(lambda: problems.append(feed.problem))
    await until(lambda: len(tcp_server.peers) >= 3)
    first, second = [float(text.split()[-2]) for text in problems if "silent" in text][:2]
    assert second >= 2.9 * first


async def test_a_slow_peer_is_given_time_for_its_second_line(monkeypatch):
    monkeypatch.setattr(streaming, "MIN_SILENCE_S", 0.01)
    monkeypatch.setattr(streaming, "MAX_SILENCE_S", 0.05)
    drops = []
    bus = SimpleNamespace(
        listen=lambda hear: hear(b"-46.7\r\n"), watch=id, connected=True, drop=drops.append
    )
    watching = asyncio.create_task(streaming.SilenceWatchdog(bus, None).run())
    await until(lambda: drops)
    watching.cancel()
    assert drops[0] == "silent for 0.05 s"


async def test_back_off_doubles_up_to_a_cap(rig, monkeypatch):
    pauses = []

    async def note(pause_s):
        pauses.append(pause_s)

    monkeypatch.setattr(channel, "asyncio", SimpleNamespace(**vars(asyncio) | {"sleep": note}))
    feed = rig.watch("line", url=f"tcp://127.0.0.1:{free_port()}")
    await until(lambda: len(pauses) >= 7)
    assert pauses[:7] == [0.1, 0.2, 0.4, 0.8, 1.6, 2.0, 2.0]
    assert "refused" in feed.problem


async def test_a_failing_callback_does_not_end_the_sensor(rig, wire, caplog):
    far, feed = wire
    rig.sensor(feed.channel._options, lambda reading: 1 / 0)
    await far.send(b"\n-1\n-2\n")
    await feed.sees(-2)
    assert caplog.text.count("ZeroDivisionError") == 2


async def test_two_devices_push_to_one_udp_port(rig):
    port = free_port()
    url = f"udp://127.0.0.1:{port}"
    ours = rig.watch("line", url=url, sender="127.0.0.1")
    theirs = rig.watch("line", url=url, sender="127.0.0.2")
    await ours.channel.ready()
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.sendto(b"-65.33", ("127.0.0.1", port))
    await ours.sees(-65.33)
    assert theirs.readings == []


async def test_rfc2217_against_pyserials_server(rig, tcp_server):
    keys = {"url": tcp_server.url.replace("tcp", "rfc2217"), "baud": 65_535, "parity": "even"}
    feed = rig.watch("line", pattern="\xff(.*)", **keys)
    actuator = rig.drive("template", command="\xff{value}", **keys)
    reader, writer = (await until(lambda: tcp_server.peers))[0]
    port = serial.serial_for_url("loop://")
    server = serial.rfc2217.PortManager(port, writer)

    async def echo():
        while data := await reader.read(1):
            for byte in b"".join(server.escape(b"".join(server.filter(data)))):
                writer.write(bytes([byte]))
                await asyncio.sleep(0)

    rig.spawn(echo())
    assert not await actuator.set_to(1)
    assert not await actuator.set_to(2.5)
    await feed.sees(2.5)
    assert (port.baudrate, port.parity, port.bytesize) == (65_535, "E", 8)
    assert len(tcp_server.peers) == 1


async def test_a_raw_port_is_not_taken_for_rfc2217(rig, tcp_server, monkeypatch):
    monkeypatch.setattr(rfc2217, "NEGOTIATION_S", 0.05)
    feed = rig.watch("line", url=tcp_server.url.replace("tcp", "rfc2217"))
    (await until(lambda: tcp_server.peers))[0][1].write(b"\n-1\n-2\n")
    await until(lambda: "write tcp://" in feed.problem)
    assert feed.readings == []
