"""The list of fade events."""

import numpy as np

from fmt_controller.campaign.analysis.days import DaySamples
from fmt_controller.campaign.analysis.results import ResultRow
from fmt_controller.campaign.analysis.runs import RUN, RunFinder, Runs
from fmt_controller.times import iso_time

EDGE_DB = 1.0
MOST_EVENTS = 20_000


class FadeEventFinder:
    """An event lasts while the attenuation is above 1 dB, and counts if it passes `peak_db`."""

    def __init__(self, peak_db: float) -> None:
        self._peak_db = peak_db
        self._finder = RunFinder(min(EDGE_DB, peak_db))
        self._deepest: Runs = np.empty(0, RUN)
        self.count = 0

    def add(self, samples: DaySamples) -> None:
        self._keep(self._finder.add(samples))

    def close(self) -> list[ResultRow]:
        self._keep(self._finder.close())
        return list(map(_row, np.sort(self._deepest, order="start_s")))

    def _keep(self, runs: Runs) -> None:
        events = runs[runs["above"] & (runs["peak_db"] > self._peak_db)]
        if len(events):
            self.count += len(events)
            known = np.concatenate([self._deepest, events])
            self._deepest = known[np.argsort(-known["peak_db"], kind="stable")[:MOST_EVENTS]]


def _row(run: np.void) -> ResultRow:
    start_s, duration_s, peak_db = (float(run[f]) for f in ("start_s", "duration_s", "peak_db"))
    mean_db = round(float(run["area_db_s"]) / duration_s, 2) if duration_s else peak_db
    times = (iso_time(start_s), iso_time(start_s + duration_s), round(duration_s, 3))
    flags = (bool(run["open_start"] or run["open_end"]), bool(run["at_least"]))
    return *times, peak_db, iso_time(run["peak_s"]), mean_db, *flags
