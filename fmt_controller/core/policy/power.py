"""Uplink power control (UPC): the boost, within its cap, step, slew limits and dead band."""

import math
from typing import ClassVar, Final

from fmt_controller.core.settings import PowerSettings
from fmt_controller.core.snapshot import Key, Keys

# Keeps a value that lies on the grid from being rounded to the next step.
GRID_SLACK: Final = 1e-9
# A surplus must last this long before it is given up, so that scintillation causes no chatter.
# A judgement: scintillation is correlated over a second or two.
SURPLUS_S: Final = 3.0
# A pause of more than this many reading intervals is a gap, and earns no more slew than that.
JITTER_INTERVALS: Final = 1.2


class UplinkPowerControl:
    """The only place where a boost is set, so no policy can take it past a limit."""

    SAVED: ClassVar[Keys] = {
        "boost_db": "boost_db",
        "_steps": "_steps",
        "_since_s": "_since_s",
        "_needed_s": "_needed_s",
        "changed_s": Key("_changed_s", since=2),
    }

    def __init__(self, settings: PowerSettings) -> None:
        self._step_db = float(settings.step_db)
        self._slew_up_db_s = float(settings.slew_up_db_s)
        self._slew_down_db_s = float(settings.slew_down_db_s)
        self.dead_band_db = float(settings.dead_band_db)
        self._max_steps = self._steps_within(float(settings.max_boost_db))
        self.max_db = min(self._on_grid_db(self._max_steps), float(settings.max_boost_db))
        self._min_interval_s = float(settings.min_interval_s)
        self.interval_s = math.inf  # the usual time between readings; set before each update
        self._changed_s = -math.inf
        self.boost_db = 0.0
        self._steps = 0
        self._since_s = math.inf  # slew allowance has built up since then
        self._needed_s = -math.inf  # when the boost was last wanted in full

    def inconsistency(self) -> str:
        if self._steps > self._max_steps:
            return "the boost is above its cap"
        on_grid = self.boost_db == min(self._on_grid_db(self._steps), self.max_db)
        return "" if on_grid else "the boost does not match its number of steps"

    def update(self, time_s: float, wanted_db: float, limit_db: float) -> bool:
        """Move towards `wanted_db`, and at once to below `limit_db`. True if the boost changed.

        A rise stops half a dead band short of the limit, so that a noisy limit causes no chatter.
        """
        steps = self._steps
        if steps == 0 and wanted_db <= 0.0:  # clear sky, and so most readings
            self._since_s = time_s
            return False
        surplus = wanted_db <= 0.0 or wanted_db < self.boost_db - self.dead_band_db
        if not surplus:
            self._needed_s = time_s
        if wanted_db > self.boost_db:
            room_db = min(limit_db - 0.5 * self.dead_band_db, self.max_db)
            steps = max(steps, min(self._steps_covering(wanted_db), self._steps_within(room_db)))
        elif steps > 0 and surplus and time_s - self._needed_s >= SURPLUS_S:
            steps = self._steps_covering(wanted_db)
        return self._slew(time_s, steps, limit_db)

    def steer(self, time_s: float, boost_db: float, limit_db: float) -> bool:
        """Move towards a given setting, with no dead band. True if the boost changed."""
        return self._slew(time_s, self._steps_within(min(boost_db, self.max_db)), limit_db)

    def jump(self, time_s: float, boost_db: float) -> bool:
        """Take a setting without slewing: for a carrier that is off, or on the way down."""
        self._since_s = time_s
        return self._set(self._steps_within(min(boost_db, self.max_db)))

    def adopt(self, boost_db: float) -> None:
        """Go on from the setting that the equipment was found at."""
        self._set(self._steps_within(min(boost_db, self.max_db)))

    def _slew(self, time_s: float, steps: int, limit_db: float) -> bool:
        now = self._steps
        if steps == now or time_s < self._since_s:
            self._since_s = time_s
        waiting = 0.0 <= time_s - self._changed_s < self._min_interval_s
        if waiting:
            steps = now
        elif steps > now:
            steps = min(steps, now + self._steps_in_reach(time_s, self._slew_up_db_s))
        elif steps < now:
            steps = max(steps, now - self._steps_in_reach(time_s, self._slew_down_db_s))
        if steps > 0 and not limit_db >= self.max_db and steps > self._steps_within(limit_db):
            # A limit does not wait for the least interval. Going lower spares the next command.
            steps = self._steps_within(limit_db - self.dead_band_db if waiting else limit_db)
        if steps != now:
            self._since_s = self._changed_s = time_s
        return self._set(steps)

    def _steps_in_reach(self, time_s: float, slew_db_s: float) -> int:
        longest_s = max(JITTER_INTERVALS * self.interval_s, self._min_interval_s)
        most_db = min(max(slew_db_s * longest_s, self._step_db), self.max_db)
        return self._steps_within(min(slew_db_s * (time_s - self._since_s), most_db))

    def _set(self, steps: int) -> bool:
        if steps == self._steps:
            return False
        self._steps = steps
        self.boost_db = min(self._on_grid_db(steps), self.max_db)
        return True

    def _on_grid_db(self, steps: int) -> float:
        return math.floor(steps * self._step_db * 1e6 + 0.5) / 1e6

    def _steps_within(self, boost_db: float) -> int:
        return math.floor(boost_db / self._step_db + GRID_SLACK) if boost_db > 0.0 else 0

    def _steps_covering(self, boost_db: float) -> int:
        if boost_db >= self.max_db:
            return self._max_steps
        return math.ceil(boost_db / self._step_db - GRID_SLACK) if boost_db > 0.0 else 0
