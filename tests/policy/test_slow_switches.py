"""Switches that take minutes, as an outage or as a preparation. All rain is synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from fmt_controller.core.settings import DiversitySettings, StationSettings
from tests.support.network import PLACES_KM, WarnedStation, sensors, showers
from tests.support.policy import Bench, link, path, station
from tests.support.replays import comparison

PLACES = PLACES_KM | {"north": (0, 90)}
FAILS_AT_DB = 8.0


def gateways(switch_time_s=5.0, within_km=None, **rules):
    paths = [
        path(name, power=None, acm=None, switch_time_s=switch_time_s) for name in ("home", "north")
    ]
    return link(
        paths[0],
        replace(paths[1], kind="site"),
        required_esn0_db=15.0 - FAILS_AT_DB,
        diversity=DiversitySettings(**rules),
        neighbours_within_km=within_km,
    )


def warned_station(**keys):
    return WarnedStation(StationSettings(sensors=tuple(sensors(PLACES)), links=(gateways(**keys),)))


def rain_at_home(hours):
    return showers(hours, PLACES) | {"north": showers(hours, PLACES, depth_db=0.0)["north"]}


def codes(bench):
    return [event.code for event in bench.events if event.code.startswith(("standby", "switched"))]


def test_a_switch_waits_for_its_path_and_the_old_one_stays_on_the_air():
    made = Bench(station(gateways(prepare_s=120.0)))
    made.run(30)
    made.commands.clear()
    assert made.run(100, home=12).standby == ["north"]
    assert made.link.path == "home" and made.sent("carrier") == []
    assert made.run(40).path == "north" and made.link.standby == []
    assert codes(made) == ["standby", "switched"]


def test_a_preparation_that_was_not_needed_ends_without_a_switch():
    made = Bench(station(gateways(prepare_s=120.0)))
    made.run(30)
    made.run(40, home=12)
    assert made.run(7200, home=0).switches == 0
    assert codes(made) == ["standby", "standby_ended"] and made.link.standby == []


def test_an_order_by_hand_waits_for_the_preparation_too():
    made = Bench(station(gateways(prepare_s=120.0)))
    made.run(30)
    made.act("manual", quantity="path", text="north", duration_s=3600.0)
    assert made.run(110).path == "home" and made.run(20).path == "north"


def test_with_neighbours_the_backup_is_ready_when_the_rain_comes():
    rain, outages = rain_at_home(3), []
    for within_km in (30.0, None):
        running = warned_station(prepare_s=600.0, within_km=within_km)
        at_home = running.run(rain, lambda link: link.path == "home")
        outages.append((at_home & (rain["home"] > FAILS_AT_DB)).sum())
    assert outages[0] == 0 and outages[1] >= 3


def test_the_return_waits_while_new_rain_is_near_the_main_site():
    rain = rain_at_home(4)
    for name in ("west", "north west", "south west"):
        rain[name][135:170] += np.linspace(5.0, 40.0, 35)
    warned, alone = (
        warned_station(within_km=km).run(rain, lambda link: link.path) for km in (30.0, None)
    )
    assert warned[165] == "north" and alone[165] == warned[-1] == "home"


@pytest.mark.parametrize(
    ("minutes", "switch_time_s", "switches"), [(3, 5, 2), (3, 300, 0), (90, 300, 2)]
)
def test_a_switch_is_made_only_if_the_fade_would_cost_more(minutes, switch_time_s, switches):
    depth_db = 9.0 if minutes < 10 else 16.0
    fade_db = np.interp(
        np.arange(9000),
        [600, 900, 900 + 60 * minutes, 1200 + 60 * minutes],
        [0, depth_db, depth_db, 0],
    )
    found = comparison(station(gateways(switch_time_s)), fade_db, np.zeros(9000))
    assert found["controller"]["switches"] == switches
    assert found["controller"]["outage_s"] <= found["none"]["outage_s"]


def test_the_reactive_rival_waits_for_the_preparation_too():
    fade_db = np.where(np.arange(900) > 300, 12.0, 0.0)
    found = comparison(station(gateways(prepare_s=120.0)), fade_db, np.zeros(900))
    assert found["reactive"]["outage_s"] == pytest.approx(127, abs=4)
