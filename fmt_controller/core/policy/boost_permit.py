"""How much attenuation the uplink power may answer.

It is the least that the attenuation can be, with two exceptions. Noise and scintillation get no
boost. Nor does a loss that has lasted too long with no second sensor to confirm it.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, MINUTE_S, clip
from fmt_controller.core.sensing.path_estimate import PathEstimate
from fmt_controller.core.settings import PowerSettings
from fmt_controller.core.snapshot import Keys

LEAST_ONSET_DB: Final = 0.5  # about four times a beacon receiver's noise, 0.04 to 0.12 dB
# A higher threshold is learnt from false starts: fades that end sooner than any shower does.
FALSE_START_S: Final = 45.0
FALSE_START_FACTOR: Final = 1.3  # over their depth, so that few more reach the threshold
MOST_RAISE_DB: Final = 1.0  # by one false start, so that one glitch does not delay the next rain
HIGHEST_ONSET_DB: Final = 6.0
FORGETTING_S: Final = HOUR_S  # scintillation and wind change over hours
END_SHARE: Final = 0.6  # of the threshold: hysteresis
# A loss that comes back sooner than this is the same loss, and its time limit does not start anew.
SAME_LOSS_S: Final = 5.0 * MINUTE_S


class BoostPermit:
    SAVED: ClassVar[Keys] = {
        "began_s": "_began_s",
        "ended_s": "_ended_s",
        "deepest_db": "_deepest_db",
        "learnt_onset_db": "_learnt_onset_db",
        "unconfirmed_s": "_unconfirmed_s",
        "time_s": "_time_s",
    }

    def __init__(self, settings: PowerSettings) -> None:
        self._limit_s = float(settings.max_unconfirmed_s) or math.inf
        self._counts_above_db = float(settings.max_excess_db)
        self._began_s = -math.inf
        self._ended_s = -math.inf
        self._deepest_db = 0.0
        self._learnt_onset_db = 0.0
        self._unconfirmed_s = 0.0
        self._time_s = math.inf

    @property
    def expired(self) -> bool:
        """The time limit on boost without confirmation is reached."""
        return self._unconfirmed_s >= self._limit_s

    def renew(self) -> None:
        self._unconfirmed_s = 0.0

    def update(self, estimate: PathEstimate, fading: bool, boost_db: float) -> bool:
        """Take whether there was a fade to answer. Returns whether there is one now."""
        time_s, least_db = estimate.time_s, estimate.least_db
        step_s = clip(time_s - self._time_s, 0.0, HOUR_S)
        self._time_s = time_s
        if not fading and least_db <= LEAST_ONSET_DB:
            self._learnt_onset_db *= 1.0 - step_s / FORGETTING_S
            if time_s - self._ended_s > SAME_LOSS_S:
                self._unconfirmed_s = 0.0
            return False
        if estimate.confirmed:
            self._unconfirmed_s = 0.0
        elif boost_db > self._counts_above_db:  # less is allowed even in clear sky
            self._unconfirmed_s += step_s
        onset_db = max(LEAST_ONSET_DB, self._learnt_onset_db)
        if not fading:
            self._began_s, self._deepest_db = time_s, least_db
            return least_db > onset_db
        self._deepest_db = max(self._deepest_db, least_db)
        if least_db > END_SHARE * onset_db:
            return True
        self._ended_s = time_s
        if time_s - self._began_s < FALSE_START_S:
            raised_db = min(FALSE_START_FACTOR * self._deepest_db, onset_db + MOST_RAISE_DB)
            self._learnt_onset_db = min(raised_db, HIGHEST_ONSET_DB)
        return False
