"""One link's availability: judge each sample, and price the next decision."""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.availability.budget import OutageBudget
from fmt_controller.core.policy.availability.distribution import LossDistribution
from fmt_controller.core.policy.availability.selector import ModcodSelector
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.settings import LinkSettings, derived_horizon_s
from fmt_controller.core.snapshot import Keys

ALARM: Final = "budget_overspent"
FITTED_RISK: Final = 0.01  # of the floor with which the distribution was fitted
# A silence of this many usual intervals is a gap. With fewer, a poll or two was only missed.
GAP_INTERVALS: Final = 3.5
# Power, rate and deferral keep the margin that ACM would keep to save this many bits per symbol:
# one step of DVB-S2 near its middle. So power is ready before the MODCOD would step down.
STEP_BITS: Final = 0.15
# Settings that are on their way to the equipment. If more are, the newest are judged as one.
PENDING_SETTINGS: Final = 16
SLACK: Final = 1e-6  # for rounding, in seconds since 1970 and in dB


class PathAvailability:
    SAVED: ClassVar[Keys] = {
        "losses": "losses",
        "selector": "_selector",
        "sampled_s": "_sampled_s",
        "selected_s": "_selected_s",
        "least_db": "_least_db",
    }

    def __init__(self, path: PathControl, link: LinkSettings) -> None:
        self._path = path
        horizon_s = derived_horizon_s(float(link.loop_delay_s))
        self.outlook = path.estimate.outlook(horizon_s, FITTED_RISK)
        self.losses = LossDistribution()
        acm = path.settings.acm
        self._selector = ModcodSelector(path.table, float(acm.dwell_s) if acm else 0.0)
        self.weight_s = 0.0  # of this step's sample; 0 without one, or after a gap
        self._sampled_s = -math.inf
        self._selected_s = -math.inf
        self._least_db = 0.0  # the lesser of the last reading's loss and the filtered loss

    @property
    def span_s(self) -> float:
        return max(self.outlook.horizon_s, self._path.estimate.interval_s())

    def sample(self, time_s: float) -> bool:
        """Take this step's reading. False if there is none."""
        estimate, outlook = self._path.estimate, self.outlook
        self.weight_s = 0.0
        loss_db = estimate.raw_loss_db
        if not (estimate.fresh and math.isfinite(loss_db + outlook.worst_loss_db)):
            return False
        step_s = time_s - self._sampled_s
        self._sampled_s = time_s
        if step_s <= GAP_INTERVALS * estimate.interval_s():
            self.weight_s = step_s
        else:
            self.losses.restart(loss_db)
            self._selector.forget_gains()
        self._least_db = min(loss_db, estimate.loss_db)
        depth_db = max(estimate.attenuation_db, 0.0)
        self.losses.update(
            self.weight_s,
            self.span_s,
            loss_db,
            depth_db,
            outlook.expected_loss_db - estimate.loss_db,
            outlook.own_worst_loss_db - loss_db,
            estimate.sensors[0].forecaster.receiver.quantum_db,
        )
        error = math.inf
        for member in estimate.members:
            error = min(error, member.scaler.error if member.scaled else 0.0)
        self.losses.widen(error * depth_db)
        return True

    def worst_db(self, price: float) -> float:
        """The loss to be ready for at this price. Infinite before the first reading."""
        if math.isnan(self.losses.centre_db):
            return math.inf
        return max(self.losses.quantile_db(min(STEP_BITS / price, 0.5)), self._least_db)

    def modcod(self, time_s: float, added_db: float, price: float) -> int:
        """The row to use, with `added_db` of loss beyond what this path's readings show."""
        path = self._path
        step_s = min(time_s - self._selected_s, path.estimate.interval_s())
        self._selected_s = time_s
        if added_db == math.inf or math.isnan(self.losses.centre_db):
            return 0
        esn0_db = path.esn0_db(time_s, added_db)
        # Never count on a recovery: the MODCOD must work at the present loss.
        top = min(path.top(), path.table.best(esn0_db - self._least_db))
        if not path.coding.started:
            return self._selector.best(self.losses, esn0_db, price, top)
        return self._selector.follow(
            time_s, step_s, self.losses, esn0_db, price, top, path.coding.index
        )


