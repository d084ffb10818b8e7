import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fmt_controller.config import load_station
from fmt_controller.errors import InputError
from fmt_controller.planning.beams import Assumptions, BeamBuilder
from fmt_controller.planning.exceedance import Exceedance
from fmt_controller.planning.site import Site
from fmt_controller.planning.study import PlanningStudy
from fmt_controller.planning.synthetic import LinkPerformance, RainSynthesis
from fmt_controller.propagation import terrestrial
from fmt_controller.propagation.earth_space import SlantPath, rain_attenuation_db
from fmt_controller.propagation.fade_duration import FadeDurations
from fmt_controller.propagation.scaling import scale_rain_db
from fmt_controller.propagation.site_diversity import attenuation_correlation

pytestmark = pytest.mark.usefixtures("no_maps")

CLIMATE = {"tilt_deg": 45, "r001": 66, "rain_height_km": 4.6}
PATH = SlantPath(
    latitude_deg=-22.9,
    height_km=0.0,
    frequency_ghz=29.5,
    elevation_deg=50.0,
    tilt_deg=45.0,
    r001_mm_h=66.0,
    rain_height_km=4.6,
)
STATION = """
[station]
name = "rio"
latitude_deg = -22.9
longitude_deg = -43.2
[[satellite]]
name = "geo"
longitude_deg = -70
[[sensor]]
name = "main"
frequency_ghz = 19.7
[[sensor]]
name = "other"
frequency_ghz = 19.7
[[link]]
name = "uplink"
sensors = ["main"]
frequency_ghz = 29.5
clear_sky_esn0_db = 15
"""
FIXED = "required_esn0_db = 10\n"
POWER = "[link.power]\nmax_boost_db = 6\n"
ACM = '[link.acm]\nlowest = "QPSK 3/4"\n'
BACKUP = '[[link.backup]]\nname = "north"\nsensors = ["other"]\n'
RATE = "[link.rate]\nfractions = [0.5]\n"


@pytest.fixture
def station(plan, tmp_path):
    def study(rest, **options):
        (tmp_path / "station.toml").write_text(STATION + rest)
        usual = CLIMATE | {"elevation_deg": 50, "distance_km": 20}
        return plan("station", tmp_path / "station.toml", **usual | options)

    return study


def outage_percent(step):
    return 100 - step["availability_percent"]


def test_each_step_of_one_path_is_p618_at_the_fade_it_survives(station):
    steps = station(FIXED + POWER + RATE)["steps"]
    assert [step["step"] for step in steps] == ["none", "power", "rate"]
    for step, depth_db in zip(steps, (5, 11, 14.01), strict=True):
        assert step["survives_db"] == pytest.approx(depth_db, abs=0.001)
        assert rain_attenuation_db(PATH, outage_percent(step)) == pytest.approx(depth_db, rel=0.005)
        fades = FadeDurations(depth_db, 50.0, 29.5)
        expected = fades.number_of_fades(10.0, step["outage_min"] * 60)
        assert step["outages"] == pytest.approx(expected, rel=1e-3)
        assert 0.8 < step["outages"] * step["mean_outage_s"] / (step["outage_min"] * 60) < 1
    at_half_rate = steps[2]["availability_percent"] - steps[1]["availability_percent"]
    assert steps[2]["throughput_percent"] == pytest.approx(
        steps[1]["availability_percent"] + at_half_rate / 2
    )


@pytest.mark.parametrize("distance_km", [0, 20, 100])
def test_two_sites_are_out_together_as_their_correlation_says(station, distance_km):
    alone, together = map(outage_percent, station(FIXED + BACKUP, distance_km=distance_km)["steps"])
    rho, level = min(attenuation_correlation(distance_km), 0.999999), stats.norm.ppf(alone / 100)
    both = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([level, level])
    assert together == pytest.approx(100 * both, rel=0.03)


def test_the_ladders_order_changes_the_cost_but_not_the_availability(station):
    rest = POWER + ACM + "[link.defer]\n"
    usual = station(rest)
    coding_first = station('ladder = ["acm", "defer", "power"]\n' + rest)
    assert [step["step"] for step in coding_first["steps"]] == ["none", "acm", "defer", "power"]
    assert coding_first["availability_percent"] == pytest.approx(usual["availability_percent"])
    assert coding_first["steps"][-1]["mean_boost_db"] < usual["steps"][-1]["mean_boost_db"] / 3
    assert coding_first["throughput_percent"] < usual["throughput_percent"]
    held = coding_first["holds"][0]["held_percent"]
    assert held == pytest.approx(outage_percent(coding_first["steps"][1]))
    in_use = sum(row["time_percent"] for row in usual["usage"])
    assert in_use == pytest.approx(usual["availability_percent"])


def test_an_extra_margin_costs_power_and_throughput_but_no_availability(station):
    usual, careful = (station(f"extra_margin_db = {db}\n" + POWER + ACM) for db in (0, 2))
    assert careful["availability_percent"] == pytest.approx(usual["availability_percent"])
    assert careful["throughput_percent"] < usual["throughput_percent"] - 5
    assert careful["steps"][-1]["mean_boost_db"] > usual["steps"][-1]["mean_boost_db"]


