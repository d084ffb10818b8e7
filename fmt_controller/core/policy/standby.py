"""Preparing the paths that are not in use, where a switch needs minutes of notice.

A gateway may have to warm an amplifier or reroute traffic before it can take a carrier. The link
stays on its present path meanwhile, so a preparation costs no outage and may begin on a small
chance of a fade. The switch itself is decided as usual, and waits until its path is ready.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.snapshot import Keys

# A path stays prepared this long after the last reason for it. On the fitted days, twice as long
# gives 7% less outage for a fifth more time on standby.
KEPT_S: Final = 600.0


class PathStandby:
    SAVED: ClassVar[Keys] = {"ready_s": "ready_s", "until_s": "until_s"}

    def __init__(self, path: PathControl, prepare_s: float) -> None:
        self._path = path
        self._prepare_s = prepare_s
        self.ready_s = math.inf  # infinite unless it is prepared, or being prepared
        self.until_s = -math.inf

    @property
    def wanted(self) -> bool:
        return self.ready_s < math.inf

    def ready(self, time_s: float) -> bool:
        return self._prepare_s == 0.0 or time_s >= self.ready_s

    def want(self, time_s: float, why: str) -> None:
        if not self.wanted:
            self.ready_s = time_s + self._prepare_s
            message = f"preparing {self._path.name}, ready in {self._prepare_s:g} s: {why}"
            self._path.outbox.notice(time_s, "standby", message)
        self.until_s = max(time_s, self.ready_s) + KEPT_S

    def expire(self, time_s: float) -> None:
        if self.wanted and time_s > self.until_s:
            self.clear()
            message = f"{self._path.name} is no longer needed on standby"
            self._path.outbox.notice(time_s, "standby_ended", message)

    def clear(self) -> None:
        self.ready_s = math.inf
