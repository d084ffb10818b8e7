"""An output that alternates while the control loop runs, for a watchdog outside this computer."""

import math

from fmt_controller.config.devices import HeartbeatConfig, heartbeat_settings
from fmt_drivers.api import Outcome
from fmt_drivers.equipment import Equipment


class Heartbeat:
    def __init__(self, config: HeartbeatConfig, equipment: Equipment) -> None:
        self.config = config
        self.actuator = equipment.actuator(config.options, self._answered)
        self.sent = 0
        self.problem = ""
        self._settings = heartbeat_settings(config.options.quantity)
        self._waiting = False
        self._due_s = -math.inf

    def poll(self, monotonic_s: float) -> None:
        """A slow device sets the pace: skipping a beat would give it the same value twice."""
        if monotonic_s >= self._due_s and not self._waiting:
            interval_s = self.config.interval_s
            self._due_s = max(self._due_s + interval_s, monotonic_s + interval_s / 2)
            self._waiting = True
            self.sent += 1
            self.actuator.command(self.sent, self._settings[self.sent % 2])

    def _answered(self, outcome: Outcome) -> None:
        """Forgetting the beat keeps the driver from repeating it when control has stopped."""
        if outcome.serial == self.sent:
            self._waiting = False
            self.problem = outcome.reason
            self.actuator.forget()
