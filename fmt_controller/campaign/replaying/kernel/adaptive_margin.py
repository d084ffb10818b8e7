"""The rival: a modem that adapts its own ACM margin, as the best ones do.

    margin = fixed dB + a share of the attenuation + a multiple of the recent deviation

It chooses the MODCOD from each raw reading, and may pass the clear-sky MODCOD while the signal is
above clear sky. Power, rate, path and deferral are the reactive controller's, as in a station whose
modem and power controller are separate units. That also makes one more margin cheap to try.
"""

import math
from typing import Final

from fmt_controller.campaign.replaying.kernel.equipment import DelayedEquipment
from fmt_controller.campaign.replaying.kernel.reactive import ReactiveController
from fmt_controller.campaign.replaying.kernel.truth import ROUNDING_DB, PathTruth
from fmt_controller.core.policy.hysteresis import HysteresisSelector
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.settings import LinkSettings

# The deviation is the RMS change from reading to reading, over about the last 20 readings.
DEVIATION_GAIN: Final = 2.0 / 21.0


class AdaptiveModem:
    """`margin` holds the three numbers of the formula above."""

    def __init__(self, link: LinkSettings, truths: list[PathTruth], margin: list[float]) -> None:
        self.equipment = DelayedEquipment(link, truths)
        self.fixed_db, self.per_loss, self.per_deviation = margin[0], margin[1], margin[2]
        self.coding = _selector(truths[0].path)
        self.ordered_row = -1

    def order(self, time_s: float, leader: ReactiveController, commands: int) -> None:
        row = self.coding.index
        if row != self.ordered_row and leader.path.adaptive:
            commands += 1
        self.ordered_row = row
        self.equipment.order(time_s, leader.path, row, leader.hold, commands)


def _selector(path: PathControl) -> HysteresisSelector:
    acm, table = path.settings.acm, path.table
    dwell_s = float(acm.dwell_s) if acm else 0.0
    return HysteresisSelector(table.thresholds_db, table.hysteresis_db, dwell_s)


class AdaptiveMargins:
    """One modem for each margin. Step it after `leader`."""

    def __init__(
        self,
        link: LinkSettings,
        truths: list[PathTruth],
        leader: ReactiveController,
        margins: list[list[float]],
    ) -> None:
        self.modems = [AdaptiveModem(link, truths, margin) for margin in margins]
        self._leader = leader
        self._path = leader.path
        self._last_db = math.nan
        self._variance_db2 = 0.0

    def step(self, time_s: float, far_db: float) -> None:
        leader = self._leader
        if leader.path is not self._path:
            self._change_path(leader.path)
        if not self._path.watch.measuring:
            self._go_blind()
        elif not math.isnan(self._path.estimate.raw_loss_db):
            self._choose(time_s, far_db)
        for modem in self.modems:
            modem.equipment.judge(time_s)
            if leader.ordered or (modem.coding.started and modem.coding.index != modem.ordered_row):
                modem.order(time_s, leader, leader.other_commands)

    def _change_path(self, path: PathControl) -> None:
        self._path = path
        self._last_db = math.nan
        for modem in self.modems:
            modem.coding = _selector(path)
            modem.ordered_row = -1

    def _go_blind(self) -> None:
        """Hold the MODCOD, or fall to the most robust one with the leader."""
        for modem in self.modems:
            modem.coding.interrupt()
            if self._leader.ordered and self._path.modcod_row == 0:
                modem.coding.set(0)

    def _choose(self, time_s: float, far_db: float) -> None:
        path = self._path
        estimate, table = path.estimate, path.table
        change_db = estimate.raw_loss_db - self._last_db
        self._last_db = estimate.raw_loss_db
        if not math.isnan(change_db):
            self._variance_db2 += DEVIATION_GAIN * (change_db * change_db - self._variance_db2)
        deviation_db = math.sqrt(self._variance_db2)
        depth_db = max(estimate.raw_loss_db - estimate.geometry_db, 0.0)
        loss_db = estimate.raw_loss_db + estimate.doubt_db + far_db
        if estimate.unbounded:
            loss_db = math.inf
        unaided_db = path.clear_sky_db - loss_db
        esn0_db = path.esn0_db(time_s, loss_db)
        # Boost and a lower rate restore the clear-sky MODCOD, and are not used to pass it.
        most_db = math.inf
        if esn0_db > unaided_db:
            most_db = table.thresholds_db[path.top()] + table.hysteresis_db + ROUNDING_DB
        last_row = len(table.rows) - 1
        for modem in self.modems:
            margin_db = modem.fixed_db + modem.per_loss * depth_db
            margin_db += modem.per_deviation * deviation_db
            usable_db = max(unaided_db - margin_db, min(esn0_db - margin_db, most_db))
            modem.coding.update(time_s, usable_db, last_row)
