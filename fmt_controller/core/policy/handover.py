"""Going monitor-only: leave the equipment in a state that works with nobody steering it.

That state is the most robust MODCOD, the nominal symbol rate, traffic released, one carrier on, and
nominal power unless `on_exit` keeps the boost. A switch in progress is first finished or undone.
The link stops sending only when the devices have confirmed all this, or it raises an alarm.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.policy.command_tracker import CommandTracker, Outbox
from fmt_controller.core.policy.deferral import TrafficDeferral
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.policy.switchover import STEADY, Switchover
from fmt_controller.core.snapshot import Keys

HANDED_OVER: Final = "handed_over"
LEFT_UNSETTLED: Final = "left_unsettled"
LEFT_BOOSTED: Final = "left_boosted"
# A switch that fails at its last moment takes two phases to get there, and two more to go back.
SWITCH_PHASES: Final = 4.0
# The alarm on a boost that was left on ends this far below where it begins. A judgement: more than
# scintillation in light rain.
BOOSTED_HYSTERESIS_DB: Final = 1.0


class MonitorHandover:
    SAVED: ClassVar[Keys] = {"under_way": "under_way", "deadline_s": "_deadline_s"}

    def __init__(
        self,
        paths: list[PathControl],
        outbox: Outbox,
        switchover: Switchover,
        deferral: TrafficDeferral,
    ) -> None:
        self._paths = paths
        self._outbox = outbox
        self._switchover = switchover
        self._deferral = deferral
        self._allowed_s = max(
            SWITCH_PHASES * path.settings.carrier.timeout_s + 2.0 * path.settings.switch_time_s
            for path in paths
        )
        self.under_way = False
        self._deadline_s = math.inf  # infinite until the last commands are sent

    def begin(self) -> None:
        """`advance` sends the commands."""
        self.under_way = True
        self._deadline_s = math.inf

    def advance(self, time_s: float) -> bool:
        """True when the link has just stopped sending."""
        if self._outbox.sent == 0:  # the equipment was never ours, so leave it as it is
            self._finish(time_s, "")
            return True
        if self._deadline_s == math.inf:
            self._deadline_s = time_s + self._allowed_s
            self._send_last_commands(time_s)
        self._switchover.advance(time_s)
        switching = self._switchover.phase != STEADY
        trackers = self._trackers()
        if time_s < self._deadline_s and (switching or any(each.pending for each in trackers)):
            return False
        problems = [
            f"{each.path} did not take its last {each.quantity} command"
            for each in trackers
            if each.pending or each.failed
        ]
        if switching:
            problems.insert(0, "it is in mid-switch, so there may be no carrier on")
        self._finish(time_s, "; ".join(problems))
        return True

    def check_boost(self, time_s: float, path: PathControl) -> None:
        """While monitor-only: alarm if the path on the air has more boost than its fade allows."""
        if path.watch.measuring and path.boost.actual >= 0.0:
            allowed_db = path.estimate.attenuation_db + path.capability.max_excess_db
            left_db = path.boost.actual if path.on_exit != "nominal" else 0.0
            if left_db > allowed_db + BOOSTED_HYSTERESIS_DB:
                message = f"{path.name} is left at {left_db:g} dB of boost, more than its fade"
                self._outbox.alarm(time_s, LEFT_BOOSTED, f"{message}; lower it, or set automatic")
            elif left_db <= allowed_db:
                self._outbox.clear(time_s, LEFT_BOOSTED, "the boost is within its limit")

    def clear_alarms(self, time_s: float, why: str) -> None:
        self._outbox.clear(time_s, LEFT_UNSETTLED, why)
        self._outbox.clear(time_s, LEFT_BOOSTED, why)

    def _send_last_commands(self, time_s: float) -> None:
        """The MODCOD goes first, so that the link holds when the boost is taken away."""
        self._switchover.cancel(time_s)
        for path in self._paths:
            if path.controlled:
                path.coding.set(0)
                row = path.table.rows[0]
                path.modcod.send(time_s, float(row.number), row.name)
                path.rate.restart(time_s)
                kept_db = min(path.servo.boost_db, path.limit_db())
                path.servo.jump(time_s, 0.0 if path.on_exit == "nominal" else kept_db)
                path.load.wanted_db = path.servo.boost_db
                for tracker in (path.boost, path.symbol_rate):
                    if tracker.failed:
                        tracker.ordered = False  # so that it is sent once more
                path.flush(time_s)
        self._deferral.release(time_s)

    def _trackers(self) -> list[CommandTracker]:
        return [self._deferral.channel, *(each for path in self._paths for each in path.channels)]

    def _finish(self, time_s: float, problem: str) -> None:
        outbox = self._outbox
        for path in self._paths:
            claimed = path.controlled or path.carrier.highest > 0.0
            path.pinned = claimed and path.settings.spare is not None
            path.load.left_db = path.load.drawn_db() if outbox.sent else path.boost.actual
        for tracker in self._trackers():
            tracker.abandon(time_s)
        self._switchover.clear_alarm(time_s, "the link is monitor-only")
        self.under_way = False
        outbox.muted = True
        outbox.notice(time_s, HANDED_OVER, "monitor-only: no more commands are sent")
        if problem:
            message = f"went monitor-only, but {problem}; check the equipment"
            outbox.alarm(time_s, LEFT_UNSETTLED, message)
