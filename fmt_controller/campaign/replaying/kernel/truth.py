"""What really happened on a path: the raw samples by which every controller is judged."""

import math
from typing import Final

from fmt_controller.campaign.replaying.kernel.sample_weight import SampleWeigher
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.sensing import status

ROUNDING_DB: Final = 1e-9  # a link exactly at its threshold works


class PathTruth:
    """`slots` are the places of the path's sensors among a step's readings."""

    def __init__(self, path: PathControl, slots: list[int]) -> None:
        self.path = path
        self.estimate = path.estimate
        self.index = path.index
        self.thresholds_db = [level - ROUNDING_DB for level in path.table.thresholds_db]
        self.bits = [row.bits_per_symbol for row in path.table.rows]
        self.switch_time_s = float(path.settings.switch_time_s)
        self.cadence = SampleWeigher()
        self._slots = slots
        # Of this step
        self.weight_s = 0.0  # the time that its sample stands for; 0 without one
        self.loss_db = math.nan  # on our own leg; infinite where the signal is gone
        self.esn0_db = math.nan  # with no boost, at the nominal symbol rate
        self.unlocked = False
        # Totals
        self.measured_s = 0.0
        self.censored_s = 0.0
        self.beyond_reach_s = 0.0

    def follow(self, path: PathControl) -> None:
        """Go on with the same path of a restarted controller."""
        self.path = path
        self.estimate = path.estimate

    def update(self, time_s: float, readings: list[float], far_loss_db: float) -> None:
        estimate = self.estimate
        loss_db = estimate.raw_loss_db
        self.unlocked = False
        if not estimate.visible:
            loss_db = math.inf
        elif not estimate.known and self._signal_is_gone(readings):
            loss_db = math.inf
            self.unlocked = True
        self.loss_db = loss_db
        self.esn0_db = self.path.clear_sky_db - loss_db - far_loss_db
        if math.isnan(self.esn0_db):
            self.weight_s = 0.0
            return
        self.weight_s = weight_s = self.cadence.weigh(time_s)
        self.measured_s += weight_s
        if estimate.at_least:
            self.censored_s += weight_s
        if loss_db + far_loss_db > self.path.fails_at_db + ROUNDING_DB:
            self.beyond_reach_s += weight_s

    def _signal_is_gone(self, readings: list[float]) -> bool:
        """A sensor said so in this very step. Silence says nothing."""
        for index, sensor in enumerate(self.estimate.sensors):
            gone = sensor.lost_lock or sensor.condition == status.LOST
            if gone and not math.isnan(readings[self._slots[index]]):
                return True
        return False
