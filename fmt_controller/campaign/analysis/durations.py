"""How long fades last, and the times between them, by count and by time.

A fade cut by a gap counts for as long as it was seen. An inter-fade cut by a gap does not count.
ITU-R P.1623 counts fades from 1 s up, so for the comparison its fraction by count is rescaled to
fades longer than half the cadence.
"""

import math
from collections.abc import Iterator

import numpy as np

from fmt_controller.campaign.analysis.days import DaySamples
from fmt_controller.campaign.analysis.duration_fits import fit_durations
from fmt_controller.campaign.analysis.results import ResultRow, Tables, gathered
from fmt_controller.campaign.analysis.runs import RunFinder, Runs
from fmt_controller.campaign.reading.model import Floats
from fmt_controller.propagation.fade_duration import FadeDurations

FADE, INTER_FADE = "fade", "inter-fade"
_SECONDS = (1, 2, 5, 10, 30, 60, 120, 180, 300, 600, 900, 1200, 1500, 1800, 2400)
_HOURS = (1, 1.5, 2, 3, 6, 12, 24, 48, 120, 240, 720, 2160)
DURATIONS_S = np.array([*_SECONDS, *(3600 * hours for hours in _HOURS)], np.float64)
FEWEST_TO_FIT = 5
_JITTER = 1.001  # three steps of 10.002 s are not longer than 30 s


class _Lengths:
    def __init__(self) -> None:
        self.counts = np.zeros(len(DURATIONS_S) + 1)
        self.seconds = np.zeros(len(DURATIONS_S) + 1)
        self.longest_s = 0.0
        self.cut = 0

    def add(self, duration_s: Floats) -> None:
        bins = np.searchsorted(DURATIONS_S * _JITTER, duration_s)
        self.counts += np.bincount(bins, minlength=len(self.counts))
        self.seconds += np.bincount(bins, duration_s, len(self.counts))
        self.longest_s = float(duration_s.max(initial=self.longest_s))

    def longer(self, cadence_s: float) -> tuple[Floats, Floats, Floats]:
        """Durations that the cadence can resolve, and the count and the time of all longer ones."""
        counts, seconds = (np.cumsum(sums[::-1])[::-1][1:] for sums in (self.counts, self.seconds))
        told = (cadence_s <= DURATIONS_S * _JITTER) & (counts > 0)
        return DURATIONS_S[told], counts[told], seconds[told]


class DurationStatistics:
    """A fade cut by a gap counts for as long as it was seen; a cut inter-fade does not count."""

    def __init__(self, threshold_db: float) -> None:
        self.threshold_db = float(threshold_db)
        self._finder = RunFinder(threshold_db)
        self._lengths = {FADE: _Lengths(), INTER_FADE: _Lengths()}

    def add(self, samples: DaySamples) -> None:
        self._count(self._finder.add(samples))

    def _count(self, runs: Runs) -> None:
        above, cut = runs["above"], runs["open_start"] | runs["open_end"]
        self._lengths[FADE].add(runs["duration_s"][above])
        self._lengths[INTER_FADE].add(runs["duration_s"][~above & ~cut])
        self._lengths[FADE].cut += int((above & cut).sum())
        self._lengths[INTER_FADE].cut += int((~above & cut).sum())

    def close(self, cadence_s: float, model: FadeDurations | None) -> Tables:
        self._count(self._finder.close())
        return gathered(
            self._tables(what, cadence_s, model if what == FADE else None)
            for what, lengths in self._lengths.items()
            if lengths.seconds.any()
        )

    def _tables(self, what: str, cadence_s: float, model: FadeDurations | None) -> Tables:
        lengths, key = self._lengths[what], (what, self.threshold_db)
        count, total_s = int(lengths.counts.sum()), float(lengths.seconds.sum())
        duration_s, counts, seconds = lengths.longer(cadence_s)
        fractions = {"count": counts / count, "time": seconds / total_s}
        columns = (duration_s, counts.astype(int), *fractions.values())
        rows = zip(*(column.tolist() for column in columns), strict=True)
        totals = (count, total_s, total_s / count, lengths.longest_s, lengths.cut)
        fits = _fit_rows(duration_s, fractions) if count >= FEWEST_TO_FIT else ()
        return {
            "duration_totals": [(*key, *totals)],
            "durations": [(*key, *row, *_predicted(model, row[0], cadence_s)) for row in rows],
            "duration_fits": [(*key, *row) for row in fits],
        }


def _predicted(model: FadeDurations | None, duration_s: float, cadence_s: float) -> ResultRow:
    """P.1623 counts fades from 1 s up, so it is rescaled to those that this cadence can resolve."""
    if model is None:
        return math.nan, math.nan
    shortest_s = cadence_s / 2
    by_count = model.count_fraction(duration_s) / model.count_fraction(shortest_s)
    return by_count, model.time_fraction(duration_s)


def _fit_rows(duration_s: Floats, fractions: dict[str, Floats]) -> Iterator[ResultRow]:
    for weighting, fraction in fractions.items():
        for fit in fit_durations(duration_s, fraction):
            for parameter, value in fit.parameters.items():
                yield weighting, fit.name, parameter, value, fit.rms_error
