"""The slope, its trend, crossings and remaining fade, on synthetic signals."""

import numpy as np
import pytest

from fmt_controller.core.forecast.forecaster import Forecaster
from fmt_controller.core.snapshot import snapshot


def after(attenuations, cadence_s=1.0):
    forecaster = Forecaster()
    for index, attenuation in enumerate(attenuations):
        forecaster.update(index * cadence_s, -float(attenuation), float(attenuation), True)
    return forecaster


def ramp(slope_db_s, cadence_s=1.0):
    return after(10.0 + slope_db_s * np.arange(-300.0, 0.01, cadence_s), cadence_s)


@pytest.mark.parametrize("cadence_s", [0.1, 1.0, 60.0])
@pytest.mark.parametrize(
    ("slope_db_s", "trend", "index"), [(0.03, "rising", 0), (-0.03, "falling", 2)]
)
def test_a_ramp_gives_its_slope_and_trend(cadence_s, slope_db_s, trend, index):
    forecaster = ramp(slope_db_s, cadence_s)
    assert forecaster.slope_db_s == pytest.approx(slope_db_s, rel=0.01)
    assert forecaster.trend == trend
    assert np.argmax(forecaster.trend_probabilities()) == index


def test_calm_air_is_stable():
    forecaster = after(np.random.default_rng(0).normal(0.0, 0.02, 500).clip(0.0))
    assert forecaster.trend == "stable"
    assert forecaster.trend_probabilities()[1] > 0.9


def test_the_first_distribution_is_van_de_kamps():
    assert after([2.0]).slope.deviation_db_s == pytest.approx(0.01 * 0.628 * 2.0, rel=0.02)


@pytest.mark.parametrize("s", [0.004, 0.02])
def test_s_is_learnt(s):
    """A triangle wave about 3 dB, as steep as the mean slope of Van de Kamp's law there."""
    slope_db_s = 2 / np.pi * s * 0.628 * 3.0
    attenuations = 1.5 + np.abs(slope_db_s * np.arange(10_000) % 6.0 - 3.0)
    assert after(attenuations).slope.s() == pytest.approx(s, rel=0.12)


def test_an_interruption_is_no_slope():
    forecaster = after([6.0] * 100)
    forecaster.interrupt()
    forecaster.update(100.0, -6.0, 0.0, True)
    assert forecaster.slope_db_s == 0.0


def test_a_crossing_is_likelier_when_near_soon_rising_or_given_time():
    rising, falling = ramp(0.03), ramp(-0.03)
    assert rising.crossing_probability(9.0, 10.0) == 1.0
    assert rising.crossing_probability(11.0, 30.0) > rising.crossing_probability(13.0, 30.0)
    assert rising.crossing_probability(11.0, 60.0) > rising.crossing_probability(11.0, 10.0)
    assert rising.crossing_probability(11.0, 30.0) > falling.crossing_probability(11.0, 30.0)
    assert after([0.0] * 100).crossing_probability(5.0, 60.0) < 1e-4


def test_more_remains_of_a_fade_that_is_further_above_its_threshold():
    forecaster = after([10.0])
    assert forecaster.remaining_fade_s(10.0) == 0.0
    remaining = [forecaster.remaining_fade_s(threshold) for threshold in (9.9, 8.0, 3.0)]
    assert 0.0 < remaining[0] < remaining[1] < remaining[2]


def test_a_fade_that_is_clearing_has_less_time_left_than_a_steady_one():
    rise = np.linspace(0.0, 20.0, 200)
    clearing = after([*rise, *np.linspace(20.0, 10.0, 167)]).remaining_fade_range_s(1.0)
    steady = after([*rise / 2, *[10.0] * 167]).remaining_fade_range_s(1.0)
    assert clearing[0] < clearing[1] < clearing[2]
    assert clearing[1] < 0.6 * steady[1]


def test_the_length_of_a_sites_fades_is_learnt():
    def remaining(fade_samples):
        history = ([8.0] * fade_samples + [0.0] * 5) * (3000 // fade_samples)
        return after([*history, 8.0], cadence_s=10.0).remaining_fade_s(5.0)

    assert remaining(10) < 0.9 * remaining(300)


def test_questions_change_nothing():
    forecaster = ramp(0.03)
    before = snapshot(forecaster)
    forecaster.trend_probabilities()
    forecaster.crossing_probability(12.0, 30.0)
    forecaster.remaining_fade_s(3.0)
    assert snapshot(forecaster) == before
