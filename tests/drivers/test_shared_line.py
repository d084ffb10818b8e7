"""Polled sensors on one socket, at the default time-outs, while units are late or dead."""

import asyncio
import random
import selectors
import threading
from collections import Counter
from contextlib import closing
from itertools import pairwise

import pytest

from tests.support.rig import Rig, sensor_options
from tests.support.virtual import SkippingLoop

PROMPT_S = 0.1
RUN_S = 150


class _SkippingSelector(selectors.DefaultSelector):
    """Loopback TCP delivers at once, so if no socket is ready, only a timer can come next."""

    def __init__(self):
        super().__init__()
        self.now_s = 0.0
        self._other_threads = set(threading.enumerate())

    def select(self, timeout=None):
        for thread in set(threading.enumerate()) - self._other_threads:  # it resolves an address
            thread.join()
        if not (ready := super().select(0)):
            self.now_s += timeout
        return ready


def poll_line(units, delay_s, *, may_be_stale=()):
    """The times of each unit's readings. All must be the timely reply to the unit's own request.

    `delay_s(unit, count)` is the delay of a unit's reply to its request number `count`, or None.
    """
    asked, timely, readings = Counter(), set(), {unit: [] for unit in range(units)}

    async def serve(reader, writer):
        with closing(writer):
            async for line in reader:
                asked[unit := int(line)] += 1
                if (wait_s := delay_s(unit, asked[unit])) is not None:
                    value = 1000 * unit + asked[unit]
                    loop.call_later(wait_s, writer.write, b"%d\r\n" % value)
                    if wait_s < 1 or unit in may_be_stale:
                        timely.add((unit, value))

    async def run():
        server = await asyncio.start_server(serve, "127.0.0.1", 0)
        url = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with server, Rig() as rig:
            for unit, got in readings.items():
                keys = {"url": url, "query": str(unit), "reply_timeout_s": 1, "interval_s": 1}
                rig.sensor(
                    sensor_options("poll", **keys),
                    lambda reading, got=got: got.append((loop.time(), reading.value)),
                )
            await asyncio.sleep(RUN_S)
        await asyncio.sleep(0.01)  # for `serve` to see the end

    with asyncio.Runner(loop_factory=lambda: SkippingLoop(_SkippingSelector())) as runner:
        loop = runner.get_loop()
        runner.run(run())
    assert {(unit, value) for unit, got in readings.items() for _, value in got} <= timely
    return [[time_s for time_s, _ in got] for got in readings.values()]


@pytest.mark.parametrize("late_s", [1.05, 2.15, 3.05, 3.15, 3.5, 4.15, 5.15, 5.35, 7.15, 55.15])
def test_a_late_reply_is_no_reading_while_another_unit_answers(late_s):
    times_s = poll_line(2, lambda unit, count: late_s if (unit, count % 8) == (0, 3) else PROMPT_S)
    assert min(map(len, times_s)) > RUN_S / 3


@pytest.mark.parametrize("seed", range(10))
def test_all_units_may_be_up_to_four_seconds_late(seed):
    rng = random.Random(seed)
    times_s = poll_line(3, lambda *_: rng.uniform(0, 3.99 if rng.random() < 0.2 else 0.3))
    assert all(times_s)


@pytest.mark.parametrize("late_s", [3.15, 3.95, 7.3, 12.05])
def test_a_unit_that_is_always_late_gives_its_neighbour_no_reading(late_s):
    beyond_limit = [0] if late_s > 4 else []
    _, live = poll_line(2, lambda unit, _: PROMPT_S if unit else late_s, may_be_stale=beyond_limit)
    assert len(live) > RUN_S / 6


@pytest.mark.parametrize("late_s", [3.45, 3.85, 4.25, 7.25])
def test_a_late_reply_does_not_go_to_the_sensor_of_a_dead_unit(late_s):
    def delay_s(unit, count):
        return None if unit == 2 else late_s if (unit, count % 8) == (0, 3) else PROMPT_S

    assert [bool(times_s) for times_s in poll_line(3, delay_s)] == [True, True, False]


@pytest.mark.parametrize("units", [2, 5])
def test_a_dead_unit_does_not_starve_the_others(units):
    for times_s in poll_line(units, lambda unit, _: PROMPT_S if unit else None)[1:]:
        assert len(times_s) > RUN_S / 3
        assert max(b - a for a, b in pairwise(times_s) if a > 10) < 4.5
