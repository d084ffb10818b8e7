"""A setting that someone else has changed is alarmed and corrected."""

import pytest

from fmt_controller.core.messages import Action
from fmt_controller.core.settings import RateSettings
from tests.support.policy import Bench, link, path, station


@pytest.fixture
def made():
    main = path("main", driven=True, rate=RateSettings(driven=True))
    bench = Bench(station(link(main, path("north", driven=True))), live=True)
    bench.act("found", path="main", quantity="carrier", value=1.0)
    bench.act("found", path="north", quantity="carrier", value=0.0)
    bench.run(30)
    bench.commands.clear()
    return bench


def orders(made):
    return [(c.path, c.text or c.value) for c in made.commands]


def test_reports_that_agree_cause_nothing(made):
    modcod = made.link.modcod
    made.act("found", path="main", quantity="modcod", value=-1.0, text=modcod.name.lower())
    made.act("found", path="main", quantity="modcod", value=float(modcod.number))
    made.act("found", path="main", quantity="rate", value=1.0)
    made.act("found", path="main", quantity="boost_db", value=0.0)
    made.act("found", path="main", quantity="carrier", value=1.0)
    made.act("found", path="north", quantity="carrier", value=0.0)
    assert not made.commands and not made.alarms()


def test_a_backup_found_on_is_turned_off_and_the_alarm_lasts_a_minute(made):
    made.act("found", path="north", quantity="carrier", value=1.0)
    assert orders(made) == [("north", "off")]
    assert (made.link.path, made.link.switching, made.link.switches) == ("main", False, 0)
    for seconds, alarms in ((59, {"changed_outside:north:carrier"}), (1, set())):
        made.run(seconds)
        made.act("found", path="north", quantity="carrier", value=0.0)
        assert made.alarms() == alarms


def test_a_backup_that_will_not_go_off_is_ordered_off_again(made):
    made.answer = lambda command: False
    made.act("found", path="north", quantity="carrier", value=1.0)
    made.run(25)
    assert orders(made) == [("north", "off")] * 3
    assert "switch_failed" in made.alarms()


def test_our_carrier_found_off_comes_on_only_after_the_others_are_confirmed_off(made):
    made.act("found", path="main", quantity="carrier", value=0.0)
    assert orders(made) == [("north", "off"), ("main", "on")]
    assert made.alarms() == {"changed_outside:main:carrier"}


@pytest.mark.parametrize(
    ("quantity", "value", "correction"),
    [
        ("boost_db", 9.0, 0.0),
        ("boost_db", -3.0, 0.0),
        ("modcod", 28.0, "32APSK 3/4"),
        ("rate", 0.5, 1.0),
    ],
)
def test_a_changed_setting_is_sent_again(made, quantity, value, correction):
    made.act("found", path="main", quantity=quantity, value=value)
    assert orders(made) == [("main", correction)]
    assert made.alarms() == {f"changed_outside:main:{quantity}"}


def test_a_boost_that_was_taken_away_returns_within_the_slew_limit(made):
    assert made.ramp(60, main=10).boost_db == 6
    made.commands.clear()
    made.act("found", path="main", quantity="boost_db", value=0.0)
    made.run(8)
    assert [value for _, value in made.sent("boost_db")] == [0, 1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("order", [{"kind": "mode", "text": "monitor"}, {"kind": "exit"}])
def test_a_link_that_no_longer_steers_only_takes_note(made, order):
    made.act(**order)
    made.commands.clear()
    made.act("found", path="main", quantity="carrier", value=0.0)
    made.act("found", path="north", quantity="carrier", value=1.0)
    made.act("found", path="north", quantity="boost_db", value=2.0)
    assert (made.link.equipment.path, made.link.equipment.boost_db) == ("north", 2)
    assert not made.commands and not made.alarms()


def test_a_spare_is_turned_off_only_while_no_link_uses_it():
    spare = path("spare", driven=True, spare="gateway")
    made = Bench(station(*(link(path(name, driven=True), spare) for name in "ab")), live=True)
    made.run(30)
    made.commands.clear()
    for name in "ab":
        made.controller.apply(made.time_s, found_on(name))
    assert [repr(c) for c in made.controller.commands] == ["Command(a/spare carrier=off)"]
    made.ramp(100, b=25)
    made.commands.clear()
    for name in "ab":
        made.controller.apply(made.time_s, found_on(name))
    assert not made.controller.commands
    assert [each.equipment.path for each in made.controller.links] == ["a", "spare"]


def found_on(name):
    return Action("found", name, "spare", "carrier", 1.0)


def test_a_carrier_that_cannot_be_read_is_confirmed_off_before_another_comes_on():
    paths = (path(name, driven=True) for name in ("main", "north", "south"))
    made = Bench(station(link(*paths)), live=True)
    for name in ("main", "north", "south"):
        made.act("found", path=name, quantity="carrier", value=float(name == "main"))
    made.run(30, south=3)
    made.act("found", path="south", quantity="carrier", value=float("nan"))
    made.commands.clear()
    made.ramp(60, main=30)
    assert made.sent("carrier") == [("main", "off"), ("south", "off"), ("north", "on")]
