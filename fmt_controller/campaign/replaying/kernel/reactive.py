"""The usual controller, for comparison: the measured loss plus a fixed margin.

It is this controller's own sensing, ladder, limits and fail-safe with the forecast taken out, so
the comparison shows what the forecast is worth. Between paths it switches on a threshold, with
hysteresis, dwell and a wait before it returns.
"""

import math
from dataclasses import replace
from typing import Final

from fmt_controller.campaign.replaying.kernel.equipment import DelayedEquipment
from fmt_controller.campaign.replaying.kernel.truth import PathTruth
from fmt_controller.core.policy import watch
from fmt_controller.core.policy.amplifier import SharedAmplifier
from fmt_controller.core.policy.command_tracker import Outbox
from fmt_controller.core.policy.deferral import TrafficDeferral
from fmt_controller.core.policy.failsafe import control_unmeasured
from fmt_controller.core.policy.far_end import DownlinkLoss
from fmt_controller.core.policy.ladder import MitigationLadder
from fmt_controller.core.policy.link import Link
from fmt_controller.core.policy.manual import ManualOverride
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.policy.reason import DecisionReason
from fmt_controller.core.sensing.path_estimate import PathOutlook
from fmt_controller.core.settings import StationSettings

MAIN: Final = 0


class SharedEquipment:
    """The amplifiers and spare gateways for which a station's reactive controllers compete."""

    def __init__(self, station: StationSettings) -> None:
        self.amplifiers = {
            a.name: SharedAmplifier(float(a.max_power_w)) for a in station.amplifiers
        }
        self.holders: dict[str, ReactiveController] = {}


class ReactiveController:
    """It steers equipment of its own, from the estimates of `link`."""

    def __init__(
        self, link: Link, truths: list[PathTruth], margin_db: float, shared: SharedEquipment
    ) -> None:
        settings = replace(link.settings, extra_margin_db=margin_db)
        self.margin_db = margin_db
        self.equipment = DelayedEquipment(settings, truths)
        self.priority = settings.priority
        self._outbox = Outbox(link.name, False, [], [])
        self._paths = [self._twin(path, link, shared) for path in link.paths]
        self._active = self._paths[MAIN]
        self._has_backup = len(self._paths) > 1
        self._holders = shared.holders
        self._far = DownlinkLoss(None, settings)
        reason = DecisionReason(self._paths)
        self._ladder = MitigationLadder(settings, ManualOverride(), self._far, reason)
        self._deferral = TrafficDeferral(settings.defer, self._outbox, self._ladder, reason)
        rules = settings.diversity
        self._hysteresis_db = float(rules.hysteresis_db)
        self._dwell_s = float(rules.dwell_s)
        self._return_after_s = float(rules.return_after_s) if rules.return_to_main else math.inf
        self._switched_s = -math.inf
        self._main_good_since_s = math.inf
        self._sent = 0
        self.follow(link)

    def _twin(self, original: PathControl, link: Link, shared: SharedEquipment) -> PathControl:
        path = PathControl(original.index, link.settings, original.estimate, self._outbox)
        nothing_ahead = PathOutlook(original.outlook.horizon_s, 0.5, [])
        nothing_ahead.worst_loss_db = -math.inf
        path.outlook = path.rate_outlook = path.defer_outlook = nothing_ahead
        power = path.settings.power
        if power is not None and power.amplifier is not None:
            path.amplifier = shared.amplifiers[power.amplifier]
            path.amplifier.add(link.name, path.load)
        return path

    def follow(self, link: Link) -> None:
        for path, original in zip(self._paths, link.paths, strict=True):
            path.estimate = original.estimate
            path.watch = original.watch

    def step(self, time_s: float, far_db: float) -> None:
        """`far_db` is the far end's measured loss."""
        self.equipment.judge(time_s)
        self._far.loss_db = self._far.worst_db = far_db
        if self._has_backup:
            self._choose_path(time_s)
        path = self._active
        if not path.watch.measuring:
            control_unmeasured(time_s, path)
            if self._deferral.used and path.watch.state == watch.FAILSAFE:
                self._deferral.release(time_s)
        elif path.estimate.fresh:
            path.measure()
            self._ladder.climb(time_s, path, True)
            if self._deferral.used:
                self._deferral.update(time_s, path, far_db)
        if self._outbox.sent != self._sent:
            self.equipment.order(time_s, path, self._deferral.hold, self._outbox.sent - self._sent)
            self._sent = self._outbox.sent
            self._outbox.commands.clear()

    def _reserve_db(self, path: PathControl) -> float:
        """Margin left before a switch is needed; minus infinity for an unusable path."""
        if not (path.watch.measuring and path.estimate.visible):
            return -math.inf
        ladder = self._ladder
        return ladder.reserve_db(path, ladder.below_diversity, ladder.worst_db(path, path.outlook))

    def _choose_path(self, time_s: float) -> None:
        active, main = self._active, self._paths[MAIN]
        if active is main or self._reserve_db(main) < self._hysteresis_db:
            self._main_good_since_s = math.inf
        elif time_s < self._main_good_since_s:
            self._main_good_since_s = time_s
        if time_s - self._switched_s < self._dwell_s and active.estimate.visible:
            return
        best = self._way_out(active)
        if best is active and time_s - self._main_good_since_s >= self._return_after_s:
            best = main
        if best is not active:
            self._move(time_s, best)

    def _way_out(self, active: PathControl) -> PathControl:
        """The best other path, once the one in use is past its threshold or has lost its signal."""
        state = active.watch.state
        lost = state == watch.FAILSAFE or (state == watch.HOLDOVER and active.watch.lost_in_fade)
        own_db = self._reserve_db(active)
        if own_db >= 0.0 or not (active.watch.measuring or lost or not active.estimate.visible):
            return active
        best, best_db = active, own_db + self._hysteresis_db
        for path in self._paths:
            reserve_db = self._reserve_db(path)
            works = path.estimate.loss_db < path.fails_at_db
            if path is not active and reserve_db > best_db and works and self._may_take(path):
                best, best_db = path, reserve_db
        return best

    def _may_take(self, path: PathControl) -> bool:
        holder = self._holders.get(path.settings.spare or "")
        return holder is None or holder.priority < self.priority

    def _move(self, time_s: float, path: PathControl) -> None:
        old, spare = self._active, path.settings.spare
        self._holders.pop(old.settings.spare or "", None)
        if spare is not None:
            if spare in self._holders:
                holder = self._holders[spare]
                holder._move(time_s, holder._paths[MAIN])
            self._holders[spare] = self
        old.carrier.send(time_s, 0.0, "off")
        old.release(time_s)
        path.engage(time_s)
        if path.watch.measuring:
            path.measure()
            self._ladder.climb(time_s, path, False)
        path.carrier.send(time_s, 1.0, "on")
        self._active = path
        self._switched_s = time_s
