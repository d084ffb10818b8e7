"""The trend and crossing answers against what the measured rain then did."""

from typing import NamedTuple

import numpy as np

from benchmarks.forecast_data import Floats, MeasuredSeries, Recordings
from fmt_controller.cli.replay import print_table
from fmt_controller.core.slope import FADE_DB, RISING, TREND_AHEAD_S

CROSSING_HORIZON_S = 60.0
DEEPER_DB = 1.0
CHANCE_EDGES = (0.0, 0.03, 0.1, 0.3, 1.0)
FEWEST_CASES = 30


class Answers(NamedTuple):
    """What was said in fades (first row) and what came of it (second row)."""

    rising: Floats
    crossing: Floats


def answers(series: MeasuredSeries) -> Answers:
    sensor = series.sensor()
    forecaster, rows = sensor.forecaster, []
    for time_s, reading in zip(series.time_s.tolist(), series.readings.tolist(), strict=True):
        sensor.update(time_s, reading)
        if sensor.fresh:
            depth_db = sensor.rain_db
            said = (
                forecaster.trend_probabilities()[0],
                forecaster.crossing_probability(depth_db + DEEPER_DB, CROSSING_HORIZON_S),
            )
            rows.append((time_s, depth_db, forecaster.trend == RISING, *said))
    times_s, depths_db, is_rising, rising, crossing = np.array(rows).T
    now, later = _in_fade_and_later(times_s, depths_db, TREND_AHEAD_S)
    trends = np.array([rising[now], is_rising[later]])
    now, later = _in_fade_and_later(times_s, depths_db, CROSSING_HORIZON_S)
    deepest_db = np.array([depths_db[i : j + 1].max() for i, j in zip(now, later, strict=True)])
    crossings = np.array([crossing[now], deepest_db >= depths_db[now] + DEEPER_DB])
    return Answers(trends, crossings)


def _in_fade_and_later(
    times_s: Floats, depths_db: Floats, ahead_s: float
) -> tuple[list[int], list[int]]:
    """The rows in a fade that have a row `ahead_s` later (or the next one), and those rows."""
    slack_s = float(np.median(np.diff(times_s))) / 2
    due_s = times_s + max(ahead_s, 2 * slack_s)
    later = np.minimum(np.searchsorted(times_s, due_s - slack_s), len(times_s) - 1)
    now = np.flatnonzero((np.abs(times_s[later] - due_s) <= slack_s) & (depths_db > FADE_DB))
    return now.tolist(), later[now].tolist()


def pooled(series: list[MeasuredSeries]) -> Answers:
    return Answers(*(np.hstack(part) for part in zip(*map(answers, series), strict=True)))


def reliability(pairs: Floats) -> list[str]:
    """The mean chance given and the share that came true, in each range of chances."""
    ranges = np.digitize(pairs[0], CHANCE_EDGES[1:-1])
    groups = [pairs[:, ranges == index] for index in range(len(CHANCE_EDGES) - 1)]
    return [
        f"{group[0].mean():.1%} / {group[1].mean():.1%}" if group.shape[1] >= FEWEST_CASES else ""
        for group in groups
    ]


def print_prospects(recordings: Recordings) -> None:
    found = {
        "Torslanda": pooled(recordings.torslanda()),
        "HATPRO 31 GHz": pooled(recordings.hatpro()),
        "SatDF": pooled(recordings.satellite()),
        "OpenMRG, held out": pooled(recordings.openmrg(held_out=True, directions=1)),
    }
    header = ["recording", *(f"up to {edge:.0%}" for edge in CHANCE_EDGES[1:])]
    print(f"In a fade, the chance of a rising trend {TREND_AHEAD_S:g} s later: said / came true")
    print_table(header, [[label, *reliability(one.rising)] for label, one in found.items()])
    print(f"The chance of {DEEPER_DB:g} dB more within {CROSSING_HORIZON_S:g} s: said / came true")
    print_table(header, [[label, *reliability(one.crossing)] for label, one in found.items()])