class AvailabilityControl:
    SAVED: ClassVar[Keys] = {
        "budget": "budget",
        "paths": "paths",
        "tolerated_db": "_tolerated_db",
        "due_s": "_due_s",
        "pending_db": "_pending_db",
        "pending": "_pending",
    }

    def __init__(self, percent: float, link: LinkSettings, paths: list[PathControl]) -> None:
        self.budget = OutageBudget(percent)
        self.paths = [PathAvailability(path, link) for path in paths]
        self._delay_s = float(link.loop_delay_s)
        # The greatest loss that the settings in force can carry; NaN if they are not known.
        self._tolerated_db = math.nan
        # The same for the settings on their way, oldest first, and when each takes effect.
        self._due_s = [0.0] * PENDING_SETTINGS
        self._pending_db = [0.0] * PENDING_SETTINGS
        self._pending = 0

    def inconsistency(self) -> str:
        return "" if self._pending <= PENDING_SETTINGS else "too many settings are pending"

    def worst_db(self, path: PathControl) -> float:
        own = self.paths[path.index]
        return own.worst_db(self.budget.price(own.span_s))

    def modcod(self, time_s: float, path: PathControl, added_db: float) -> int:
        own = self.paths[path.index]
        return own.modcod(time_s, added_db, self.budget.price(own.span_s))

    def judge(self, time_s: float, path: PathControl, far_db: float, switching: bool) -> bool:
        """Before the decisions of a step. True if `path`, which is in use, has a new sample."""
        sampled = False
        for index in range(len(self.paths)):
            if self.paths[index].sample(time_s) and index == path.index:
                sampled = True
        if not sampled:
            return False
        weight_s, estimate = self.paths[path.index].weight_s, path.estimate
        if switching or weight_s == 0.0:
            self._tolerated_db = math.nan
            self._pending = 0
        self._bring_in(time_s)
        loss_db = estimate.raw_loss_db + estimate.doubt_db + far_db
        if switching or estimate.unbounded or loss_db > path.fails_at_db + SLACK:
            self.budget.count_beyond_range(weight_s)
        elif not math.isnan(self._tolerated_db):
            self.budget.count(weight_s, loss_db > self._tolerated_db + SLACK)
            self._alarm(time_s, path)
        return True

    def note_settings(self, time_s: float, path: PathControl) -> None:
        """After the decisions on a sample. They work one loop delay later."""
        tolerated_db = path.esn0_db(time_s, 0.0) - path.coding.threshold_db
        count = self._pending
        if tolerated_db == (self._pending_db[count - 1] if count else self._tolerated_db):
            return
        count = min(count, PENDING_SETTINGS - 1)
        self._due_s[count] = time_s + self._delay_s - SLACK
        self._pending_db[count] = tolerated_db
        self._pending = count + 1

    def _bring_in(self, time_s: float) -> None:
        while self._pending and self._due_s[0] <= time_s:
            self._tolerated_db = self._pending_db[0]
            self._pending -= 1
            for index in range(self._pending):
                self._due_s[index] = self._due_s[index + 1]
                self._pending_db[index] = self._pending_db[index + 1]

    def _alarm(self, time_s: float, path: PathControl) -> None:
        budget = self.budget
        if not budget.overspent:
            path.outbox.clear(time_s, ALARM, "the outage is within its budget again")
        elif not path.outbox.stands(ALARM):
            path.outbox.alarm(
                time_s,
                ALARM,
                f"{budget.outage_s:.0f} s of avoidable outage, where {budget.allowed_s:.0f} s are"
                " allowed; margins are now wider. Look for sudden drops of level, or shorten the"
                " loop delay",
            )
