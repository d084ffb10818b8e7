"""A recording one UTC day at a time, with the length of time that each sample represents.

A valid sample stands for the time since the one before it. A step of more than 1.5 cadences is a
gap. At cadences under 3 s the limit rises towards 2.5 cadences, because such times are often
rounded to whole seconds.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from fmt_controller.campaign.reading import Chunk
from fmt_controller.campaign.reading.model import DAY_S, Flags, Floats
from fmt_controller.campaign.reading.survey import gap_limit_s, usual_step_s

_MOST_CELLS = 8_000_000  # a denser day is taken in parts
_CADENCE_STEPS = 31
_FEWEST_STEPS = 5


@dataclass(frozen=True)
class DaySamples:
    """A day's valid samples of one series.

    Each represents `weight_s`: the time since the one before, or one cadence after a gap.
    `joined` is False where a gap or a bad reading lies before it.
    """

    time_s: Floats
    weight_s: Floats
    joined: Flags
    attenuation_db: Floats
    at_least: Flags
    cadence_s: float


def by_day(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    held: list[Chunk] = []
    for chunk in chunks:
        days = np.floor(chunk.time_s / DAY_S)
        cuts = [0, *(np.flatnonzero(np.diff(days)) + 1), len(days)]
        for start, stop in pairwise(cuts):
            full = sum(part.values.size for part in held) > _MOST_CELLS
            if held and (full or held[0].time_s[0] // DAY_S != days[start]):
                yield Chunk.join(held)
                held = []
            held.append(chunk.take(slice(start, stop)))
    if held:
        yield Chunk.join(held)


class SampleWeights:
    """Finds the gaps of one series, against the cadence that it has at the time."""

    def __init__(self, max_gap_s: float | None) -> None:
        self._max_gap_s = max_gap_s
        self._last_s = math.nan
        self.cadence_s = math.nan

    def weigh(self, time_s: Floats) -> tuple[Floats, Flags]:
        """Each reading's weight, and whether it follows the last without a gap."""
        steps_s = np.diff(time_s, prepend=self._last_s)
        self._last_s = time_s[-1]
        known_s = steps_s[~np.isnan(steps_s)]
        if len(known_s) >= _FEWEST_STEPS or math.isnan(self.cadence_s):
            self.cadence_s = usual_step_s(known_s)
        cadence_s: Floats | float = self.cadence_s
        if len(known_s) > _CADENCE_STEPS and known_s.max() > gap_limit_s(known_s.min()):
            steps = pl.Series(np.nan_to_num(steps_s, nan=self.cadence_s))
            cadence_s = steps.rolling_quantile(
                0.5, "lower", _CADENCE_STEPS, min_samples=1, center=True
            ).to_numpy()
        joined = steps_s <= (self._max_gap_s or gap_limit_s(cadence_s))
        return np.nan_to_num(np.where(joined, steps_s, np.fmin(steps_s, cadence_s))), joined


def nearest(time_s: Floats, values: Floats, wanted_s: Floats, within_s: float) -> Floats:
    """The value of the nearest sample at each wanted time; NaN where none is near enough."""
    if not len(time_s):
        return np.full(len(wanted_s), np.nan)
    rows = np.searchsorted((time_s[:-1] + time_s[1:]) / 2, wanted_s)
    return np.where(np.abs(time_s[rows] - wanted_s) <= within_s, values[rows], np.nan)
