"""The distribution of one leg's loss, with the errors that its readings cannot show."""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.availability.distribution import LossDistribution
from fmt_controller.core.policy.availability.history import LossHistory
from fmt_controller.core.sensing.path_estimate import PathEstimate
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.slope import FADE_DB
from fmt_controller.core.snapshot import Keys

# A learnt baseline sinks a little into slow rain, and so hides this much of a fade. It was measured
# against the clear sky of hindsight, at the outages of replays of microwave links.
HIDDEN_DB: Final = 0.3
# Power, rate and deferral keep the margin that ACM would keep to save this many bits per symbol:
# one step of DVB-S2 near its middle. So power is ready before the MODCOD would step down.
STEP_BITS: Final = 0.15


class LossForecast:
    SAVED: ClassVar[Keys] = {"history": "history", "losses": "losses", "present_db": "present_db"}

    def __init__(self, estimate: PathEstimate, horizon_s: float) -> None:
        self._estimate = estimate
        self.history = LossHistory(estimate, horizon_s)
        self.losses = LossDistribution()
        self._learnt_baseline = all(_learns_baseline(sensor) for sensor in estimate.sensors)
        self.hidden_db = 0.0  # of this step
        self.present_db = 0.0  # the lesser of the last reading's loss and the filtered loss

    @property
    def ready(self) -> bool:
        return not math.isnan(self.losses.centre_db)

    def sample(self, time_s: float) -> bool:
        """Take this step's reading. False if there is none."""
        estimate, history = self._estimate, self.history
        if not history.sample(time_s):
            return False
        depth_db = max(estimate.attenuation_db, 0.0)
        if self._learnt_baseline:
            self.hidden_db = HIDDEN_DB * min(depth_db / FADE_DB, 1.0)
        # A level above clear sky may be receiver gain, so it is never counted on.
        self.present_db = max(min(estimate.raw_loss_db, estimate.loss_db), estimate.geometry_db)
        loss_db = history.loss_db + history.outlook.geometry_db + self.hidden_db
        self.losses.update(loss_db, history.unit_db, history.terms)
        scaling_error = math.inf
        for member in estimate.members:
            scaling_error = min(scaling_error, member.scaler.error if member.scaled else 0.0)
        self.losses.widen(scaling_error * depth_db)
        return True

    def worst_db(self, price: float) -> float:
        """The loss to be ready for at this price. Infinite before the first reading."""
        if not self.ready:
            return math.inf
        return max(self.losses.quantile_db(min(STEP_BITS / price, 0.5)), self.present_db)


def _learns_baseline(sensor: Sensor) -> bool:
    return not sensor.converter.absolute and sensor.settings.clear_sky_db is None
