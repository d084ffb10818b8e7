"""`fmtc analyze` as a function.

Up to 8 series are analysed together. More are shared among the workers, without joint statistics;
the report then details the four deepest, and the tables hold them all. Unless columns are named, a
radiometer's channels at 50-70 GHz are left out. Nothing is written unless the analysis completes.
"""

import math
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fmt_controller.campaign.analysis import scoring
from fmt_controller.campaign.analysis.distributions import Curve, Distribution, curve_in_file
from fmt_controller.campaign.analysis.exceedance import WHOLE
from fmt_controller.campaign.analysis.options import AnalysisOptions
from fmt_controller.campaign.analysis.results import (
    FORMAT_VERSION,
    Analysis,
    Tables,
    as_frames,
    gathered,
    named,
    write_tables,
)
from fmt_controller.campaign.analysis.series import AnalysisJob, JobResult, run_job
from fmt_controller.campaign.parallel import Workers
from fmt_controller.campaign.reading import Archive, Column, ReadOptions, open_archive
from fmt_controller.campaign.reading.archive import Sources
from fmt_controller.campaign.reading.assumptions import check_kinds, describe_assumptions
from fmt_controller.errors import InputError
from fmt_controller.reporting.files import file_names, staged

MOST_JOINT_SERIES = 8
MOST_IN_A_JOB = 100
OXYGEN_BAND_GHZ = (50.0, 70.0)
_YEAR_S = 365 * 86_400


