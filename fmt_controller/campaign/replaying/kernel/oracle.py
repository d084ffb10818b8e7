"""The best that could have been done by knowing the future.

With that knowledge every command can be sent early enough. So at every sample the oracle has the
fastest setting that works, at the least boost, and with none beyond the clear-sky MODCOD. Among
paths it follows the schedule with the least outage, switch times included. It finds that schedule
by dynamic programming, as a Viterbi decoder does: for each path it keeps the best schedule so far
that ends there.
"""

import math
from typing import Final

from fmt_controller.campaign.replaying.kernel.performance import LinkPerformance
from fmt_controller.campaign.replaying.kernel.truth import ROUNDING_DB, PathTruth
from fmt_controller.core.settings import LinkSettings

SAME_S: Final = 1e-6


class _Schedule:
    def __init__(self, outcome: LinkPerformance, unseen_s: float, ready_s: float) -> None:
        self.outcome = outcome
        self.unseen_s = unseen_s  # spent on a path without samples while another path was out
        self.ready_s = ready_s  # when its last switch is over
        self.next: _Schedule | None = None

    def cost_s(self) -> float:
        return self.outcome.outage_s + self.outcome.unknown_s + self.unseen_s

    def beats(self, other: "_Schedule") -> bool:
        saved_s = other.cost_s() - self.cost_s()
        if math.fabs(saved_s) > SAME_S:
            return saved_s > 0.0
        return self.outcome.switches < other.outcome.switches


