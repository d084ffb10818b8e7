"""What holds for any input, and across a restart."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmt_controller.core.sensing.path_estimate import PathEstimate
from fmt_controller.core.sensing.status import STATUSES
from fmt_controller.core.snapshot import restore, snapshot
from tests.support.sensing import (
    CLEAR,
    FIXED,
    HOUR,
    MOVING,
    TRANSIT_S,
    brightness_k,
    make_sensor,
    noise,
    pulse,
    wander,
)

KINDS = ("beacon", "radiometer", "esn0", "attenuation")


class Site:
    def __init__(self, kinds, pointing=None):
        self.events = []
        self.sensors = [
            make_sensor(self.events, name=f"s{index}", kind=kind, pointing=pointing)
            for index, kind in enumerate(kinds)
        ]
        self.path = PathEstimate("path", self.sensors, 30.0, pointing, 10.0, self.events)
        self.outlook = self.path.outlook(10.0, 0.01)

    def step(self, time_s, readings):
        self.events.clear()
        for sensor, reading in zip(self.sensors, readings, strict=False):
            sensor.update(time_s, reading)
        self.path.update(time_s)
        shown = [(s.status, s.baseline_db, s.attenuation_db) for s in self.sensors]
        return repr((shown, self.path.loss_db, self.outlook.worst_loss_db, self.events))

    def restarted(self):
        copy = Site([sensor.settings.kind for sensor in self.sensors])
        state = json.dumps(snapshot([*self.sensors, self.path]), allow_nan=False)
        restore([*copy.sensors, copy.path], json.loads(state))
        return copy


readings = st.one_of(
    st.floats(-60, 290),
    st.floats(),
    st.sampled_from([math.nan, math.inf, -math.inf, 1e308, -1e308, 5e-324, -10.0, 99.9, 285.0]),
)
gaps = st.sampled_from([0.0, 1e-6, 0.1, 1.0, 10.0, 60.0, 600.0, 1e5, 1e9])
runs = st.lists(
    st.tuples(gaps, st.tuples(readings, readings, readings), st.integers(1, 25)), max_size=20
)


@given(
    st.lists(st.sampled_from(KINDS), min_size=1, max_size=3),
    st.sampled_from([None, FIXED, MOVING]),
    st.sampled_from([0.0, -1e9, 1.0415e9, TRANSIT_S - 300]),
    runs,
)
def test_no_input_gives_an_absurd_estimate(kinds, pointing, time_s, runs):
    site = Site(kinds, pointing)
    path, outlook = site.path, site.outlook
    for gap_s, values, count in runs:
        for _ in range(count):
            time_s += gap_s
            site.step(time_s, values)
            for sensor in site.sensors:
                assert sensor.status in STATUSES
                assert sensor.fresh == math.isfinite(sensor.level_db)
                assert not sensor.usable or 0 <= sensor.attenuation_db <= 150
                assert not sensor.usable or abs(sensor.baseline_db) < 600
            if path.known:
                assert 0 <= path.attenuation_db < 700 and math.isfinite(path.slope_db_s)
                assert math.isfinite(outlook.worst_loss_db) and outlook.forecast_db >= 0
                assert 0 <= path.crossing_probability(10.0, 30.0) <= 1
                assert path.remaining_fade_s(3.0) >= 0
        if count == 13:
            site.sensors[0].mark_clear_sky(time_s)


def eventful_day(step_s=5.0):
    """Rain, a step, a dip, a stuck value and a loss of lock, for two beacons and a radiometer."""
    t = np.arange(0.0, 3 * HOUR, step_s)
    rain = pulse(t, 0.7 * HOUR, 0.6 * HOUR, 300) * (6 + wander(t, 0.6))
    first = CLEAR - rain - 3 * pulse(t, 1.6 * HOUR) - 7 * pulse(t, 999, 6) + noise(t, 0.1)
    second = CLEAR - rain + 4 * pulse(t, 2.2 * HOUR) + noise(t, 0.1, 1)
    second[600:800] = second[600]
    sky = brightness_k(rain) + noise(t, 0.3, 2)
    sky[1500:1900] = -np.inf
    return np.column_stack([t, first, second, sky]).tolist()


@pytest.mark.parametrize("kinds", [["beacon"], ["beacon", "beacon", "radiometer"]])
def test_a_restored_state_continues_bit_for_bit(kinds):
    steady, restarted = Site(kinds), Site(kinds)
    for index, (time_s, *values) in enumerate(eventful_day()):
        if index % 17 == 2:
            restarted = restarted.restarted()
        assert restarted.step(time_s, values) == steady.step(time_s, values)


def test_steps_without_a_reading_change_nothing():
    kinds = ["beacon", "beacon", "radiometer"]
    plain, ticked = Site(kinds), Site(kinds)
    for time_s, *values in eventful_day():
        assert ticked.step(time_s, values) == plain.step(time_s, values)
        ticked.step(time_s + 2.0, [math.nan] * 3)


@pytest.mark.parametrize("gap_s", [3, 60, 600])
def test_a_restart_in_mid_fade_resumes(gap_s):
    t = np.arange(0.0, HOUR)
    rain = pulse(t, 900, edge_s=900) * (10 + wander(t, 0.7))
    level = (CLEAR - rain + noise(t, 0.1)).tolist()
    site = Site(["beacon"])
    for second in range(1500):
        site.step(float(second), [level[second]])
    site = site.restarted()
    for second in range(1500 + gap_s, len(t)):
        site.step(float(second), [level[second]])
        assert site.sensors[0].attenuation_db == pytest.approx(rain[second], abs=0.5)
