"""An operator's settings, which replace the policy's until they expire."""

import math
from typing import ClassVar, Final

from fmt_controller.core.messages import BOOST, MODCOD, Action
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.snapshot import Keys
from fmt_controller.errors import InputError, suggest

# One day, so that a forgotten order cannot disable automatic control for good.
MAX_DURATION_S: Final = 86_400.0


class ManualOverride:
    SAVED: ClassVar[Keys] = {
        "until_s": "until_s",
        "boost_db": "boost_db",
        "modcod": "modcod",
        "path": "path",
    }

    def __init__(self) -> None:
        self.until_s = math.nan
        self.boost_db = -1.0  # negative or empty: left to the policy
        self.modcod = ""
        self.path = -1

    def inconsistency(self) -> str:
        is_set = self.boost_db >= 0.0 or self.modcod != "" or self.path >= 0
        return "a manual setting never expires" if is_set and math.isnan(self.until_s) else ""

    def end(self) -> None:
        self.until_s = math.nan
        self.boost_db = -1.0
        self.modcod = ""
        self.path = -1

    def take(
        self, time_s: float, action: Action, active: PathControl, paths: list[PathControl]
    ) -> str:
        """Adopt one setting and describe it. All manual settings expire together."""
        if not 0.0 < action.duration_s <= MAX_DURATION_S:
            raise InputError(f"a manual setting needs a duration of up to {MAX_DURATION_S:.0f} s")
        if action.quantity == BOOST:
            setting = self._take_boost(float(action.value), active)
        elif action.quantity == MODCOD:
            setting = self._take_modcod(action.text, active)
        elif action.quantity == "path":
            setting = self._take_path(action.text, paths)
        else:
            hint = suggest(action.quantity, (BOOST, MODCOD, "path"))
            raise InputError(f"{action.quantity!r} cannot be set by hand; {hint}")
        self.until_s = time_s + action.duration_s
        return f"manual {setting} for {action.duration_s:g} s"

    def _take_boost(self, boost_db: float, active: PathControl) -> str:
        if active.settings.power is None:
            raise InputError(f"{active.name} has no power control")
        if not 0.0 <= boost_db <= active.servo.max_db:
            raise InputError(f"the boost must lie between 0 and {active.servo.max_db:g} dB")
        self.boost_db = boost_db
        return f"boost {boost_db:g} dB"

    def _take_modcod(self, name: str, active: PathControl) -> str:
        if not active.adaptive:
            raise InputError(f"{active.name} has no adaptive coding")
        if active.table.find(name) < 0:
            names = [row.name for row in active.table.rows]
            raise InputError(f"{name!r} is not a MODCOD in use; {suggest(name, names)}")
        self.modcod = name
        return f"MODCOD {name}"

    def _take_path(self, name: str, paths: list[PathControl]) -> str:
        names = [path.name for path in paths]
        if name not in names:
            raise InputError(f"{name!r} is not a path of this link; {suggest(name, names)}")
        path = paths[names.index(name)]
        if not path.watch.measuring:
            raise InputError(f"{name} has no working sensor, so the link cannot move there")
        self.path = path.index
        return f"path {name}"
