"""The clear sky in hindsight, on synthetic levels whose gain and loss are known apart."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from fmt_controller.campaign.replaying import survey
from fmt_controller.campaign.replaying.survey import BlockMeans, SeriesSurvey, hindsight_of
from fmt_controller.core.settings import SensorSettings

BEACON = SensorSettings(name="b", frequency_ghz=20.0)


def spell(hour, *corners):
    """From 0 up to 1 between the first two corners, and down again between the last two."""
    return np.interp(hour, corners, [0, 1, 1, 0])


def daily(hour):
    return np.cos(2 * np.pi * hour / 24)


def stratiform(hour):
    """A factor that wanders by a quarter, with a memory of half an hour."""
    kept = math.exp(-2 * (hour[1] - hour[0]))
    noise = np.random.default_rng(3).normal(size=len(hour))
    return np.exp(0.25 * lfilter([math.sqrt(1 - kept**2)], [1, -kept], noise))


def found(hours, gain, loss, interval_s=30, sensor=BEACON):
    """The clear sky, and its error at each sample."""
    time_s = np.arange(0.0, hours * 3600, interval_s)
    hour = time_s / 3600
    clear_db = -50.0 + gain(hour) + np.zeros(len(hour))
    level_db = clear_db - loss(hour) + np.random.default_rng(1).normal(0, 0.1, len(hour))
    clear_sky = hindsight_of(sensor, time_s, level_db).clear_sky
    return clear_sky, clear_sky.at(time_s) - clear_db


def nothing(hour):
    return 0.0


LOSSES = {
    "a day of snow": (26, lambda h: 6 * spell(h, 1, 4, 25, 25.2)),
    "snow until the end": (30, lambda h: 5 * spell(h, 3, 6, 90, 91)),
    "snow as slow as drift": (72, lambda h: 6 * spell(h, 12, 42, 60, 61)),
    "long light rain": (14, lambda h: 2 * spell(h, 2, 3, 12, 13) * stratiform(h)),
    "rain until the end": (24, lambda h: 1.8 * spell(h, 9, 11.5, 90, 91) * stratiform(h) ** 0.7),
    "rain from the start": (12, lambda h: 4 * spell(h, -2, -1, 6, 7) * stratiform(h)),
    "a flat dip with sharp edges": (12, lambda h: 5.0 * ((h > 3) & (h < 7))),
    "a link dead for weeks": (720, lambda h: 45.0 * (h > 48)),
}
GAINS = {
    "one day's swing": (24, daily),
    "a steep swing each day": (120, lambda h: -4 * spell(h % 24, 6, 8, 16, 19)),
    "the seasons": (4800, lambda h: 4 * np.sin(h / 1400) + daily(h)),
    "some hours above the usual": (30, lambda h: 5 * spell(h, 10, 11, 14, 15)),
}


@pytest.mark.parametrize("name", LOSSES)
def test_a_lasting_loss_is_not_clear_sky(name):
    hours, loss = LOSSES[name]
    assert np.abs(found(hours, nothing, loss)[1]).max() < 0.5


@pytest.mark.parametrize("name", GAINS)
def test_drift_is_not_loss(name):
    assert np.quantile(np.abs(found(*GAINS[name], nothing)[1]), 0.98) < 0.3


def test_snow_is_found_on_top_of_drift():
    _, error_db = found(*GAINS["the seasons"], lambda h: 4 * spell(h, 1000, 1004, 1060, 1061))
    assert np.abs(error_db).max() < 0.6


@pytest.mark.parametrize("drift_db_h", [-0.1, 0.1])
def test_a_steady_drift_goes_on_under_snow(drift_db_h):
    _, error_db = found(24, lambda h: drift_db_h * h, lambda h: 3.3 * spell(h, 5, 8, 17, 19))
    assert np.abs(error_db).max() < 0.5


@pytest.mark.parametrize("step_db", [-2.0, 8.0])
def test_a_sudden_step_that_stays_is_equipment(step_db):
    clear_sky, error_db = found(30, lambda h: step_db * (h > 10.04), nothing)
    assert clear_sky.steps == ((pytest.approx(36_144, abs=300), pytest.approx(step_db, abs=0.2)),)
    assert error_db.max() < 0.2


def test_a_level_that_stays_low_for_weeks_is_the_new_clear_sky():
    _, error_db = found(480, lambda h: -5 * spell(h, 48, 50, 900, 901), nothing)
    assert np.abs(error_db[52 * 120 :]).max() < 0.2


def test_a_dead_link_shows_the_noise_floor_and_a_deep_fade_does_not():
    dead, _ = found(30, nothing, lambda h: 52.0 * ((h > 3) & (h < 16)), interval_s=900)
    fade, _ = found(30, nothing, lambda h: 30 * spell(h, 3, 4, 4.01, 5))
    assert (dead.floor_db, fade.floor_db) == (pytest.approx(-101, abs=0.2), -math.inf)


def test_a_stated_clear_sky_holds_for_a_recording_that_is_all_rain():
    sensor = SensorSettings(name="b", frequency_ghz=20.0, clear_sky_db=-50.0)
    assert not found(6, nothing, lambda h: 4 * stratiform(h), sensor=sensor)[1].any()


@pytest.mark.parametrize("filler", [0.0, -99.9, 99.9, -math.inf, math.nan])
def test_a_loggers_filler_is_not_clear_sky(filler):
    time_s = np.arange(0.0, 43_200, 10)
    level_db = np.random.default_rng(1).normal(-50, 0.1, len(time_s))
    level_db[1000:3500] = level_db[::97] = filler
    assert hindsight_of(BEACON, time_s, level_db).clear_sky.level_db == pytest.approx(-50, abs=0.2)


def test_a_radiometers_humid_clear_sky_is_learnt():
    sensor = SensorSettings(name="r", kind="radiometer", frequency_ghz=23.8)
    kelvin = np.random.default_rng(1).normal(76, 0.3, 2000)
    clear_sky = hindsight_of(sensor, 10.0 * np.arange(2000), kelvin).clear_sky
    assert clear_sky.level_db == pytest.approx(-0.864, abs=0.01)


def test_memory_is_bounded_and_pieces_do_not_matter(monkeypatch):
    monkeypatch.setattr(survey, "MAX_BLOCKS", 200)
    time_s = np.arange(0.0, 3e6, 60)
    whole, pieces = BlockMeans(), BlockMeans()
    whole.add(time_s, daily(time_s / 3600))
    for piece_s in np.array_split(time_s, 37):
        pieces.add(piece_s, daily(piece_s / 3600))
    assert 100 <= len(pieces.means()[0]) <= 200
    np.testing.assert_allclose(pieces.means(), whole.means(), atol=1e-6)


READINGS = st.floats(-90, -40) | st.sampled_from([-50.0, 0.0, -99.9, math.nan, -math.inf, 1e300])
RUNS = st.tuples(st.sampled_from([0.01, 1, 300, 9e4]), READINGS, st.integers(1, 40))


@given(st.lists(RUNS, max_size=12))
def test_any_series_gives_a_curve_of_numbers(runs):
    series, end_s = SeriesSurvey(BEACON), 1.7e9
    for interval_s, reading, count in runs:
        series.add(end_s + interval_s * np.arange(1, count + 1), np.full(count, reading))
        end_s += interval_s * count
    clear_sky = series.result().clear_sky
    assert np.isfinite(clear_sky.level_db).all()
    assert (np.diff(clear_sky.time_s) > 0).all()
    assert len(clear_sky.time_s) or not any(-90 <= reading <= 0 for _, reading, _ in runs)