def analyze(
    sources: Sources,
    out: str | os.PathLike[str] | None = None,
    *,
    columns: str | Sequence[str] = (),
    reading: ReadOptions | None = None,
    trace: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Analysis:
    """The statistics of recordings, or the conversion and comparison of a distribution table.

    Without `columns`, every series is analysed. With `out`, the report and the tables are written
    there. `options` are those of `fmtc analyze`, such as `baseline="daily-mode"` or
    `thresholds_db=[3, 10]`.
    """
    workers = Workers(processes=jobs, scheduler=scheduler, progress=progress)
    names = [columns] if isinstance(columns, str) else list(columns)
    plan = _AnalysisPlan(sources, names, reading or ReadOptions(), AnalysisOptions.of(**options))
    with nullcontext() if out is None else staged(Path(out), plan.inputs) as folder:
        traced = trace or plan.options.converts
        findings = plan.run(workers, folder if traced else None)
        analysis = plan.conclude(findings)
        if folder is not None:
            from fmt_controller.campaign.analysis.report import render

            write_tables(folder, analysis)
            page = render(analysis, findings.overviews, plan.options)
            (folder / "report.html").write_text(page, encoding="utf-8")
    return analysis


class _AnalysisPlan:
    """Everything that can be checked is checked here, before the long work."""

    def __init__(
        self, sources: Sources, names: list[str], reading: ReadOptions, options: AnalysisOptions
    ) -> None:
        self.options = options
        self._notes: list[str] = []
        self._archive, self._table = _open(sources, reading, options.kind)
        self.inputs = list(self._archive.files)
        self._rain = self._find_rain()
        self._references = {
            role: self._reference(name)
            for role, name in (("model", options.model), ("measured", options.measured))
            if name and not (role == "model" and options.uses_p618)
        }
        others = [found for found in self._references.values() if isinstance(found, Column)]
        self._scored = [column for column in self._choose(names) if column not in others]
        unconverted = replace(options, to_frequency_ghz=None, to_elevation_deg=None)
        self._studied = dict.fromkeys(self._scored, options) | dict.fromkeys(others, unconverted)
        for column in self._scored:
            if options.uses_p618 or options.to_frequency_ghz:
                options.known_frequency_of(column, "P.618")
        self._assumptions: list[str] = []
        if self._table is None:
            studied = list(self._studied)
            check_kinds(self._archive, studied, options.kind)
            self._assumptions = describe_assumptions(studied, options.kind, options.frequency_ghz)

    def _find_rain(self) -> Column | None:
        options = self.options
        if options.to_elevation_deg is None or options.rain_mm_h is not None:
            return None
        if options.rain is not None:
            return self._archive.choose([str(options.rain)])[0]
        if self._table and self._table.rain:
            return self._table.rain
        raise InputError(
            "--to-elevation-deg needs the rain rate: give --rain with a gauge's column, or with "
            "a fixed rate in mm/h"
        )

    def _choose(self, names: list[str]) -> list[Column]:
        if self._table and not names:
            return self._table.attenuations
        chosen = list(dict.fromkeys(self._archive.choose(names, every=True)))
        if names:
            return chosen
        self._notes += self._archive.doubts(chosen)
        low_ghz, high_ghz = OXYGEN_BAND_GHZ
        opaque = [
            c
            for c in chosen
            if c.kind == "radiometer" and low_ghz < (c.frequency_ghz or 0) < high_ghz
        ]
        kept = [column for column in chosen if column not in (*opaque, self._rain)] or chosen
        if opaque and opaque[0] not in kept:
            self._notes.append("radiometer channels in the oxygen band are left out unless named")
        return kept

    def _reference(self, name: str) -> Curve | Column:
        curve = curve_in_file(name)
        if curve is None:
            try:
                return self._archive.choose([name])[0]
            except InputError as error:
                raise InputError(f"{name!r} is not a file, and {error}") from None
        self.inputs += [Path(name), Path(name.rpartition(":")[0])]
        return curve

    def run(self, workers: Workers, trace_folder: Path | None) -> JobResult:
        if self._table:
            return self._table.study(self._studied, self._rain)
        found = workers.map(run_job, self._jobs(workers, trace_folder), "Analysing")
        if not any(row[3] for part in found for row in part.tables.get("series", [])):
            remarks = "; ".join(found[0].tally.sentences()) or "check --column and --kind"
            raise InputError(f"{self._archive.label} has no valid readings: {remarks}")
        for part in found[1:]:  # each job read the same rows, but its own cells
            found[0].tally.unreadable_cells |= part.tally.unreadable_cells
            found[0].tally.examples |= part.tally.examples
        return JobResult(
            gathered(part.tables for part in found),
            {name: points for part in found for name, points in part.overviews.items()},
            [note for part in found for note in part.notes],
            found[0].tally,
        )

    def _jobs(self, workers: Workers, trace_folder: Path | None) -> list[AnalysisJob]:
        """A few series share one pass, for their joint statistics. Many are split over jobs."""
        columns, options, traces = list(self._studied), list(self._studied.values()), []
        if trace_folder is not None:
            stems = file_names(f"trace-{column.name}" for column in columns)
            traces = [trace_folder.absolute() / f"{stem}.csv" for stem in stems]
        joint = len(columns) <= MOST_JOINT_SERIES
        size = len(columns)
        if not joint:
            size = min(math.ceil(size / workers.count()), MOST_IN_A_JOB)
            self._notes.append(
                f"joint statistics take up to {MOST_JOINT_SERIES} series; see --column"
            )
        batches = (slice(start, start + size) for start in range(0, len(columns), size))
        return [
            AnalysisJob(
                self._archive, columns[batch], self._rain, options[batch], traces[batch], joint
            )
            for batch in batches
        ]

    def conclude(self, findings: JobResult) -> Analysis:
        compared = [
            named(c.name, part) for c in self._scored for part in self._compare(c, findings)
        ]
        tables = as_frames(gathered([findings.tables, *compared]))
        if (
            compared
            and not self._table
            and tables["availability"]["valid_s"].to_numpy().max() < 0.75 * _YEAR_S
        ):
            self._notes.append("P.311 is meant for whole years, and this recording is shorter")
        notes = self._assumptions + self._archive.notes + findings.tally.sentences()
        notes += self._notes + findings.notes
        summary = {
            "version": FORMAT_VERSION,
            "source": self._archive.label,
            "options": asdict(self.options),
            "series": tables["series"].to_dicts() if "series" in tables else [],
            "rows": findings.tally.as_dict(),
            "tables": list(tables),
            "notes": list(dict.fromkeys(notes)),
        }
        return Analysis(tables, summary)

    def _compare(self, column: Column, findings: JobResult) -> list[Tables]:
        """A model predicts the series; the series, converted if asked, predicts a measurement."""
        options, tables = self.options, findings.tables
        if not (options.model or options.measured):
            return []
        own = _curve_of(column, tables)
        curves = {
            role: _curve_of(found, tables) if isinstance(found, Column) else found
            for role, found in self._references.items()
        }
        if options.uses_p618:
            frequency_ghz = options.known_frequency_of(column, "P.618")
            curves["model"] = scoring.p618_curve(own, frequency_ghz, options)
            self._notes += scoring.p618_warnings(frequency_ghz, options)
        parts = []
        if options.model:
            parts.append(scoring.comparison_tables(options.model, curves["model"], own))
        if options.measured:
            converted = {r[1]: r[3] for r in tables.get("conversion", []) if r[0] == column.name}
            parts.append(
                scoring.comparison_tables(options.measured, converted or own, curves["measured"])
            )
        return parts


def _open(
    sources: Sources, reading: ReadOptions, kind: str | None
) -> tuple[Archive, Distribution | None]:
    """A file without times is a distribution if it has a column of percentages."""
    sources = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    try:
        return open_archive(sources, reading, kind), None
    except InputError:
        table = Distribution.find(sources, reading) if len(sources) == 1 else None
        if table is None:
            raise
        return table.archive, table


def _curve_of(column: Column, tables: Tables) -> Curve:
    rows = tables.get("attenuation_exceeded", [])
    return {
        percent: a for name, period, percent, a in rows if (name, period) == (column.name, WHOLE)
    }
