"""The bounds hold for poor receivers, for two troubles at once, and from a cold start."""

import numpy as np
import pytest

from tests.support.days import (
    beacon,
    down_s,
    hours,
    play_link,
    radiometer,
    rain,
    sensor,
    times_of,
)
from tests.support.sensing import CLEAR, HOUR, MINUTE, noise, pulse, wander


@pytest.mark.parametrize("edge_s", [1.0, HOUR])
def test_a_shower_does_not_turn_a_lasting_loss_into_rain(edge_s):
    t = hours(8)
    lasting = 6.0 * pulse(t, 2 * HOUR, edge_s=edge_s)
    shower = rain(t, 3.0, 2.6 * HOUR + 2 * edge_s, 0.5 * HOUR)
    run = play_link(t, [beacon(t, lasting + shower)])
    assert np.max((run.boost_db - shower)[t > 2.5 * HOUR + edge_s]) < 3.0
    assert not times_of(run, "cleared", "loss_uncertain")


@pytest.mark.parametrize("step_db", [0.25, 0.5, 1.0])
def test_snow_on_a_coarse_receiver_earns_no_lasting_boost(step_db):
    t = hours(8)
    loss = 6.0 * pulse(t, 2 * HOUR, edge_s=3 * HOUR)
    settings, readings = beacon(t, loss)
    run = play_link(t, [(settings, step_db * np.round(readings / step_db))])
    assert np.percentile(run.boost_db[t > 2 * HOUR], 90) <= 2.0
    assert times_of(run, "alarm", "loss_uncertain")


def test_a_loss_that_begins_just_after_the_start_is_not_clear_sky():
    t = hours(8)
    loss = 6.0 * pulse(t, 4 * MINUTE)
    run = play_link(t, [beacon(t, loss)])
    assert run.most_db[t > HOUR].min() > 5.0
    assert down_s(run, loss) <= 2 * MINUTE
    assert times_of(run, "alarm", "loss_uncertain")


def test_a_level_that_grows_noisy_as_it_sinks_is_still_no_rain():
    t = hours(8)
    loss = 14.0 * pulse(t, 2 * HOUR, edge_s=3 * HOUR)
    readings = CLEAR - loss + noise(t, 0.07) * 10.0 ** (loss / 20.0)
    run = play_link(t, [(sensor(), readings)])
    assert run.boost_db[t > 5.5 * HOUR].max() <= 1.5


def test_a_beacon_that_dies_to_a_near_floor_gets_no_lasting_boost():
    t = hours(6)
    settings, readings = beacon(t, 8.0 * pulse(t, 2 * HOUR), noise_floor_db=CLEAR - 8.0)
    run = play_link(t, [(settings, readings + noise(t, 0.3, 5) * (t > 2 * HOUR))])
    assert run.boost_db[t > 2 * HOUR + 15 * MINUTE].max() <= 1.0


def test_a_humid_radiometer_does_not_confirm_snow_as_rain():
    t = hours(3)
    loss = 4.0 * pulse(t, 2 * MINUTE, edge_s=HOUR)
    run = play_link(t, [beacon(t, loss), radiometer(t, 1.8 + 0.0 * t)])
    assert run.boost_db[t > 0.5 * HOUR].max() <= 1.0


def test_a_lone_attenuation_sensor_does_not_confirm_itself():
    t = hours(5)
    readings = rain(t, 4.0, HOUR, np.inf) + noise(t, 0.07)
    run = play_link(t, [(sensor(kind="attenuation"), readings)], max_unconfirmed_s=2 * HOUR)
    assert times_of(run, "alarm", "boost_time_limit")


def test_strong_scintillation_causes_few_power_commands_from_the_start():
    t = hours(1, 1.0)
    run = play_link(t, [(sensor(), CLEAR + wander(t, 0.7, memory_s=4.0) + noise(t, 0.3))])
    assert sum(command.quantity == "boost_db" for command in run.commands) <= 60
