from itertools import pairwise

import pytest

from fmt_controller.config.modcods import standard_table
from fmt_controller.core.messages import NO_LOCK
from fmt_controller.core.policy.hysteresis import HysteresisSelector
from fmt_controller.core.policy.modcods import ModcodTable
from fmt_controller.core.policy.power import UplinkPowerControl
from fmt_controller.core.settings import (
    AcmSettings,
    AmplifierSettings,
    DeferSettings,
    PowerSettings,
    RateSettings,
)
from tests.support.policy import SILENT, Bench, acm, link, path, station

NOMINAL, ROBUST = "32APSK 4/5", "QPSK 1/4"


def bench(path_settings=None, live=False, **link_settings):
    main = path("main", driven=live, **path_settings or {})
    made = Bench(station(link(main, **link_settings)), live)
    made.run(30)
    return made


def test_six_dvb_s2_rows_are_beaten_by_others():
    rows = ModcodTable(path("main")).rows
    assert len(rows) == 22
    assert all(a.esn0_db < b.esn0_db for a, b in pairwise(rows))
    assert all(a.bits_per_symbol < b.bits_per_symbol for a, b in pairwise(rows))


def test_dvb_s2x_reaches_further_both_ways():
    rows = ModcodTable(path("main", acm=AcmSettings(modcods=standard_table("dvb-s2x")))).rows
    assert (rows[0].name, rows[-1].name) == ("QPSK 2/9", "256APSK 3/4")


def test_stepper_goes_down_at_once_and_up_after_an_unbroken_dwell():
    stepper = HysteresisSelector([0.0, 2.0, 4.0], 0.5, 10.0)
    seen = []
    for time_s, value in [(0, 5), (1, 1), (2, 5), (8, 2.2), (9, 5), (14, 3), (18, 5), (19, 5)]:
        stepper.update(float(time_s), float(value), 2)
        seen.append(stepper.index)
    assert seen == [2, 0, 0, 0, 0, 0, 0, 1]


def test_servo_slews_down_faster_than_up_at_any_cadence():
    for step_s in (0.125, 1.0):
        servo = UplinkPowerControl(PowerSettings(max_boost_db=10.0))
        for tick in range(int(3 / step_s) + 1):
            servo.update(tick * step_s, 10.0, 99.0)
        assert servo.boost_db == 3.0
        servo.steer(3.5, 0.0, 99.0)
        assert servo.boost_db == 1.5


def test_servo_gives_up_a_surplus_only_when_it_lasts():
    servo = UplinkPowerControl(PowerSettings())
    servo.jump(0.0, 4.0)
    boosts = []
    for time_s, wanted_db in enumerate([4.0, 2.0, 4.0, 2.0, 2.0, 2.0], 1):
        servo.update(float(time_s), wanted_db, 99.0)
        boosts.append(servo.boost_db)
    assert boosts == [4, 4, 4, 4, 4, 2]


def test_servo_ignores_a_fall_within_the_dead_band_but_not_a_limit():
    servo = UplinkPowerControl(PowerSettings())
    servo.jump(0.0, 4.0)
    assert not servo.update(10.0, 3.6, 99.0)
    assert servo.update(10.001, 3.6, 1.1)
    assert servo.boost_db == 1.0


def test_clear_sky_needs_no_boost_and_no_commands():
    made = bench({"clear_sky_esn0_db": 15.5})
    made.run(600)
    assert made.sent("boost_db") == [("main", 0.0)]
    assert made.sent("modcod") == [("main", NOMINAL)]
    assert made.link.state == "clear"


def test_power_goes_first_coding_takes_the_rest_and_both_come_back():
    made = bench({"clear_sky_esn0_db": 15.5})
    shallow = made.ramp(60, main=4)
    assert 3.5 <= shallow.boost_db <= 4.5
    assert (shallow.state, shallow.modcod.name) == ("fade", NOMINAL)
    deep = made.ramp(60, main=14)
    assert deep.boost_db == 6.0
    assert 0.5 <= deep.margin_db < 1.5
    assert deep.modcod.bits_per_symbol < 2
    assert "power at its cap, MODCOD down to" in deep.reason
    made.ramp(120, main=0)
    after = made.run(30)
    assert (after.state, after.boost_db, after.modcod.name) == ("clear", 0.0, NOMINAL)


