"""One pass over an archive, which gathers every statistic of a few series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from fmt_controller.campaign.analysis.attenuation import CausalBaseline, DailyMode, Levels
from fmt_controller.campaign.analysis.conversion import PathConversion, mm_h_per_unit
from fmt_controller.campaign.analysis.days import DaySamples, SampleWeights, by_day, nearest
from fmt_controller.campaign.analysis.diversity import JointStatistics, TimeDiversity
from fmt_controller.campaign.analysis.durations import DurationStatistics
from fmt_controller.campaign.analysis.events import MOST_EVENTS, FadeEventFinder
from fmt_controller.campaign.analysis.exceedance import MonthlyExceedance
from fmt_controller.campaign.analysis.histogram import Histogram
from fmt_controller.campaign.analysis.options import AnalysisOptions
from fmt_controller.campaign.analysis.overview import Overview
from fmt_controller.campaign.analysis.results import Tables, gathered, named
from fmt_controller.campaign.analysis.slopes import FadeSlopeStatistics
from fmt_controller.campaign.parallel import report_progress
from fmt_controller.campaign.reading import Archive, Column, Tally
from fmt_controller.campaign.reading.model import Floats
from fmt_controller.campaign.reading.survey import usual_step_s
from fmt_controller.propagation.fade_duration import FadeDurations, range_warnings
from fmt_controller.times import iso_time

SERIES_JOINER = " + "


@dataclass(frozen=True)
class AnalysisJob:
    """`options` has an entry for each column; so has `traces`, unless it is empty."""

    archive: Archive
    columns: Sequence[Column]
    rain: Column | None
    options: Sequence[AnalysisOptions]
    traces: Sequence[Path]
    joint: bool


@dataclass
class JobResult:
    tables: Tables = field(default_factory=dict)
    overviews: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)


def run_job(job: AnalysisJob) -> JobResult:
    traces: Sequence[Path | None] = job.traces or [None] * len(job.columns)
    series = list(map(_SeriesStatistics, job.columns, job.options, traces))
    groups = {group: JointStatistics(len(group)) for group in _groups(len(series) * job.joint)}
    first_s = last_s = math.nan
    wanted = [*job.columns, job.rain] if job.rain else job.columns
    for day in by_day(job.archive.chunks(wanted, report_progress)):
        first_s, last_s = float(np.fmin(first_s, day.time_s[0])), float(day.time_s[-1])
        rain_mm_h = _rain_mm_h(job, day.time_s, day.values[-1])
        found = [one.add(day.time_s, day.values[i], rain_mm_h) for i, one in enumerate(series)]
        for group, joint in groups.items():
            if len(sides := [side for i in group if (side := found[i])]) == len(group):
                joint.add(sides)
    findings = JobResult(tally=job.archive.tally)
    if not math.isnan(first_s):
        parts = [one.close(first_s, last_s, findings) for one in series]
        for group, joint in groups.items():
            parts.append(
                named(SERIES_JOINER.join(job.columns[i].name for i in group), joint.tables())
            )
        findings.tables = gathered(parts)
    return findings


def _groups(count: int) -> list[tuple[int, ...]]:
    """Every pair, and all together."""
    return [*combinations(range(count), 2), *([tuple(range(count))] if count > 2 else [])]


def _rain_mm_h(job: AnalysisJob, time_s: Floats, gauge: Floats) -> Floats:
    if job.rain is None:
        return np.full(len(time_s), job.options[0].rain_mm_h or 0.0)
    read = np.isfinite(gauge)
    near_s = usual_step_s(np.diff(time_s[read]))
    return nearest(time_s[read], gauge[read] * mm_h_per_unit(job.rain), time_s, near_s)


class _SeriesStatistics:
    def __init__(self, column: Column, options: AnalysisOptions, trace: Path | None) -> None:
        self._column, self._options, self._trace = column, options, trace
        self._settings = options.sensor_for(column)
        self._baseline = (CausalBaseline if options.baseline == "causal" else DailyMode)(
            self._settings
        )
        self._weigher = SampleWeights(options.max_gap_s)
        self._last_valid = False
        self._cadences_s: dict[float, int] = {}
        self._peak = (-math.inf, math.nan)
        self._calendar = MonthlyExceedance()
        self._overview = Overview()
        self._events = FadeEventFinder(options.event_db)
        self._durations = [
            DurationStatistics(level_db) for level_db in sorted(set(options.thresholds_db))
        ]
        self._slopes = FadeSlopeStatistics()
        self._time_diversity = TimeDiversity()
        self._conversion = PathConversion(column, options) if options.converts else None
        self._converted = (Histogram(), Histogram())

    def add(self, time_s: Floats, readings: Floats, rain_mm_h: Floats) -> DaySamples | None:
        """Take one day, and return its valid samples if it has any."""
        present = ~np.isnan(readings)
        if not present.any():
            return None
        time_s = time_s[present]
        levels = self._baseline.levels(time_s, readings[present])
        levels = levels._replace(attenuation_db=np.round(levels.attenuation_db, 2) + 0.0)
        samples = self._valid_samples(time_s, levels)
        self._overview.add(time_s, levels)
        converted_db = self._convert(levels, samples, rain_mm_h[present])
        if self._trace:
            _append_trace(self._trace, time_s, levels, converted_db)
        if not len(samples.time_s):
            return None
        self._events.add(samples)
        self._slopes.add(samples)
        self._time_diversity.add(samples)
        for durations in self._durations:
            durations.add(samples)
        deepest = np.argmax(samples.attenuation_db)
        if samples.attenuation_db[deepest] > self._peak[0]:
            self._peak = (float(samples.attenuation_db[deepest]), float(samples.time_s[deepest]))
        return samples

    def _valid_samples(self, time_s: Floats, levels: Levels) -> DaySamples:
        weight_s, joined = self._weigher.weigh(time_s)
        valid = ~np.isnan(levels.attenuation_db)
        joined &= np.concatenate([[self._last_valid], valid[:-1]])
        self._last_valid = bool(valid[-1])
        cadence_s = self._weigher.cadence_s
        if not math.isnan(cadence_s):
            self._cadences_s[cadence_s] = self._cadences_s.get(cadence_s, 0) + len(time_s)
        samples = DaySamples(
            time_s[valid],
            weight_s[valid],
            joined[valid],
            levels.attenuation_db[valid],
            levels.at_least[valid],
            cadence_s,
        )
        no_lock_s, faulty_s = (
            weight_s[levels.no_lock].sum(),
            weight_s[~valid & ~levels.no_lock].sum(),
        )
        self._calendar.add(time_s[0], samples, float(no_lock_s), float(faulty_s))
        return samples

    def _convert(self, levels: Levels, samples: DaySamples, rain_mm_h: Floats) -> Floats | None:
        if self._conversion is None:
            return None
        valid = ~np.isnan(levels.attenuation_db)
        converted_db = np.full(len(valid), np.nan)
        converted_db[valid] = self._conversion.convert(samples.attenuation_db, rain_mm_h[valid])
        known = ~np.isnan(converted_db[valid])
        for histogram, side_db in zip(
            self._converted, (samples.attenuation_db, converted_db[valid]), strict=True
        ):
            histogram.add(side_db[known], samples.weight_s[known])
        return converted_db

    def close(self, first_s: float, last_s: float, findings: JobResult) -> Tables:
        """The series' tables. Its overview and notes go into `findings`."""
        name, (peak_db, peak_s) = self._column.name, self._peak
        cadence_s = max(self._cadences_s, key=self._cadences_s.__getitem__, default=0.0)
        whole = self._calendar.close(first_s, last_s, cadence_s)
        s, slope_tables = self._slopes.close()
        before, after = (histogram.exceeded_db() for histogram in self._converted)
        own: Tables = {
            "events": self._events.close(),
            "time_diversity": list(self._time_diversity.rows()),
        }
        peak = (math.nan, None) if math.isnan(peak_s) else (max(peak_db, 0.0), iso_time(peak_s))
        sensor = (self._settings.kind, self._options.frequency_of(self._column))
        data = (whole.histogram.samples, cadence_s, whole.available_percent)
        own["series"] = [(*sensor, *data, *peak, self._events.count, s)]
        if self._conversion:
            own["conversion"] = [(percent, before[percent], after[percent]) for percent in before]
            findings.notes += self._conversion.notes()
        if self._events.count > MOST_EVENTS:
            findings.notes.append(f"{name}: only the {MOST_EVENTS:,} deepest events are listed")
        findings.overviews[name] = self._overview.with_gaps(cadence_s)
        durations = [
            one.close(cadence_s, self._p1623(one.threshold_db, findings)) for one in self._durations
        ]
        exceedance = self._calendar.tables(whole, self._options.thresholds_db)
        return named(name, gathered([own, exceedance, slope_tables, *durations]))

    def _p1623(self, threshold_db: float, findings: JobResult) -> FadeDurations | None:
        frequency_ghz = self._options.frequency_of(self._column)
        elevation_deg = self._options.elevation_deg
        if frequency_ghz is None or elevation_deg is None:
            return None
        findings.notes += range_warnings(frequency_ghz, elevation_deg)
        try:
            return FadeDurations(threshold_db, elevation_deg, frequency_ghz)
        except ValueError:  # far outside its range, which has just been noted
            return None


def _append_trace(path: Path, time_s: Floats, levels: Levels, converted_db: Floats | None) -> None:
    columns = {
        name: getattr(levels, name) for name in ("level_db", "baseline_db", "attenuation_db")
    }
    if converted_db is not None:
        columns["converted_db"] = converted_db
    time = pl.Series("time", np.rint(time_s * 1e6).astype(np.int64)).cast(pl.Datetime("us"))
    frame = pl.DataFrame(columns).select(time, pl.all().round(3).fill_nan(None))
    with path.open("ab") as file:
        frame.write_csv(file, include_header=not file.tell(), datetime_format="%FT%T%.fZ")
