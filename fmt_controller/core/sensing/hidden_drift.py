"""How far a receiver's gain may have drifted while a loss hides its clear sky.

It may have gone either way, so both bounds on the loss move outwards as the loss lasts.
"""

from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S
from fmt_controller.core.sensing.smoothness import SmoothnessDetector
from fmt_controller.core.sensing.trusted_clear_sky import NEAR_DB
from fmt_controller.core.snapshot import Keys

DRIFT_DB_S: Final = 0.1 / HOUR_S  # a daily swing of 0.4 dB either way, at its fastest
MOST_FALL_DB: Final = 0.9  # about the whole of that swing
MOST_RISE_DB: Final = 0.75  # a little less, since the modem's margin covers the rest
# A coarse receiver's forecast margin is wide, and already holds some of this. These multiples of
# its clear-sky scatter keep the cost on measured rain under 2% (benchmarks/caution.py).
FALL_SCATTERS: Final = 3.0
RISE_SCATTERS: Final = 6.0
RAIN_OVER_S: Final = HOUR_S  # of smoothness; light rain has shorter calms


class HiddenDrift:
    SAVED: ClassVar[Keys] = {"rise_db": "rise_db"}

    def __init__(self) -> None:
        self.rise_db = 0.0  # since the loss began
        # Of the last update
        self.fall_db = 0.0
        self.most_fall_db = 0.0

    def update(
        self, step_s: float, excess_db: float, confirmed: bool, smoothness: SmoothnessDetector
    ) -> None:
        """`excess_db` is the depth below the trusted clear sky, beyond the normal drift.

        A second sensor that has `confirmed` the rain would also show any that a rise hides. It
        would not show the snow or mispointing that a deep, smooth level may be.
        """
        raining = excess_db > 0.0 and smoothness.smooth_s < RAIN_OVER_S
        scatter_db = smoothness.clear_scatter_db
        step_db = DRIFT_DB_S * step_s
        self.fall_db = step_db if raining else 0.0
        self.most_fall_db = max(MOST_FALL_DB - FALL_SCATTERS * scatter_db, 0.0)
        unseen = not confirmed if raining else excess_db > NEAR_DB
        rise_db = self.rise_db + (step_db if unseen else -step_db)
        self.rise_db = max(min(rise_db, MOST_RISE_DB - RISE_SCATTERS * scatter_db), 0.0)