def test_the_operator_can_put_coding_before_power():
    made = bench(ladder=("acm", "power"))
    assert made.ramp(60, main=10).boost_db == 0
    deep = made.ramp(60, main=19)
    assert deep.modcod.name == ROBUST
    assert 3 <= deep.boost_db <= 4
    assert deep.margin_db > 0


def test_a_wide_forecast_never_takes_power_past_the_fade_plus_one_db():
    made = bench(fixed_margin_db=4.0)
    assert 2.5 <= made.ramp(30, main=2).boost_db <= 3.0


@pytest.mark.parametrize("loss", [SILENT, NO_LOCK])
@pytest.mark.parametrize(("choice", "boost_db"), [("nominal", 0), ("hold", None), ("maximum", 6)])
def test_a_lost_sensor_gives_holdover_and_then_the_fail_safe(loss, choice, boost_db):
    made = bench({"power": PowerSettings(on_loss=choice)})
    before = made.ramp(30, main=3).boost_db
    held = made.run(20, main=loss)
    assert (held.state, held.boost_db) == ("holdover", before)
    safe = made.run(40)
    assert (safe.state, safe.modcod.name) == ("failsafe", ROBUST)
    assert safe.boost_db == (before if boost_db is None else boost_db)
    assert "failsafe" in made.alarms()
    assert made.run(1, main=3).boost_db <= 4
    assert made.run(30).modcod.name == NOMINAL
    assert "failsafe" not in made.alarms()


def test_nothing_is_commanded_before_the_first_reading_or_the_fail_safe():
    made = Bench(station(link(path("main"))))
    assert made.run(20, main=SILENT).state == "starting"
    assert not made.commands
    assert made.run(20).state == "failsafe"
    assert [c.text or c.value for c in made.commands] == [0.0, ROBUST]


def test_coding_does_not_count_on_a_boost_that_was_refused():
    made = bench(live=True)
    made.answer = lambda command: command.quantity != "boost_db"
    faded = made.ramp(30, main=5)
    assert faded.modcod.esn0_db + 1 <= 15 - 5
    assert "command_failed:main:boost_db" in made.alarms()
    made.answer = lambda command: True
    assert made.run(60).modcod.name == NOMINAL
    assert not made.alarms()


def test_the_symbol_rate_falls_only_below_the_lowest_modcod():
    made = bench({"rate": RateSettings()})
    assert made.ramp(100, main=21).rate == 1
    assert made.ramp(20, main=24).rate == 0.5
    deepest = made.ramp(20, main=27)
    assert deepest.rate == 0.25
    assert deepest.margin_db > 0
    made.ramp(60, main=10)
    assert made.run(60).rate == 1


def test_traffic_is_held_at_its_place_on_the_ladder():
    made = bench(defer=DeferSettings(), ladder=("power", "defer", "acm"))
    assert not made.ramp(40, main=4).hold
    held = made.ramp(40, main=10)
    assert held.hold
    assert held.expected_wait_s > 30
    made.ramp(40, main=1)
    assert not made.run(30).hold
    signals = [text for _, text in made.sent("hold")]
    assert (signals[0], set(signals[1:-1]), signals[-1]) == ("release", {"hold"}, "release")


@pytest.mark.parametrize(("priority", "expected"), [(0, [3.0, 2.75]), (1, [0.0, 4.5])])
def test_carriers_share_an_amplifier_equally_or_by_priority(priority, expected):
    power = PowerSettings(amplifier="hpa", nominal_w=10.0)
    made = Bench(
        station(
            link(path("a", power=power)),
            link(path("b", power=power, acm=acm()), priority=priority),
            amplifiers=(AmplifierSettings(name="hpa", max_power_w=40.0),),
        )
    )
    made.run(10)
    assert made.ramp(60, a=10).boost_db == 4.5  # 30 W would be 4.77 dB
    made.ramp(60, b=10)
    assert [each.boost_db for each in made.controller.links] == expected
