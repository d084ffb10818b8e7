"""The search on the first part of an archive, and the test on the rest."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fmt_controller.campaign.parallel import Workers, report_progress
from fmt_controller.campaign.reading import Archive, Column
from fmt_controller.campaign.replaying.engine import ReplayJob, execute
from fmt_controller.campaign.replaying.plan import ReplayPlan
from fmt_controller.campaign.replaying.rivals import NO_RIVALS, Rivals
from fmt_controller.campaign.replaying.summary import Figures, LinkResult
from fmt_controller.campaign.tuning.parameters import (
    ROUNDS,
    Parameters,
    parameters_of,
    variations,
    with_parameters,
)
from fmt_controller.core.settings import LinkSettings, StationSettings
from fmt_controller.errors import InputError

# Settings that only just meet the target on the weather they were chosen for miss it half the time.
OUTAGE_RESERVE = 0.2
NEAR_LEAST_OUTAGE = 1.1
SAME_THROUGHPUT = 0.001
SAME_BOOST_DB = 0.01
REACTIVE_MARGINS_DB = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0)
LEAST_ROWS = 200
MARKS_PER_CHUNK = 512


class Trial(NamedTuple):
    parameters: Parameters
    outcome: Figures


@dataclass
class LinkTuning:
    """One link's trials, the first of which has the settings as given, and its final replays."""

    link: LinkSettings
    target_percent: float
    trials: list[Trial] = field(default_factory=list)
    replays: dict[str, LinkResult] = field(default_factory=dict)

    @property
    def best(self) -> Parameters:
        return choose(self.trials, self.target_percent).parameters if self.trials else self.given

    @property
    def given(self) -> Parameters:
        return parameters_of(self.link)

    def untried(self, candidates: list[Parameters]) -> list[Parameters]:
        known = [trial.parameters for trial in self.trials]
        fresh = [parameters for parameters in [self.given, *candidates] if parameters not in known]
        return [
            parameters for index, parameters in enumerate(fresh) if parameters not in fresh[:index]
        ]


def choose(trials: list[Trial], target_percent: float) -> Trial:
    """Of those that meet the target or come nearest: most throughput, then least power."""

    def outage(trial: Trial) -> float:
        return float(100.0 - trial.outcome["availability_percent"])

    def bits_while_up(trial: Trial) -> float:
        bits: float = trial.outcome["throughput_bits_per_symbol"]
        return bits and bits / (1.0 - outage(trial) / 100.0)

    def tie_break(trial: Trial) -> tuple[float, ...]:
        changed = len(trial.parameters.items() - trials[0].parameters.items())
        return trial.outcome["switches"], outage(trial), trial.outcome["commands"], changed

    least, allowed = min(map(outage, trials)), 100.0 - target_percent
    budget = least * NEAR_LEAST_OUTAGE
    if least <= allowed:
        budget = max(least, allowed * (1.0 - OUTAGE_RESERVE))
    fit = [trial for trial in trials if outage(trial) <= budget]
    most = max(map(bits_while_up, fit))
    fit = [trial for trial in fit if bits_while_up(trial) >= most * (1.0 - SAME_THROUGHPUT)]
    least_db = min(trial.outcome["mean_boost_db"] for trial in fit)
    fit = [trial for trial in fit if trial.outcome["mean_boost_db"] <= least_db + SAME_BOOST_DB]
    return min(fit, key=tie_break)