class _OraclePath:
    """One path's best setting for this sample, and the schedules that end on it."""

    def __init__(self, link: LinkSettings, truth: PathTruth) -> None:
        settings = link.paths[truth.index]
        self._capability = capability = truth.path.capability
        self.truth = truth
        self.best = _Schedule(LinkPerformance(), 0.0 if truth.index == 0 else math.inf, -math.inf)
        self.first: _Schedule | None = None  # of those that are switching to this path
        self.last: _Schedule | None = None
        self.up = True
        self.commands = 0  # that this sample's setting took
        self._step_db = float(settings.power.step_db) if settings.power else 1.0
        self._cap_db = capability.max_boost_db
        amplifier = truth.path.amplifier
        if amplifier is not None:
            self._cap_db = min(self._cap_db, amplifier.greatest_db(link.name, truth.path.load))
        self._rates = capability.rates
        self._gains_db = capability.rate_gains_db
        self._row = capability.table.nominal
        self._rate = 0
        self._boost_db = 0.0
        self._bits = truth.bits[self._row]
        # Between these Es/N0 the last choice stands, which spares most samples a search.
        self._row_from_db = 0.0
        self._row_until_db = -math.inf

    def choose(self) -> None:
        truth = self.truth
        capability, estimate = self._capability, truth.estimate
        self.commands = 0
        if self._row_from_db <= truth.esn0_db < self._row_until_db and estimate.geometry_db == 0.0:
            return
        self._row_until_db = -math.inf
        row = capability.top_modcod(estimate.geometry_db)
        if truth.esn0_db >= truth.thresholds_db[row]:
            self._take_unaided(row)
            return
        attenuation_db = max(truth.loss_db - estimate.geometry_db, 0.0)
        limit_db = capability.boost_limit_db(attenuation_db, self._cap_db)
        self.up = False
        if truth.esn0_db > -math.inf:
            self._search(self._step_db * float(math.floor(limit_db / self._step_db + ROUNDING_DB)))

    def _take_unaided(self, row: int) -> None:
        """The fastest MODCOD from this one up that works at nominal power and rate."""
        thresholds_db = self.truth.thresholds_db
        while row + 1 < len(thresholds_db) and self.truth.esn0_db >= thresholds_db[row + 1]:
            row += 1
        self._take(row, 0, 0.0)
        self._row_from_db = thresholds_db[row]
        self._row_until_db = thresholds_db[row + 1] if row + 1 < len(thresholds_db) else math.inf

    def _search(self, limit_db: float) -> None:
        """The most bits, over every symbol rate and MODCOD within reach."""
        truth = self.truth
        best_bits = short_db = 0.0
        best_row = best_rate = 0
        for rate in range(len(self._rates)):
            esn0_db = truth.esn0_db + self._gains_db[rate]
            row = self._capability.top_modcod(truth.estimate.geometry_db)
            while row >= 0 and esn0_db + limit_db < truth.thresholds_db[row]:
                row -= 1
            if row >= 0 and truth.bits[row] * self._rates[rate] > best_bits:
                best_bits, best_row, best_rate = truth.bits[row] * self._rates[rate], row, rate
                short_db = max(truth.thresholds_db[row] - esn0_db, 0.0)
        if best_bits > 0.0:
            boost_db = self._step_db * float(math.ceil(short_db / self._step_db))
            self._take(best_row, best_rate, min(boost_db, limit_db))

    def _take(self, row: int, rate: int, boost_db: float) -> None:
        self.up = True
        if row != self._row or rate != self._rate:
            self.commands += int(row != self._row) + int(rate != self._rate)
            self._row, self._rate = row, rate
            self._bits = self.truth.bits[row] * self._rates[rate]
        if boost_db != self._boost_db:
            self.commands += 1
            self._boost_db = boost_db

    def credit(self, outcome: LinkPerformance, weight_s: float) -> None:
        outcome.commands += self.commands
        if self.up:
            outcome.add_up(weight_s, self._bits, self._boost_db, self.truth.at_least)
        else:
            outcome.add_down(weight_s, 0.0, self.truth.unlocked)

    def admit(self, time_s: float) -> None:
        """Let the schedules whose switch is over compete with the one that was here."""
        while self.first is not None and self.first.ready_s <= time_s + SAME_S:
            arrived = self.first
            self.first = arrived.next
            arrived.next = None
            weight_s = min(self.truth.weight_s, time_s - arrived.ready_s)
            if weight_s > SAME_S:
                self.credit(arrived.outcome, weight_s)
            if arrived.beats(self.best):
                self.best = arrived

    def invite(self, time_s: float, source: _Schedule) -> None:
        """Let a schedule on another path start a switch to this one."""
        outcome = source.outcome.copy()
        outcome.switches += 1
        outcome.commands += 2
        if self.truth.switch_time_s > 0.0:
            outcome.add_switching(self.truth.switch_time_s)
        schedule = _Schedule(outcome, source.unseen_s, time_s + self.truth.switch_time_s)
        if self.first is None or self.last is None:
            self.first = schedule
        else:
            self.last.next = schedule
        self.last = schedule


class Oracle:
    def __init__(self, link: LinkSettings, truths: list[PathTruth]) -> None:
        self._paths = [_OraclePath(link, truth) for truth in truths]
        self._main = self._paths[0]
        self._has_backup = len(truths) > 1

    def outcome(self) -> LinkPerformance:
        best = self._main.best
        for path in self._paths:
            if path.best.beats(best):
                best = path.best
        return best.outcome

    def step(self, time_s: float) -> None:
        if self._has_backup:
            self._plan(time_s)
        elif self._main.truth.weight_s > 0.0:
            self._main.choose()
            self._main.credit(self._main.best.outcome, self._main.truth.weight_s)

    def _plan(self, time_s: float) -> None:
        source: _OraclePath | None = None
        outage_s = 0.0
        for path in self._paths:
            weight_s = path.truth.weight_s
            if weight_s > 0.0:
                path.choose()
                path.credit(path.best.outcome, weight_s)
                path.admit(time_s)
                if not path.up or path.truth.at_least:
                    outage_s = max(outage_s, weight_s)
                if source is None or path.best.beats(source.best):
                    source = path
        for path in self._paths:
            if time_s > path.truth.cadence.stale_s:  # a gap in the data must not avoid an outage
                path.first = None
                path.best.unseen_s += outage_s
            elif source is not None and source.best.beats(path.best):
                path.invite(time_s, source.best)
