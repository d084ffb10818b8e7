"""Rules that keep a transmitter safe, each checked at its boundary."""

from fmt_controller.core.settings import AmplifierSettings, PowerSettings
from tests.support.policy import SILENT, Bench, link, outcome, path, station


def test_each_loss_of_the_sensor_gets_the_whole_holdover_time():
    made = Bench(station(link(path("main"), holdover_s=30.0)))
    made.ramp(30, main=3)
    for _ in range(3):
        assert made.run(25, main=SILENT).state == "holdover"
        assert made.run(20, main=3).state == "fade"
    assert not [event for event in made.events if event.code == "failsafe"]


def test_a_late_acknowledgement_of_an_older_command_confirms_nothing():
    made = Bench(station(link(path("main", driven=True))), live=True)
    made.ramp(30, main=5)
    boost = made.link.active.boost
    high_db = boost.confirmed
    made.answer = lambda command: None
    made.commands.clear()
    made.ramp(30, main=0)
    older, *_, newest = (c for c in made.commands if c.quantity == "boost_db")
    made.controller.apply(made.time_s, outcome(older, True))
    assert (boost.pending, boost.highest, boost.confirmed) == (True, high_db, high_db)
    made.controller.apply(made.time_s, outcome(newest, True))
    assert (boost.pending, boost.highest, boost.confirmed) == (False, 0, 0)


def test_a_link_in_holdover_gives_up_power_that_a_higher_priority_needs():
    power = PowerSettings(amplifier="hpa", nominal_w=10.0)
    made = Bench(
        station(
            link(path("low", power=power), holdover_s=600.0),
            link(path("high", power=power), priority=1),
            amplifiers=(AmplifierSettings(name="hpa", max_power_w=40.0),),
        )
    )
    made.run(10)
    assert made.ramp(60, low=10).boost_db == 4.5
    made.run(15, low=SILENT)
    assert made.ramp(60, high=10).state == "holdover"
    assert [each.boost_db for each in made.controller.links] == [0, 4.5]
