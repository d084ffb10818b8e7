"""The controller's time, under a simulated clock."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmt_controller.station.timeline import GRACE_S, ReceivedReading, Timeline

NOW = 1_800_000_000.0
THEN = 1_438_093_800.0


def stamped(offset_s, sensor=0, speed=60.0):
    return ReceivedReading(sensor, -46.7, THEN + offset_s, speed)


def play(timeline, offsets_s, **options):
    placed = [each for s in offsets_s for each in timeline.place(stamped(s, **options), 0.0)]
    return [(each.time_s - THEN, each.anew) for each in placed]


def wait(timeline, seconds, start_s=0.0, wall_error_s=0.0):
    for tenth in range(1, round(seconds * 10) + 1):
        timeline.poll(start_s + tenth / 10, NOW + start_s + tenth / 10 + wall_error_s, 0.2)
    return timeline.now_s(start_s + seconds)


@pytest.fixture
def timeline():
    return Timeline(0.0, NOW)


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock_does_not_move_time(timeline, step_s):
    assert wait(timeline, 10, wall_error_s=step_s) == NOW + 10
    assert timeline.clock_error_s(10, NOW + 10 + step_s) == -step_s


@pytest.mark.parametrize("step_s", [-2, 2])
def test_a_small_step_is_slewed_away(timeline, step_s):
    assert wait(timeline, 100, wall_error_s=step_s) == pytest.approx(
        NOW + 100 + step_s / 2, abs=0.01
    )
    assert wait(timeline, 200, 100, step_s) == pytest.approx(NOW + 300 + step_s, abs=0.01)


def test_time_goes_on_from_a_saved_state_that_is_ahead_of_the_wall_clock(timeline):
    timeline.resume(NOW + 500, 0.0, playing=False)
    assert wait(timeline, 2) == NOW + 502


def test_each_reading_of_a_burst_has_a_time_of_its_own(timeline):
    burst = [timeline.place(ReceivedReading(0, 1.0), 1.0)[0].time_s for _ in range(20)]
    assert sorted(set(burst)) == burst
    assert burst[-1] == pytest.approx(NOW + 1, abs=0.05)


def test_stamps_drive_time_and_playing_again_starts_anew_without_losing_a_reading(timeline):
    assert play(timeline, [0, 10, 20, 30]) == [(0, True), (10, False), (20, False), (30, False)]
    assert play(timeline, [0, 10, 20]) == [(0, True), (10, False), (20, False)]


@pytest.mark.parametrize("stray_s", [-500, 1e9])
def test_a_stray_stamp_is_dropped(timeline, stray_s):
    assert play(timeline, [0, 10, stray_s, 20]) == [(0, True), (10, False), (20, False)]
    assert timeline.out_of_order == {0: 1}


def test_half_a_stamped_line_does_not_end_a_playback(timeline):
    play(timeline, [0])
    assert timeline.place(ReceivedReading(0, 60.0), 0.0) == []
    assert play(timeline, [10]) == [(10, False)]


def test_live_readings_end_a_playback(timeline):
    play(timeline, [0, 10])
    placed = [each for s in (1, 2, 3) for each in timeline.place(ReceivedReading(0, -40.0), s)]
    assert [(each.time_s, each.anew) for each in placed] == [(NOW + 3, True)]


def test_silence_runs_at_the_playback_speed_but_not_for_a_late_sample(timeline):
    play(timeline, [0], speed=100)
    assert wait(timeline, GRACE_S - 0.1) == THEN
    assert wait(timeline, 2.1, GRACE_S - 0.1) == pytest.approx(THEN + 200, abs=1e-3)


def test_a_stall_of_our_own_is_not_silence(timeline):
    play(timeline, [0])
    timeline.poll(100, NOW + 100, 0.2)
    assert timeline.now_s(100) == THEN


def test_after_a_pause_the_playback_goes_on_and_its_time_is_made_up(timeline):
    play(timeline, [0], speed=10)
    timeline.take(wait(timeline, GRACE_S + 5))
    resumed = play(timeline, range(10, 600, 10))
    assert resumed[:2] == [(pytest.approx(50), False), (pytest.approx(59), False)]
    assert resumed[-1] == (590, False)


def test_a_second_sensor_may_lag_in_a_playback(timeline):
    play(timeline, [0, 10, 20, 30, 40])
    assert play(timeline, [0, 10, 20, 50], sensor=1) == [(40, False)] * 3 + [(50, False)]


def test_two_sensors_played_again_start_anew_together(timeline):
    def play_both(offsets_s):
        return [each for s in offsets_s for n in (0, 1) for each in play(timeline, [s], sensor=n)]

    first = play_both([0, 10, 20, 30])
    assert play_both([0, 10, 20, 30]) == first


def test_stamps_are_ignored_beside_a_live_sensor_or_on_request(timeline):
    timeline.place(ReceivedReading(1, -40.0), 0.0)
    assert play(timeline, [0]) == [(NOW - THEN, False)]
    assert play(Timeline(0.0, NOW, follow_stamps=False), [0]) == [(NOW - THEN, False)]


def test_an_instruments_own_stamp_is_timed_on_arrival(timeline):
    assert timeline.place(ReceivedReading(0, 1.0, NOW - 5), 2.0)[0].time_s == NOW + 2
    assert not timeline.playing


stamps = st.one_of(st.floats(), st.floats(THEN, THEN + 300))


@given(st.lists(st.tuples(st.integers(0, 1), stamps, st.floats(), st.floats(0, 10))))
def test_no_input_takes_a_controller_back_in_time(inputs):
    timeline, last_s, monotonic_s = Timeline(0.0, NOW), -math.inf, 0.0
    for sensor, stamp_s, speed, pause_s in inputs:
        monotonic_s += pause_s
        timeline.poll(monotonic_s, NOW, 10)
        times = [(timeline.take(timeline.now_s(monotonic_s)), False)]
        placed = timeline.place(ReceivedReading(sensor, 0.0, stamp_s, speed), monotonic_s)
        for time_s, anew in times + [(each.time_s, each.anew) for each in placed]:
            assert math.isfinite(time_s)
            assert anew or time_s >= last_s
            last_s = time_s
