"""Small recordings, and replays of them without files."""

import csv
import math
from datetime import UTC, datetime

import numpy as np

from fmt_controller.campaign.replaying.kernel.judge import run
from fmt_controller.campaign.replaying.link_log import logs_of
from fmt_controller.campaign.replaying.rivals import Rivals
from fmt_controller.campaign.replaying.summary import link_result
from fmt_controller.campaign.replaying.survey import hindsight_of
from fmt_controller.core.controller import Controller

START_S = 1_700_000_000


def storm_db(count, depth_db=12.0, seed=1):
    """A beacon near -50 dB with one fade in each half. Synthetic."""
    phase = np.arange(count) / count
    fade_db = sum(np.exp(-(((phase - middle) / 0.05) ** 2)) for middle in (0.3, 0.8)) * depth_db
    return np.round(-50.0 - fade_db + np.random.default_rng(seed).normal(0, 0.08, count), 2)


def write_series(path, interval_s=10, times_s=None, **columns):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *columns])
        for index, values in enumerate(zip(*columns.values(), strict=True)):
            time_s = START_S + (index * interval_s if times_s is None else times_s[index])
            cells = ["" if isinstance(v, float) and math.isnan(v) else v for v in values]
            writer.writerow([datetime.fromtimestamp(time_s, UTC).isoformat(), *cells])
    return path


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def judged(settings, *series, interval_s=1.0, times_s=None):
    """The result of each link, given one series for each sensor."""
    controller = Controller(settings)
    times_s = np.arange(len(series[0])) * interval_s if times_s is None else times_s
    times_s, series = np.array(times_s, float), np.array(series, float)
    found = {
        s.name: hindsight_of(s, times_s, row)
        for s, row in zip(settings.sensors, series, strict=True)
    }
    logs = logs_of(controller, found, {}, Rivals(), {})
    run(controller, [log.judge for log in logs], times_s.tolist(), series.tolist(), [])
    return [link_result(log, {}, keep_plots=True) for log in logs]


def comparison(settings, *series, **timing):
    return judged(settings, *series, **timing)[0].summary["comparison"]
