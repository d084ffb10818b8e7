"""A late or partial reply is never a reading, and never goes to another request."""

import asyncio

import pytest

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport import late_replies
from fmt_drivers.transport.unit import TextUnit
from fmt_simulators.devices import Amplifier, Bus, ComtechModem, SpectrumAnalyser
from tests.support.rig import sensor_options, until


@pytest.fixture(autouse=True)
def _short_wait_for_lost_replies(monkeypatch):
    monkeypatch.setattr(late_replies, "MAX_LATENESS_S", 1.0)


async def text_unit(rig, url, timeout_s, **keys):
    unit = TextUnit(rig, sensor_options("poll", url=url, query="?", **keys))
    unit.timeout_s = timeout_s
    await unit.bus.ready()
    return unit


async def times_out(unit, request):
    with pytest.raises(DeviceError):
        await unit.ask(request)
    unit.timeout_s = 0.5


@pytest.mark.parametrize(
    ("in_time", "late"),
    [
        (b"-4", b"9.00\r\n"),
        (b"", b"-49.00\r\n"),
        (b"", b"-49.00\r\n-1\r\n"),  # and the reply to the next request, in one read
    ],
)
async def test_a_late_reply_that_meets_the_next_request(rig, terminal, in_time, late):
    far = terminal({b"A?\n": in_time})
    unit = await text_unit(rig, far.url, 0.05)
    await times_out(unit, "A?")
    asking = asyncio.create_task(unit.ask("B?"))
    await until(lambda: b"B?" in far.heard)
    far.script[b"B?\n"] = b"-2\r\n"
    await far.send(late)
    assert await asking == "-2"


async def test_a_late_reply_on_an_idle_bus_costs_no_repeat(rig, terminal):
    far = terminal({b"B?\n": b"-2\n"})
    unit = await text_unit(rig, far.url, 0.05)
    heard = []
    unit.bus.listen(heard.append)
    await times_out(unit, "A?")
    await far.send(b"-1\n")
    await until(lambda: heard)
    assert await unit.ask("B?") == "-2"
    assert far.heard == b"A?\nB?\n"


async def test_a_request_that_was_never_answered_does_not_shift_the_later_replies(rig, terminal):
    unit = await text_unit(rig, terminal({b"B?\n": b"-2\n", b"C?\n": b"-3\n"}).url, 0.05)
    await times_out(unit, "A?")
    assert [await unit.ask(request) for request in ("B?", "C?", "B?")] == ["-2", "-3", "-2"]


async def test_a_cancelled_request_counts_as_unanswered(rig, terminal):
    far = terminal({b"B?\n": b"-1\n-2\n"})
    unit = await text_unit(rig, far.url, 5)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(unit.ask("A?"), 0.05)
    asking = asyncio.create_task(unit.ask("B?"))
    await until(lambda: b"B?" in far.heard)
    far.script[b"B?\n"] = b"-2\n"
    assert await asking == "-2"


@pytest.mark.parametrize(("port", "delay_s"), [("pty", 0.18), ("pty", 0.35), ("tcp", 0.25)])
async def test_a_device_that_is_always_too_slow_gives_no_reading(rig, bench, port, delay_s):
    device = Amplifier(1)
    device.delay_s = delay_s
    feed = rig.watch("poll", url=getattr(bench, port)(device), query="?", reply_timeout_s=0.1)
    await until(lambda: feed.rejected.total() >= 4)
    assert not feed.readings
    device.value, device.delay_s = 2, 0
    await feed.sees(2)


async def test_a_late_opc_is_not_a_level(rig, bench):
    analyser = SpectrumAnalyser(-60.5)
    feed = rig.watch("scpi", url=bench.pty(analyser), single_sweep=True, reply_timeout_s=0.1)
    await feed.sees(-60.5)
    analyser.delay_s = 0.25
    await until(lambda: feed.rejected)
    analyser.delay_s, analyser.level_dbm = 0, -70.0
    await feed.sees(-70)
    assert set(feed.values()) == {-60.5, -70}


async def test_a_dead_unit_with_an_address_makes_no_neighbour_repeat(rig, bench):
    modem = ComtechModem("CDM-625", address=2)
    keys = {"url": bench.pty(Bus(modem)), "model": "cdm-625"}
    dead = rig.watch("comtech", address=3, reply_timeout_s=0.02, **keys)
    live = rig.watch("comtech", address=2, **keys)
    await until(lambda: dead.rejected.total() >= 3)
    assert 0 <= list(modem.requests).count("<0002/EBN?") - len(live.readings) <= 1
