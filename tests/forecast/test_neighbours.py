"""Choosing neighbours, and what they do to the floor and to power. All rain is synthetic."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import NEIGHBOURS, Action
from fmt_controller.core.neighbours.network import NeighbourNetwork
from fmt_controller.core.neighbours.selection import MOST_NEIGHBOURS, select_neighbours
from fmt_controller.core.settings import DeferSettings, SensorSettings, StationSettings
from fmt_controller.errors import InputError
from tests.support import policy
from tests.support.network import PLACES_KM, WarnedStation, sensor, sensors, showers

PEAK = 120  # the sample at which the first shower is over `home`
OTHERS = [name for name in PLACES_KM if name != "home"]


def station(within_km=30.0, placed=None, path=None, **keys):
    keys = {"forecast": "adaptive", "horizon_s": 600.0} | keys
    link = policy.link(path or policy.path("home"), neighbours_within_km=within_km, **keys)
    return StationSettings(sensors=tuple(placed or sensors()), links=(link,))


def chosen(settings):
    return {one.name: one for one in select_neighbours(settings).get("home", [])}


def floor_db(link):
    return link.outlook.floor_db


def test_neighbours_are_those_named_and_those_within_the_distance():
    assert chosen(station(7.05)).keys() == {"west", "east"}
    assert chosen(station(7.05, neighbours=("far west",))).keys() == {"west", "east", "far west"}
    assert chosen(station(None)) == {}
    west = chosen(station())["west"]
    assert (west.east_km, west.north_km) == pytest.approx((-7, 0))


def test_a_sensor_at_the_same_site_is_no_neighbour_and_one_without_a_position_may_be_named():
    placed = [*sensors(), sensor("twin", 0.1, 0), SensorSettings(name="lost", frequency_ghz=20.0)]
    assert chosen(station(placed=placed)).keys() == set(OTHERS)
    assert chosen(station(None, placed, neighbours=("lost", "twin"))).keys() == {"lost"}


def test_distance_is_measured_across_the_date_line():
    home, other = sensors()[:2]
    placed = [replace(home, longitude_deg=179.98), replace(other, longitude_deg=-179.98)]
    assert chosen(station(placed=placed))["west"].east_km == pytest.approx(4.45, abs=0.01)


def test_a_dense_network_gives_a_fixed_number_and_a_crowd_hides_no_direction():
    crowd = [sensor(f"n{i}", 3 + i % 20 / 10, 0.1 + i // 20 / 10) for i in range(300)]
    found = chosen(station(placed=[*sensors(), *crowd]))
    assert len(found) == MOST_NEIGHBOURS and set(OTHERS) <= found.keys()


def test_rain_upwind_lowers_the_floor_before_it_arrives_and_clear_sky_raises_it():
    rain = showers(3)
    warned, alone = (WarnedStation(station(km)).run(rain, floor_db) for km in (30.0, None))
    early = PEAK - 14
    assert rain["home"][early] < 1.0
    assert warned[early] < alone[early] - 3.0 and warned[early] < -rain["home"][early + 10]
    assert warned[60] > alone[60] + 1.0


def test_the_chance_of_a_fade_rises_before_it_only_with_neighbours():
    warned, alone = (
        WarnedStation(station(km, horizon_s=10.0)).run(showers(3), lambda link: link.fade_chance)
        for km in (30.0, None)
    )
    assert warned[60] < 0.01 and alone[PEAK - 14] < 0.02
    assert warned[PEAK - 14] > 0.1 and warned[PEAK] == alone[PEAK] == 1.0


def test_the_direction_of_the_rain_is_learnt():
    running = WarnedStation(station())
    running.run(showers(3))
    motion = running.network.neighbourhoods["home"].motion
    assert motion.east > 0.5 and abs(motion.north) < 0.2


def test_a_short_horizon_ignores_neighbours():
    floors = [
        WarnedStation(station(km, horizon_s=60.0)).run(showers(3), floor_db) for km in (30.0, None)
    ]
    assert np.array_equal(*floors)


def test_once_its_neighbours_are_dead_a_link_has_the_floor_of_one_without_any():
    rain = showers(8)
    for name in OTHERS:
        rain[name][200:] = math.nan
    warned = WarnedStation(station())
    floors, alone = warned.run(rain, floor_db), WarnedStation(station(None)).run(rain, floor_db)
    assert np.array_equal(floors[205:], alone[205:]) and warned.link.neighbours_heard == 0


@pytest.mark.parametrize(("fault", "depth_db"), [("deaf", 14.0), ("wild", 0.0), ("wild", 8.0)])
def test_a_neighbour_that_does_not_share_our_rain_loses_its_weight(fault, depth_db):
    rain = showers(12, depth_db=depth_db)
    bursts = np.arange(len(rain["west"])) % 45 < 5
    rain["west"] = showers(12, depth_db=0.0)["west"] + (12.0 * bursts if fault == "wild" else 0.0)
    running = WarnedStation(station())
    running.run(rain)
    trust = {one.name: one.trust.share for one in running.network.neighbourhoods["home"].neighbours}
    assert trust["west"] < 0.5 * trust["north west"]


@pytest.mark.parametrize("ladder", [("power", "acm"), ("acm", "power")])
@pytest.mark.parametrize("seed", range(3))
def test_no_neighbour_raises_power(ladder, seed):
    rain, random = showers(7, depth_db=7.0), np.random.default_rng(seed)
    for name in OTHERS[: 2 * seed + 1]:
        rain[name] = random.exponential(10.0, len(rain[name]))
    warned, alone = (
        WarnedStation(station(km, ladder=ladder)).run(rain, lambda link: link.boost_db)
        for km in (30.0, None)
    )
    assert alone.max() > 0.0 or ladder[0] == "acm"
    assert (warned <= alone + 1e-9).all()


def test_traffic_is_held_before_the_fade_only_with_neighbours():
    path = policy.path("home", power=None, acm=None)
    keys = {"horizon_s": 10.0, "required_esn0_db": 7.0, "defer": DeferSettings(delay_s=600.0)}
    rain = showers(3)
    warned, alone = (
        WarnedStation(station(km, path=path, **keys)).run(rain, lambda link: link.hold)
        for km in (30.0, None)
    )
    in_time = np.argmax(rain["home"] > 8.0) - 10
    assert warned[in_time] and not alone[in_time] and not warned[30:90].any()


def test_a_restored_station_continues_bit_for_bit():
    rain = showers(3)
    first, second = WarnedStation(station()), WarnedStation(station())
    for each in (first, second):
        each.run({name: values[:110] for name, values in rain.items()})
    second.controller = Controller(station())
    assert second.controller.restore(json.loads(json.dumps(first.controller.save()))) == []
    second.link = second.controller.links[0]
    rest = {name: values[110:] for name, values in rain.items()}
    assert np.array_equal(first.run(rest, floor_db), second.run(rest, floor_db))


def test_a_new_network_keeps_what_was_known_of_the_sensors_that_remain():
    running = WarnedStation(station())
    running.run({name: values[:PEAK] for name, values in showers(3).items()})
    new = NeighbourNetwork(station(placed=[*sensors(), sensor("new", 0, 20)]))
    new.succeed(running.network)
    summary = new.summary(running.time_s + 60, "home")
    assert summary[0] > 0.0 and summary[3] == len(OTHERS)
    assert new.neighbourhoods["home"].motion.east > 0.5


@pytest.mark.parametrize("values", [(), (1, 1, 1), (math.nan, 0, 0, 0), (-1, 0, 0, 0)])
def test_a_damaged_summary_is_refused(values):
    with pytest.raises(InputError, match="four numbers"):
        Controller(station()).apply(0.0, Action(NEIGHBOURS, "home", values=values))
