"""The signal processing, on synthetic signals whose levels and frequencies are known."""

import math

import numpy as np
import pytest

from fmt_drivers.sdr.receiver import BeaconReceiver
from fmt_drivers.sdr.settings import ReceiverSettings
from tests.support.iq import NOISE_DB, course, receive, seconds

OFF = -99.0


def cn0s(found):
    return np.array([each.level_db - NOISE_DB for each in found])


def locked_near(found, frequency_hz):
    """For each second, whether it is locked. Every lock must be on this frequency."""
    for each in found:
        assert not each.locked or abs(each.frequency_hz - frequency_hz) < 15, each
    return [each.locked for each in found]


@pytest.mark.parametrize("frequency_hz", [500.0, 502.5, 505.0])
@pytest.mark.parametrize(("cn0", "duration_s"), [(60, 5), (40, 20), (25, 250)])
def test_the_level_is_unbiased_wherever_the_tone_falls(frequency_hz, cn0, duration_s):
    found = receive([(frequency_hz, cn0)], duration_s, rate=4000)
    assert abs(cn0s(found).mean() - cn0) < 0.1
    assert abs(np.mean([each.noise_db for each in found]) - NOISE_DB) < 0.1
    assert abs(np.mean([each.frequency_hz for each in found]) - frequency_hz) < 0.5


@pytest.mark.parametrize("drift_hz_s", [0, 30, -130])
def test_it_holds_lock_on_a_drifting_beacon_at_20_dbhz(drift_hz_s):
    frequency_hz = course((0, 8005), (60, 8005 + 60 * drift_hz_s))
    found = receive([(frequency_hz, course((2, 40), (4, 20)))], 60, rate=20_000)
    assert all(each.locked for each in found)
    assert abs(found[-1].frequency_hz - frequency_hz(59.5)) < 10
    assert abs(cn0s(found[4:]).mean() - 20) < 0.5


@pytest.mark.parametrize("frequency_hz", [-250_000, 249_990])
def test_it_finds_the_beacon_at_the_edge_of_the_search_and_nothing_beyond(frequency_hz):
    found = receive([(frequency_hz, 25), (280_000, 50)], 1, rate=600_000, dc=0.2)
    assert locked_near(found, frequency_hz) == [True]


def test_noise_and_a_dc_spike_with_skirts_give_no_lock():
    receiver = BeaconReceiver(ReceiverSettings("cf32_le", 8000, 0.0))
    random = np.random.default_rng(2)
    for second, samples in enumerate(seconds([], 40, dc=0.3)):
        wander = np.cumsum(random.standard_normal(16_000).view(complex)) * 1e-3
        found = receiver.measure((samples + wander).astype(np.complex64).tobytes(), second)
        assert found.level_db == -math.inf


def test_a_wandering_carrier_keeps_its_whole_power_in_a_fade():
    found = receive([(lambda t: 1000 + 40 * np.sin(3 * t), course((10, 50), (15, 30)))], 75)
    assert abs(cn0s(found[:10]).mean() - 50) < 0.05
    assert abs(cn0s(found[15:]).mean() - 30) < 0.15


@pytest.mark.parametrize("apart_hz", [80, 2000])
def test_it_stays_beside_a_stronger_spur_loses_lock_and_returns(apart_hz):
    fade = course((4, 50), (10, 24), (20, 24), (21, OFF), (28, OFF), (29, 30), (33, 50))
    found = receive([(1003, fade), (1003 + apart_hz, 45)], 35)
    locked = locked_near(found, 1003)
    assert all(locked[:20]) and not any(locked[21:28]) and all(locked[29:])
    assert abs(cn0s(found[10:20]).mean() - 24) < 0.5
    assert all(each.rival_hz is None and abs(each.noise_db - NOISE_DB) < 0.5 for each in found)


def test_it_finds_the_beacon_again_at_another_frequency_and_not_the_spur():
    found = receive(
        [(lambda t: np.where(t < 5.5, 1000, -2500), course((2, 45), (4, 30))), (2000, 40)], 12
    )
    assert all(locked_near(found[:5], 1000))
    assert all(locked_near(found[6:], -2500)[2:])


def test_a_far_weaker_newcomer_is_not_taken_for_a_beacon_that_was_cut_off():
    beacon = (1000, lambda t: np.where((t < 4) | (t > 12), 50, OFF))
    found = receive([beacon, (-2500, lambda t: np.where(t > 6, 35, OFF))], 16)
    locked = locked_near(found, 1000)
    assert not any(locked[4:12]) and all(locked[12:])


@pytest.mark.parametrize("newcomer_hz", [-2500, 1400])
def test_it_leaves_a_newcomer_when_the_beacon_comes_out_of_its_fade(newcomer_hz):
    fade = course((3, 50), (10, 20), (11, OFF), (20, OFF), (21, 20), (31, 50))
    found = receive([(1000, fade), (newcomer_hz, lambda t: np.where(t > 15, 35, OFF))], 40)
    assert all(locked_near(found[29:], 1000))


def test_a_beacon_that_drifted_while_lost_is_not_left_for_the_spur_beside_its_old_place():
    fade = course((4, 50), (8, 25), (9, OFF), (20, OFF), (21, 30))
    found = receive([(lambda t: np.where(t < 15, 1000, 700), fade), (1100, 45)], 30)
    assert all(locked_near(found[23:], 700))


def test_a_beacon_that_drifts_across_a_stronger_spur_is_not_left_for_it():
    found = receive([(lambda t: 700 + 20 * t, course((0, 50), (5, 35))), (1000, 45)], 25)
    for second, each in enumerate(found[5:], 5):
        assert not each.locked or abs(each.frequency_hz - 710 - 20 * second) < 5
    assert sum(not each.locked for each in found) <= 5 and found[-1].locked


def test_a_new_and_stronger_carrier_is_reported_and_not_followed():
    tones = [(1000, 30), (2500, lambda t: np.where(t > 4.9, 55, OFF))]
    found = receive(tones, 10)
    assert all(locked_near(found, 1000))
    assert found[4].rival_hz is None and found[-1].rival_hz == pytest.approx(2500, abs=1)
    assert receive(tones, 10, ignore_hz=(2400,))[-1].rival_hz is None


def test_after_a_start_in_a_fade_it_moves_from_the_spur_to_the_beacon():
    found = receive([(1000, course((5, 0), (20, 50))), (2000, 35)], 22)
    assert all(locked_near(found[:10], 2000)) and all(locked_near(found[18:], 1000))


@pytest.mark.parametrize(
    ("sigma", "clipping", "usable"), [(20, False, True), (48, True, True), (90, True, False)]
)
def test_clipping_is_reported_and_an_overload_gives_no_level(sigma, clipping, usable):
    samples = next(seconds([(1000, 30)], 1)).view(np.float32)
    data = (samples * sigma / samples.std() + 128).clip(0, 255).astype(np.uint8).tobytes()
    found = BeaconReceiver(ReceiverSettings("cu8", 8000, 0.0)).measure(data, 0)
    assert (found.clipping, found.locked, math.isnan(found.level_db)) == (
        clipping,
        usable,
        not usable,
    )


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e38])
def test_a_second_with_a_bad_number_has_no_level_and_does_no_harm(value):
    receiver = BeaconReceiver(ReceiverSettings("cf32_le", 8000, 0.0))
    blocks = list(seconds([(1000, 40)], 3))
    blocks[1][4321] = value
    found = [receiver.measure(block.tobytes(), time_s) for time_s, block in enumerate(blocks)]
    assert math.isnan(found[1].level_db) and abs(cn0s(found)[2] - 40) < 0.3
