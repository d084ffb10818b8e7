import csv
import math

import numpy as np
import pytest
from scipy import stats

from fmt_controller.propagation import (
    drop_scattering,
    link_budget,
    rain_rate,
    site_diversity,
    terrestrial,
)
from fmt_controller.propagation.differential import DifferentialLaw, Observation
from fmt_controller.propagation.elevation_law import ElevationLaw
from fmt_controller.propagation.specific_attenuation import specific_attenuation_db_km
from fmt_controller.propagation.terrestrial import Hop


def hop(length_km=10.0, r001_mm_h=50.0, frequency_ghz=23.0):
    return Hop(length_km=length_km, frequency_ghz=frequency_ghz, tilt_deg=0.0, r001_mm_h=r001_mm_h)


def path_factor(model, link):
    gamma = specific_attenuation_db_km(link.r001_mm_h, link.frequency_ghz, 0.0, link.tilt_deg)
    return model(link, 0.01) / gamma / link.length_km


def test_p530_9_changes_form_by_rain_rate():
    for r001_mm_h, ratio in ((80.0, 0.12), (80.1, 0.07)):
        link = hop(r001_mm_h=r001_mm_h)
        at_one = terrestrial.p530_9_db(link, 1.0) / terrestrial.p530_9_db(link, 0.01)
        assert at_one == pytest.approx(ratio, rel=0.003)


def test_path_factors_follow_the_cell_which_stops_shrinking_at_100_mm_h():
    cell_km = 35 * math.exp(-1.5)
    link = hop(r001_mm_h=140.0)
    assert path_factor(terrestrial.p530_9_db, link) == pytest.approx(1 / (1 + 10 / cell_km), 0.003)
    circular = 1 / (1 + 20 / (math.pi * cell_km))
    assert path_factor(terrestrial.circular_cell_db, link) == pytest.approx(circular, 0.003)


@pytest.mark.parametrize("link", [hop(length_km=0.05), hop(50.0, 0.001, 1.0)])
def test_the_present_path_factor_stops_at_two_and_a_half(link):
    assert path_factor(terrestrial.p530_db, link) == pytest.approx(2.5, rel=0.003)


def test_p530_9_is_near_the_published_column_which_used_older_coefficients(shared):
    with (shared / "reference/terrestrial_links.csv").open() as file:
        rows = list(csv.DictReader(file))
    ratios = []
    for row in rows:
        length_km, factor = float(row["length_km"]), float(row["p530_9_path_factor"])
        link = Hop(
            length_km=length_km,
            frequency_ghz=float(row["frequency_ghz"]),
            tilt_deg=float(row["tilt_deg"]),
            r001_mm_h=terrestrial.r001_from_path_factor(length_km, factor),
        )
        assert path_factor(terrestrial.p530_9_db, link) == pytest.approx(factor, rel=0.003)
        ratios.append(terrestrial.p530_9_db(link, 0.01) / float(row["p530_9_db"]))
    assert np.median(ratios) == pytest.approx(1.0, abs=0.06)


@pytest.mark.parametrize(("percent", "rate_mm_h"), [(1.0, 7.12), (0.1, 39.65), (0.01, 110.0)])
def test_moupfouma_martin(percent, rate_mm_h):
    found = rain_rate.rate_exceeded_mm_h(
        lambda rate: rain_rate.moupfouma_martin_percent(rate, 110.0), percent
    )
    assert found == pytest.approx(rate_mm_h, abs=0.005)


def test_rice_holmberg_adds_up_to_the_years_rain():
    rates = np.linspace(0, 600, 30_001)
    hours = [rain_rate.rice_holmberg_percent(rate, 1500.0, 0.4) * 87.66 for rate in rates]
    assert np.trapezoid(hours, rates) == pytest.approx(1500.0, rel=0.005)


@pytest.mark.parametrize("frequency_ghz", [1.0, 20.0, 94.0, 1000.0])
@pytest.mark.parametrize("temperature_c", [-20.0, 45.0])
def test_mie_extinction_agrees_with_miepython(frequency_ghz, temperature_c):
    import miepython

    index = drop_scattering.water_permittivity(frequency_ghz, temperature_c) ** 0.5
    diameters_mm, wavelength_mm = np.linspace(0.025, 7.0, 15), 299.792458 / frequency_ghz
    ours = drop_scattering.extinction_efficiency(index, math.pi * diameters_mm / wavelength_mm)
    reference = miepython.efficiencies(index, diameters_mm, wavelength_mm)[0]
    assert ours == pytest.approx(reference, rel=1e-5)


def test_mie_scattering_of_small_drops_is_rayleigh_absorption():
    fine = drop_scattering.DropSizes(1e6, 12.0)
    water_g_m3 = math.pi * fine.n0_m3_mm / fine.slope_mm**4 * 1e-3
    permittivity = drop_scattering.water_permittivity(2.0, 20.0)
    absorbing = -((permittivity - 1) / (permittivity + 2)).imag
    rayleigh_db_km = 4.343 * 6 * math.pi / 149.9 * absorbing * water_g_m3
    mie_db_km = drop_scattering.Drops(2.0, 20.0).specific_attenuation_db_km(fine, 1.0)
    assert mie_db_km == pytest.approx(rayleigh_db_km, rel=0.03)


@pytest.mark.parametrize("frequency_ghz", [12.0, 20.0, 40.0])
def test_marshall_palmer_rain_is_near_the_power_law(frequency_ghz):
    sizes = drop_scattering.DISTRIBUTIONS["marshall-palmer"]
    mie_db_km = drop_scattering.Drops(frequency_ghz, 20.0).specific_attenuation_db_km(sizes, 25.0)
    assert mie_db_km == pytest.approx(specific_attenuation_db_km(25, frequency_ghz, 0, 45), rel=0.3)


def test_budget_terms():
    assert 14 - link_budget.carrier_to_noise_db(60, 212, 0, 24) == pytest.approx(11.2, abs=0.01)
    assert link_budget.free_space_loss_db(1.0, 1.0) == pytest.approx(92.45, abs=0.01)
    assert link_budget.beamwidth_deg(1.0, 20.0) == pytest.approx(1.2)


def test_the_joint_probability_is_the_product_of_two_bivariate_normals():
    def both(level, correlation):
        return stats.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]]).cdf(
            [-level, -level]
        )

    rain = site_diversity.LogNormalRain(m=0.5, sigma=1.1, rain_percent=4.0)
    wet = both(stats.norm.isf(0.04), site_diversity.rain_correlation(15.0))
    deep = both((math.log(8.0) - 0.5) / 1.1, site_diversity.attenuation_correlation(15.0))
    assert rain.joint_percent(8.0, 15.0) == pytest.approx(100 * wet * deep, rel=1e-3)
    assert rain.joint_exceeded_db(100 * wet * deep, 15.0) == pytest.approx(8.0, rel=1e-3)


def test_the_differential_law_is_recovered_from_its_own_values():
    law, random = DifferentialLaw(0.3, 0.5, 0.25), np.random.default_rng(1)
    links = random.uniform((5, 5, 1), (20, 20, 6), (30, 3))
    fitted = DifferentialLaw.fit([Observation(law.difference_db(*row), *row) for row in links])
    assert fitted == pytest.approx(law)
    assert law.difference_db(30.0, 0.1, 5.0) == 30.0


def test_the_weibull_law_is_recovered_from_its_own_samples():
    samples = 8.0 + 25.0 * np.random.default_rng(1).weibull(1.4, 50_000)
    assert ElevationLaw.fit(samples) == pytest.approx((1.4, 25.0, 8.0), rel=0.04)
