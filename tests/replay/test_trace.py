import math
import tempfile
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmt_controller import campaign
from fmt_controller.campaign.replaying import api, engine
from tests.support.replays import rows, storm_db, write_series

FIRST_COLUMNS = (
    "time,level_db,baseline_db,attenuation_db,slope_db_s,trend,forecast_db,floor_db,state,"
    "boost_db,modcod,path,reason,"
)
LEVELS = st.floats(-80, -45).map(lambda level: round(level, 1))
GARBAGE = st.sampled_from([math.nan, "inf", "-inf", -99.9, 99.9, 1e300, "oops", "NO LOCK", 0])
STEPS_S = st.sampled_from([0.1, 1, 1, 10, 10, 60, 5000])


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr(api, "PLOTTED_LINKS", 0)


def trace_of(samples, **options):
    steps_s, values = zip(*samples, strict=True)
    times_s = [sum(steps_s[: index + 1]) for index in range(len(samples))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        campaign.replay(
            write_series(folder / "in.csv", times_s=times_s, level=values), folder, **options
        )
        return rows(folder / "trace.csv")


def lead_in(samples):
    """Enough plain rows for the column to count as one of numbers."""
    return [(1, -50.0 + index % 3 / 10) for index in range(40)] + samples


def test_a_calm_start_does_not_make_columns_look_like_integers(tmp_path):
    levels = [-50.0] * 110 + [-50.37, -51.21, -52.93]
    campaign.replay(write_series(tmp_path / "in.csv", level=levels), tmp_path)
    trace = pl.read_csv(tmp_path / "trace.csv")
    assert trace["level_db"].to_list() == levels
    assert trace["boost_db"].dtype == pl.Float64


@settings(max_examples=15)
@given(st.lists(st.tuples(STEPS_S, LEVELS | GARBAGE), min_size=1, max_size=30), st.data())
def test_cutting_a_recording_short_changes_no_earlier_row(samples, data):
    whole = trace_of(lead_in(samples), horizons_s=[60])
    short = trace_of(lead_in(samples[: data.draw(st.integers(0, len(samples)))]), horizons_s=[60])
    assert len(whole) == 40 + len(samples)
    for row in (*short, *whole):  # the verdict is the one thing made in hindsight
        del row["true_loss_db"], row["outage"]
    assert short == whole[: len(short)]


@settings(max_examples=15)
@given(st.lists(st.tuples(STEPS_S | st.sampled_from([0, -3]), LEVELS | GARBAGE), max_size=30))
def test_garbage_gives_no_command_outside_the_limits_and_no_cell_that_is_not_a_value(samples):
    trace = trace_of(lead_in(samples))
    for row in trace:
        assert not {"nan", "inf", "-inf"} & {cell.lower() for cell in row.values()}
        assert 0 <= float(row["boost_db"]) <= 10
        if row["link_attenuation_db"]:
            assert float(row["boost_db"]) <= float(row["link_attenuation_db"]) + 1 + 1e-6


def test_rows_do_not_depend_on_how_the_work_is_sliced(monkeypatch):
    samples = [(10, level_db) for level_db in storm_db(200)]
    whole = trace_of(samples)
    monkeypatch.setattr(engine, "SLICE_ROWS", 7)
    assert trace_of(samples) == whole


def test_columns_times_and_unknown_values():
    samples = [(1, math.nan), *lead_in([(0.25, -50.0), (0.75, math.nan), (100, math.nan)])]
    trace = trace_of(samples, horizons_s=[2.5, 60, 60])
    header = ",".join(trace[0])
    assert header.startswith(FIRST_COLUMNS)
    assert header.endswith("forecast_2.5s_db,floor_2.5s_db,forecast_60s_db,floor_60s_db")
    assert [row["time"][11:] for row in trace[-3:-1]] == ["22:14:01.250Z", "22:14:02Z"]
    first, last_read, blank, silent = trace[0], *trace[-3:]
    assert (first["state"], first["baseline_db"], first["trend"]) == ("starting", "", "")
    assert float(last_read["floor_60s_db"]) < float(last_read["level_db"]) == -50
    assert (blank["level_db"], blank["floor_db"], blank["outage"]) == ("", "", "")
    assert (silent["attenuation_db"], silent["sensor_status"]) == ("", "silent")


def test_a_radiometers_level_is_minus_its_attenuation():
    trace = trace_of([(1, 30.0)] * 5 + [(600, 205.0)], kind="radiometer")
    assert float(trace[-1]["level_db"]) == pytest.approx(-5.03, abs=0.01)
