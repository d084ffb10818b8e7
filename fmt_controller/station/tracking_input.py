"""Tells the core whether an antenna is tracking, from any sensor driver.

Unlike a level, this is a state: it stands until the device reports another, and a message that a
broker has retained counts.
"""

import math
from collections.abc import Callable

from fmt_controller.config.devices import TrackingConfig
from fmt_controller.core.messages import Action
from fmt_drivers.api import Reading
from fmt_drivers.equipment import Equipment
from fmt_drivers.payloads import Unreadable

# One or two lost replies or broken lines are normal on a serial line.
FAILURES_FOR_ALARM = 3
WORDS = dict.fromkeys(("true", "on", "yes", "tracking"), True) | dict.fromkeys(
    ("false", "off", "no", "not tracking"), False
)


class TrackingInput:
    def __init__(
        self,
        key: tuple[str, str],
        config: TrackingConfig,
        equipment: Equipment,
        report: Callable[[Action], None],
    ) -> None:
        """`key` is the link and the path."""
        self.report = report
        self.problem = ""  # why the state may be out of date
        self._failures = 0
        self._key = key
        self._config = config
        self._tracking: bool | None = None
        self.feed = equipment.sensor(config.options, self._take_reading)
        self.feed.on_reject = self._take_text

    def _take_reading(self, reading: Reading) -> None:
        value, values = reading.value, self._config.tracking_values
        if not math.isnan(value):
            self._take(value in values if values else math.isfinite(value) and value != 0.0)

    def _take_text(self, reason: str, text: str) -> None:
        """The driver rejects words and retained messages, since neither is a level."""
        if reason not in ("retained", "not_a_number"):
            self._failures += 1
            if reason == "refused" or self._failures >= FAILURES_FOR_ALARM:
                self.problem = f"gives no state ({self.feed.problem})"
            return
        try:
            parse = getattr(self._config.options, "parse", None)
            if parse is not None:
                self._take_reading(parse(text))
                return
        except Unreadable as error:
            text = str(error)
        word = text.strip().casefold()
        if word in WORDS:
            self._take(WORDS[word])
        else:
            self.problem = f"sends {text[:60]!a}, not 0, 1, true or false"

    def _take(self, tracking: bool) -> None:
        self.problem, self._failures = "", 0
        if tracking != self._tracking:
            self._tracking = tracking
            self.report(Action("tracking", *self._key, value=float(tracking)))
