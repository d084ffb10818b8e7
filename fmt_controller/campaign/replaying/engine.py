"""Stream an archive through controllers and their judges."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmt_controller.campaign.parallel import Workers, report_progress
from fmt_controller.campaign.reading import Archive, Chunk, Column
from fmt_controller.campaign.replaying.kernel.judge import run
from fmt_controller.campaign.replaying.link_log import LinkLog, judges_of
from fmt_controller.campaign.replaying.plan import ReplayPlan
from fmt_controller.campaign.replaying.summary import LinkResult, link_result
from fmt_controller.core.controller import Controller
from fmt_controller.core.settings import StationSettings
from fmt_controller.errors import InputError

# Up to this many jobs each read the archive separately. More are batched, this many to a pass.
RUNS_PER_PASS = 16
SLICE_ROWS = 16_384  # over all of a group's links, between two writes of their traces
IMPOSSIBLE_TIME = "impossible time"


@dataclass(frozen=True, kw_only=True)
class ReplayJob:
    """One group of links over the samples from `start_s` to just before `end_s`."""

    settings: StationSettings
    learnt: dict[str, Any] | None = None
    start_s: float = -math.inf
    end_s: float = math.inf
    trace_folders: dict[str, Path] = field(default_factory=dict)  # by link
    margins_db: tuple[float, ...] | None = None  # of reactive controllers, if not the link's own
    keep_state: bool = False
    keep_plots: bool = False


class ReplayResult(NamedTuple):
    links: list[LinkResult]
    state: dict[str, Any] | None


class _ArchivePass(NamedTuple):
    archive: Archive
    columns: dict[str, Column]
    runs: list[ReplayJob]


def execute(
    plan: ReplayPlan, runs: list[ReplayJob], workers: Workers, label: str
) -> list[ReplayResult]:
    """How runs are batched never depends on the workers, and so neither do the results."""
    size = 1 if len(runs) <= RUNS_PER_PASS else RUNS_PER_PASS
    passes = []
    for start in range(0, len(runs), size):
        batch = runs[start : start + size]
        columns = {s.name: plan.columns[s.name] for each in batch for s in each.settings.sensors}
        passes.append(_ArchivePass(plan.archive, columns, batch))
    return [result for results in workers.map(_run_pass, passes, label) for result in results]


class _RunningReplay:
    def __init__(self, job: ReplayJob, sensors: list[str]) -> None:
        self.job = job
        self.controller = Controller(job.settings)
        if job.learnt is not None:
            self.controller.learn_from(job.learnt)
        self.judges = judges_of(self.controller, job.margins_db)
        self.logs = [LinkLog(j, job.trace_folders.get(j.link.name)) for j in self.judges]
        self.refused = 0
        self._rows = [sensors.index(sensor.name) for sensor in job.settings.sensors]

    def feed(self, chunk: Chunk) -> Iterator[float]:
        """Yields the share of the chunk that is done."""
        first, last = np.searchsorted(chunk.time_s, [self.job.start_s, self.job.end_s])
        controller = self.controller
        size = math.ceil(SLICE_ROWS / len(self.judges))
        for start in range(first, last, size):
            rows = slice(start, min(start + size, last))
            series = [chunk.values[row, rows].tolist() for row in self._rows]
            self.refused += run(controller, self.judges, chunk.time_s[rows].tolist(), series)
            for log in self.logs:
                log.take(controller.commands, controller.events)
                log.flush()
            controller.commands.clear()
            controller.events.clear()
            yield rows.stop / len(chunk.time_s)

    def result(self, archive: Archive) -> ReplayResult:
        if self.controller.time_s == -math.inf:
            raise InputError(f"{archive.label} has no row to replay; see `fmtc inspect`")
        rows = archive.tally.as_dict()
        if self.refused:
            rows["accepted"] -= self.refused
            rows["rejected"][IMPOSSIBLE_TIME] = self.refused
        source = {"label": archive.label, "rows": rows, "notes": archive.remarks()}
        links = [link_result(log, source, self.job.keep_plots) for log in self.logs]
        return ReplayResult(links, self.controller.save() if self.job.keep_state else None)


def _run_pass(batch: _ArchivePass) -> list[ReplayResult]:
    replays = [_RunningReplay(job, list(batch.columns)) for job in batch.runs]
    end_s = max(job.end_s for job in batch.runs)
    read = [0.0]
    done = 0.0
    for chunk in batch.archive.chunks(list(batch.columns.values()), read.append):
        step = (read[-1] - done) / len(replays)
        for index, replay in enumerate(replays):
            for share in replay.feed(chunk):
                report_progress(done + step * (index + share))
        done = read[-1]
        read[:] = [done]
        if chunk.time_s[-1] >= end_s:
            break
    return [replay.result(batch.archive) for replay in replays]