def test_positions_in_the_file_give_elevation_and_distance(station):
    rest = 'satellite = "geo"\n' + BACKUP + "latitude_deg = -22.7\nlongitude_deg = -43.2\n"
    main, north = station(rest, elevation_deg=None, distance_km=None)["paths"]
    assert main["elevation_deg"] == pytest.approx(49.7, abs=0.1)
    assert north["distance_km"] == pytest.approx(22.15, abs=0.05)


def test_a_backup_at_a_lower_frequency_shares_the_rain(station):
    steps = station(FIXED + BACKUP + 'kind = "frequency"\nfrequency_ghz = 14\n')["steps"]
    lower = Exceedance.of_slant_path(replace(PATH, frequency_ghz=14.0))
    assert outage_percent(steps[1]) == pytest.approx(lower.percent(5.0), rel=0.01)


def test_power_does_not_cover_the_far_ends_rain(station):
    found = station(FIXED + "[link.power]\nmax_boost_db = 40\n[link.downlink]\nsensors = ['other']")
    far = Exceedance.of_slant_path(replace(PATH, frequency_ghz=19.7))
    assert outage_percent(found) > far.percent(5.0)
    assert "far end of uplink has no position" in found["warnings"][0]


def test_a_terrestrial_link_is_planned_by_p530(station):
    found = station("required_esn0_db = -5", elevation_deg=None, length_km=4)
    hop = terrestrial.Hop(length_km=4, frequency_ghz=29.5, tilt_deg=45, r001_mm_h=66)
    assert terrestrial.p530_db(hop, outage_percent(found)) == pytest.approx(20, rel=0.005)
    assert any("P.1623" in warning for warning in found["warnings"])


def test_links_beyond_the_models_are_warned_of(station):
    dead = station("required_esn0_db = 16")
    assert dead["availability_percent"] == pytest.approx(0, abs=1e-9)
    assert "out for 100% of the time in clear sky" in dead["warnings"][0]
    assert "extrapolation" in station("required_esn0_db = -100")["warnings"][0]


@pytest.mark.parametrize(
    ("rest", "options", "complaint"),
    [
        ("", {"tilt_deg": None}, "give --tilt-deg"),
        ("", {"elevation_deg": None}, "'uplink' names no satellite"),
        (BACKUP, {"distance_km": None}, "how far is the backup 'north'"),
        ('satellite = "geo"\nlongitude_deg = 100', {}, "below the horizon"),
        ("", {"synthetic_days": 1}, "needs --out"),
        ("", {"synthetic_days": 3000, "interval_s": 1, "out": "unused"}, "past the limit"),
    ],
)
def test_what_cannot_be_known_is_asked_for(station, rest, options, complaint):
    with pytest.raises(InputError, match=complaint):
        station(rest, **options)


def test_the_tolerance():
    planned = LinkPerformance(99.8, 98.0)
    assert LinkPerformance(99.51, 95.1).agree_with(planned, 0.01)
    assert not LinkPerformance(99.49, 98.0).agree_with(planned, 0.01)
    assert not LinkPerformance(99.96, 98.0).agree_with(planned, 0.01)
    assert not LinkPerformance(99.8, 94.9).agree_with(planned, 0.01)
    assert not LinkPerformance(math.nan, math.nan).agree_with(planned, 0.01)


def test_synthetic_readings_scale_back_to_the_planned_rain(tmp_path):
    (tmp_path / "station.toml").write_text(STATION)
    loaded = load_station(tmp_path / "station.toml")
    assumed = Assumptions(
        site=Site(r001_mm_h=66, rain_height_km=4.6), tilt_deg=45, elevation_deg=50
    )
    beams = BeamBuilder(PlanningStudy("", ""), loaded, assumed).of(loaded.settings.links[0])
    percents = np.array([3.0, 0.1, 0.01])
    RainSynthesis([beams], loaded.settings.sensors).write(
        tmp_path / "rain.csv",
        np.arange(3.0),
        lambda count: stats.norm.isf(percents / 100).reshape(count, 1),
        {"main": lambda rain_db: rain_db},
    )
    beacon_db = np.loadtxt(tmp_path / "rain.csv", delimiter=",", skiprows=1, usecols=1)
    assert [scale_rain_db(depth_db, 19.7, 29.5) for depth_db in beacon_db] == pytest.approx(
        [rain_attenuation_db(PATH, percent) for percent in percents], rel=0.002
    )


def test_a_synthetic_replay_agrees_with_the_plan(station, tmp_path):
    out = tmp_path / "out"
    found = station(FIXED + POWER, synthetic_days=14, interval_s=60, out=out)
    planned, ideal, replayed = map(outage_percent, found["agreement"])
    assert planned > 0.3
    assert ideal * 0.9 < replayed < ideal * 1.5
    assert found["agrees"]
    assert (out / "replay/report.html").exists()
    assert (out / "synthetic.csv").read_text().startswith("time,main,other\n2025-01-01T00:00:00Z,")
