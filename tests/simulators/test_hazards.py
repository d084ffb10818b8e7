"""The hazards, their true loss, and the benchmark's scoring."""

import sys

import numpy as np
import polars as pl
import pytest

from benchmarks import hazards as benchmark
from fmt_controller.times import iso_time
from fmt_simulators.weather import (
    HAZARDS,
    Hazard,
    Receiver,
    ReceiverFailure,
    Scene,
    draw_hazard,
    scenes,
)

QUIET = Receiver(noise_db=0, scintillation_db=0, clear_sky_db=0, resolution=0)
RADIOMETER = Receiver(kind="radiometer", noise_k=0, resolution=0)


def record(hazard, receivers=(QUIET,), positions_km=None, paths=((0.0, 19.7),)):
    scene = Scene(
        receivers=receivers,
        positions_km=positions_km or [0.0] * len(receivers),
        weather="clear",
        hazards=[hazard],
        interval_s=60,
    )
    return [np.concatenate(p, axis=-1) for p in zip(*scene.chunks_with_truth(paths), strict=True)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", sorted(set(HAZARDS) - {"dead-receiver"}))
def test_each_hazard_reaches_the_link_and_the_sensors_that_it_should(name, seed):
    hazard = draw_hazard(name, seed)
    paths = ((0.0, 19.7), (0.0, 39.4), (20.0, 19.7))
    times_s, (beacon, second, sky_k, far), (loss, loss_high, loss_far), pointing = record(
        hazard, (QUIET, QUIET, RADIOMETER, QUIET), [0.0, 0.0, 0.0, 20.0], paths
    )
    assert hazard.start_s >= 7200 and not beacon[times_s < hazard.start_s].any()
    assert 0.25 < abs(beacon).max() < 25
    assert not far.any() and not loss_far.any()
    assert second == pytest.approx(-loss)
    if name in ("gain-swing", "beacon-steps"):
        assert not loss.any()
    else:
        assert beacon == pytest.approx(-loss)
        assert (loss_high >= 2 * loss).all()
    if name in ("mispointing", "step-track", "wind"):
        assert pointing[0] == pytest.approx(loss) and loss_high == pytest.approx(4 * loss)
    else:
        assert not pointing.any()
    rain_db = 10 * np.log10(255 / (285 - sky_k))
    assert (rain_db.max() > 0.1) == (name in ("long-rain", "wet-antenna"))
    if name == "wet-antenna":
        assert loss[rain_db < 1e-6].max() > 0.5


@pytest.mark.parametrize(
    ("mode", "is_right"),
    [
        ("no readings", lambda dead: np.isnan(dead).all()),
        ("no lock", lambda dead: (dead == -np.inf).all()),
        ("zeros", lambda dead: (dead == 0).all()),
        ("a frozen value", lambda dead: np.ptp(dead) == 0 and abs(dead[0] + 46.7) < 1),
        ("noise only", lambda dead: abs(dead.mean() + 71.7) < 0.2 and dead.std() > 0.1),
    ],
)
def test_a_dead_receiver_costs_the_link_nothing(mode, is_right, monkeypatch):
    monkeypatch.setattr(scenes, "CHUNK_VALUES", 100)
    hazard = Hazard("dead", 3600, failure=ReceiverFailure(3600, 18_000, mode))
    _, (readings,), loss_db, _ = record(hazard, [Receiver()])
    assert is_right(readings[60:300]) and not loss_db.any()
    assert abs(np.delete(readings, np.s_[60:300]) + 46.7).max() < 1


def test_a_day_depends_on_its_seed_and_not_on_the_cadence():
    for number in range(len(HAZARDS)):
        slow, fast = (benchmark.numbered_day(number, interval_s) for interval_s in (120, 60))
        assert slow.loss_db == pytest.approx(fast.loss_db[::2])
        assert slow.description != benchmark.numbered_day(number + len(HAZARDS), 600).description


def test_the_benchmark_scores_decisions_against_the_truth_alone():
    times_s = benchmark.START_S + 60.0 * np.arange(200)
    loss_db, pointing_db, boost_db = np.zeros((3, 200))
    loss_db[10:50] = 6  # too much for 16APSK 3/4
    loss_db[60:70] = 40  # too much for any MODCOD, so not avoidable
    loss_db[100:120] = pointing_db[100:120] = 3
    boost_db[99:119] = 3  # 2 dB over what is allowed
    day = benchmark.HazardDay(0, "test", "", times_s, {}, loss_db, pointing_db)
    trace = pl.DataFrame(
        {"time": (times_s * 1e6).astype("datetime64[us]"), "boost_db": boost_db}
    ).with_columns(modcod=pl.lit("16APSK 3/4"))

    def score(*events, alarms):
        alarm = {"subject": "up", "code": "doubt"}
        listed = [alarm | {"time": iso_time(times_s[i]), "kind": kind} for i, kind in events]
        counts = [alarm | {"kind": kind, "count": alarms} for kind in ("alarm", "cleared")]
        return benchmark.score(day, trace, {"events": listed, "event_counts": counts})

    silent = score(alarms=0)
    assert (silent.outage_min, silent.overdrive_db_min, silent.silent_min) == (40, 40, 40)
    assert score((15, "alarm"), (110, "cleared"), alarms=1).silent_min == 10
    assert score((15, "alarm"), alarms=1).silent_min == 40  # the list of events was cut short


def test_the_benchmark_runs_replay(tmp_path):

    days = [benchmark.random_day(1, None, radiometer=True, interval_s=60)]
    (scored,) = benchmark.replay_days(days, [sys.executable, "-m", "fmt_controller"], tmp_path, 1)
    assert scored.outage_min < 30 and scored.bits_per_symbol > 3
