"""The usual controller, for comparison: the measured loss plus a fixed margin.

It is this controller's own sensing, ladder, limits and fail-safe with the forecast taken out, so
the comparison shows what the forecast is worth. Between paths it switches on a threshold, with
hysteresis, dwell and a wait before it returns.
"""

import math
from typing import Final

from fmt_controller.campaign.replaying.kernel.equipment import DelayedEquipment
from fmt_controller.campaign.replaying.kernel.truth import PathTruth
from fmt_controller.core.policy.amplifier import SharedAmplifier
from fmt_controller.core.policy.link import Link
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.policy.shadow import ShadowLink
from fmt_controller.core.policy.standby import KEPT_S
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
        settings = link.settings
        self.equipment = DelayedEquipment(settings, truths)
        self.priority = settings.priority
        self._shadow = ShadowLink(link, margin_db, shared.amplifiers)
        self._paths = self._shadow.paths
        self._has_backup = len(self._paths) > 1
        self._holders = shared.holders
        rules = settings.diversity
        self._hysteresis_db = float(rules.hysteresis_db)
        self._dwell_s = float(rules.dwell_s)
        self._return_after_s = float(rules.return_after_s) if rules.return_to_main else math.inf
        self._prepare_s = float(rules.prepare_s)
        self._ready_s = self._prepared_until_s = -math.inf
        self._switched_s = -math.inf
        self._main_good_since_s = math.inf
        # As last ordered
        self.path = self._shadow.active
        self.hold = False
        # Of this step
        self.ordered = False
        self.other_commands = 0  # than those for the MODCOD

    def follow(self, link: Link) -> None:
        self._shadow.follow(link)

    def step(self, time_s: float, far_db: float) -> None:
        """`far_db` is the far end's measured loss."""
        shadow = self._shadow
        self.equipment.judge(time_s)
        shadow.set_far_loss(far_db)
        if self._has_backup:
            self._choose_path(time_s)
        shadow.steer(time_s)
        commands = shadow.take_command_count()
        self.ordered, self.other_commands = commands > 0, 0
        if commands:
            self.path, self.hold = shadow.active, shadow.hold
            self.other_commands = commands - shadow.modcod_commands
            self.equipment.order(time_s, self.path, self.path.modcod_row, self.hold, commands)

    def _choose_path(self, time_s: float) -> None:
        active, main = self._shadow.active, self._paths[MAIN]
        if active is main or self._shadow.switch_reserve_db(main) < self._hysteresis_db:
            self._main_good_since_s = math.inf
        elif time_s < self._main_good_since_s:
            self._main_good_since_s = time_s
        if time_s - self._switched_s < self._dwell_s and active.estimate.visible:
            return
        best = self._way_out(active)
        if best is active and time_s - self._main_good_since_s >= self._return_after_s:
            best = main
        if best is not active and self._prepared(time_s):
            self._move(time_s, best)

    def _prepared(self, time_s: float) -> bool:
        """Without a forecast, a path is prepared only once a switch is wanted."""
        if time_s > self._prepared_until_s:
            self._ready_s = time_s + self._prepare_s
        self._prepared_until_s = max(time_s, self._ready_s) + KEPT_S
        return time_s >= self._ready_s

    def _way_out(self, active: PathControl) -> PathControl:
        """The best other path, once the one in use is past its threshold or has lost its signal."""
        own_db = self._shadow.switch_reserve_db(active)
        if own_db >= 0.0 or not (
            active.measuring or active.signal_lost or not active.estimate.visible
        ):
            return active
        best, best_db = active, own_db + self._hysteresis_db
        for path in self._paths:
            reserve_db = self._shadow.switch_reserve_db(path)
            works = path.estimate.loss_db < path.fails_at_db
            if path is not active and reserve_db > best_db and works and self._may_take(path):
                best, best_db = path, reserve_db
        return best

    def _may_take(self, path: PathControl) -> bool:
        holder = self._holders.get(path.settings.spare or "")
        return holder is None or holder.priority < self.priority

    def _move(self, time_s: float, path: PathControl) -> None:
        old, spare = self._shadow.active, path.settings.spare
        self._holders.pop(old.settings.spare or "", None)
        if spare is not None:
            if spare in self._holders:
                holder = self._holders[spare]
                holder._move(time_s, holder._paths[MAIN])
            self._holders[spare] = self
        self._shadow.switch(time_s, path)
        self._switched_s = time_s
        self._prepared_until_s = -math.inf