def find_split(job: tuple[Archive, list[Column], float]) -> float:
    """The time before which this share of the rows with a reading lies."""
    archive, columns, share = job
    marks_s, weights = [], []
    for chunk in archive.chunks(columns, report_progress):
        time_s = chunk.time_s[~np.isnan(chunk.values).all(axis=0)]
        stride = max(1, len(time_s) // MARKS_PER_CHUNK)
        marks_s.append(time_s[::stride].copy())
        weights.append(np.full(len(marks_s[-1]), stride))
    rows = np.cumsum(np.concatenate([[0], *weights]))
    if rows[-1] * min(share, 1.0 - share) < LEAST_ROWS:
        raise InputError(
            f"{archive.label}: {rows[-1]:,} readings are too few to tune on one part and "
            f"test on the other, which need {LEAST_ROWS} each; give a longer recording"
        )
    return float(np.concatenate(marks_s)[np.searchsorted(rows, share * rows[-1])])


class ParameterSearch:
    """Links that share equipment are replayed together, but each gets its own best settings."""

    def __init__(self, plan: ReplayPlan, target_percent: float, split_s: float, workers: Workers):
        self.tunings = {link.name: LinkTuning(link, target_percent) for link in plan.links}
        self.split_s = split_s
        self.learnt: dict[str, Any] = {}
        self._plan = plan
        self._workers = workers

    def run(self) -> None:
        for number, grid in enumerate(ROUNDS, 1):
            fresh = {
                name: tuning.untried(variations(tuning.best, grid))
                for name, tuning in self.tunings.items()
            }
            self._try(fresh, f"Searching, round {number} of {len(ROUNDS)}")
        self._learn()
        self._test()

    def _try(self, fresh: dict[str, list[Parameters]], label: str) -> None:
        plans = [
            (group, {k.name: fresh[k.name][turn] for k in group.links if turn < len(fresh[k.name])})
            for group in self._plan.groups
            for turn in range(max(len(fresh[link.name]) for link in group.links))
        ]
        runs = [
            self._training(self._settings(group, lambda tuning: tuning.best, tried))
            for group, tried in plans
        ]
        results = execute(self._plan, runs, self._workers, label)
        for (_, tried), result in zip(plans, results, strict=True):
            for link in result.links:
                if (name := link.summary["link"]) in tried:
                    self.tunings[name].trials.append(Trial(tried[name], _judged(link, "first")))

    def _training(self, settings: StationSettings) -> ReplayJob:
        return ReplayJob(
            settings=settings, learnt=self._plan.learnt, end_s=self.split_s, rivals=NO_RIVALS
        )

    def _settings(
        self,
        group: StationSettings,
        usual: Callable[[LinkTuning], Parameters],
        tried: dict[str, Parameters],
    ) -> StationSettings:
        links = (
            with_parameters(k, tried.get(k.name) or usual(self.tunings[k.name]))
            for k in group.links
        )
        return replace(group, links=tuple(links))

    def _each_group(self, parameters: Callable[[LinkTuning], Parameters]) -> list[StationSettings]:
        return [self._settings(group, parameters, {}) for group in self._plan.groups]

    def _learn(self) -> None:
        runs = [
            replace(
                self._training(settings), keep_state=True, rivals=Rivals(REACTIVE_MARGINS_DB, ())
            )
            for settings in self._each_group(lambda tuning: tuning.best)
        ]
        sensors: dict[str, Any] = {}
        for result in execute(self._plan, runs, self._workers, "Learning"):
            assert result.state is not None
            sensors |= result.state["sensors"]
            self.learnt = result.state | {"sensors": sensors, "links": {}}
            for link in result.links:
                self.tunings[link.summary["link"]].replays["training"] = link

    def _test(self) -> None:
        """The tuned station starts from the learnt statistics, exactly as `fmtc run` will."""
        cases = [
            (name, ReplayJob(settings=settings, learnt=learnt, start_s=self.split_s))
            for name, groups, learnt in (
                ("tuned", self._each_group(lambda tuning: tuning.best), self.learnt),
                ("given", self._plan.groups, self._plan.learnt),
            )
            for settings in groups
        ]
        results = execute(self._plan, [run for _, run in cases], self._workers, "Testing")
        for (name, _), result in zip(cases, results, strict=True):
            for link in result.links:
                _judged(link, "second")
                self.tunings[link.summary["link"]].replays[name] = link


def _judged(link: LinkResult, part: str) -> Figures:
    summary = link.summary
    outcome: Figures = summary["comparison"]["controller"]
    if not outcome["judged_s"]:
        raise InputError(
            f"{summary['input']['label']}: link {summary['link']!r} has no usable reading in the "
            f"{part} part of the recording; check its column and --kind, or change --train"
        )
    return outcome
