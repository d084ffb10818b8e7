"""One link: its paths, and the order in which the policy is applied to them at each step."""

import math
from typing import ClassVar

from fmt_controller.core.forecast.fade_chance import SHORTEST_S
from fmt_controller.core.forecast.forecaster import Outlook
from fmt_controller.core.policy.availability.budget import OutageBudget
from fmt_controller.core.policy.availability.control import AvailabilityControl
from fmt_controller.core.policy.command_tracker import Outbox
from fmt_controller.core.policy.deferral import TrafficDeferral
from fmt_controller.core.policy.diversity import STAY, DiversitySelector
from fmt_controller.core.policy.equipment_state import EquipmentState
from fmt_controller.core.policy.failsafe import control_unmeasured, set_unmeasured_modcod
from fmt_controller.core.policy.far_end import ClosedLoopSensor, DownlinkLoss
from fmt_controller.core.policy.handover import MonitorHandover
from fmt_controller.core.policy.ladder import MitigationLadder
from fmt_controller.core.policy.manual import ManualOverride
from fmt_controller.core.policy.modcods import Modcod
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.policy.reason import DecisionReason
from fmt_controller.core.policy.spare import SpareGateway
from fmt_controller.core.policy.state_reporter import StateReporter
from fmt_controller.core.policy.switchover import PREPARING, STEADY, Switchover
from fmt_controller.core.policy.watch import FAILSAFE, STARTING, STATE_NAMES
from fmt_controller.core.sensing.path_estimate import PathEstimate
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.sensing.shared_statistics import share_statistics
from fmt_controller.core.settings import LinkSettings
from fmt_controller.core.snapshot import Key, Keys


class Link:
    SAVED: ClassVar[Keys] = {
        "paths": "paths",
        "outbox": "outbox",
        "_far": "_far",
        "_echoes": "_echoes",
        "why": "why",
        "manual": "manual",
        "switchover": "switchover",
        "diversity": "diversity",
        "deferral": "deferral",
        "announcer": "announcer",
        "real_path": "real_path",
        "stopped": "stopped",
        "_time_s": "_time_s",
        "availability": Key("availability", since=2),
        "handover": Key("handover", since=2),
    }

    def __init__(
        self,
        settings: LinkSettings,
        sensors: list[Sensor],
        paths: list[PathControl],
        spares: list[SpareGateway | None],
        downlink: PathEstimate | None,
        echoes: list[ClosedLoopSensor],
    ) -> None:
        self.name = settings.name
        self.settings = settings
        self.sensors = sensors
        self.sensor = sensors[0]
        self.outlooks: list[Outlook] = [
            self.sensor.forecaster.outlook(
                float(horizon_s),
                float(settings.risk),
                settings.forecast,
                float(settings.fixed_margin_db),
            )
            for horizon_s in (settings.horizon_s, *settings.horizons_s)
        ]
        self.outlook = self.outlooks[0]
        self.paths = paths
        self.downlink = downlink
        self.outbox: Outbox = paths[0].outbox
        self._far = DownlinkLoss(downlink, settings)
        self._echoes = echoes
        for echo in echoes:
            echo.join(paths)
        self.why = DecisionReason(paths)
        self.manual = ManualOverride()
        self._ladder = MitigationLadder(settings, self.manual, self._far, self.why)
        self._ladder.hears_own_carrier = any(not echo.of_downlink for echo in echoes)
        self.switchover = Switchover(paths, spares, self.outbox, self.why)
        self.diversity = DiversitySelector(settings, paths, spares, self._ladder, self.switchover)
        self.deferral = TrafficDeferral(settings.defer, self.outbox, self._ladder, self.why)
        self._has_backup = len(paths) > 1
        self.announcer = StateReporter(self.outbox, self.why)
        self.handover = MonitorHandover(paths, self.outbox, self.switchover, self.deferral)
        self.equipment = EquipmentState(paths, self._far)
        self.availability: AvailabilityControl | None = None
        if settings.availability_percent is not None:
            percent = float(settings.availability_percent)
            self.availability = AvailabilityControl(percent, settings, paths, self._far)
            self._ladder.availability = self.availability
        self.real_path = 0  # where the carrier was left when the link went monitor-only
        self.stopped = False
        self._time_s = -math.inf

    def inconsistency(self) -> str:
        if max(self.real_path, self.manual.path) >= len(self.paths):
            return "it names a path that the link does not have"
        return "" if self.active.controlled else "the path in use is not controlled"

    @property
    def active(self) -> PathControl:
        return self.paths[self.switchover.index]

    @property
    def on_air(self) -> PathControl:
        """The active path, or the main one where a switch is only shown."""
        main = self.paths[0]
        return main if main.stays_on_air else self.active

    @property
    def reported(self) -> PathControl:
        """The path whose state and settings the link shows: at a station, the one on the air."""
        return self.on_air if self.outbox.live and not self.outbox.muted else self.active

    @property
    def path(self) -> str:
        return self.active.name

    @property
    def state(self) -> str:
        return STATE_NAMES[self.reported.watch.state]

    @property
    def mode(self) -> str:
        if self.outbox.muted or self.handover.under_way:
            return "monitor"
        return "automatic" if math.isnan(self.manual.until_s) else "manual"

    @property
    def manual_until_s(self) -> float:
        """NaN unless the mode is manual."""
        return self.manual.until_s

    @property
    def switching(self) -> bool:
        return self.switchover.phase != STEADY

    @property
    def switches(self) -> int:
        return self.switchover.count

    @property
    def boost_db(self) -> float:
        return self.reported.servo.boost_db

    @property
    def modcod(self) -> Modcod | None:
        path = self.reported
        return path.table.rows[path.coding.index] if path.adaptive else None

    @property
    def rate(self) -> float:
        return self.reported.rate.fraction

    @property
    def hold(self) -> bool:
        return self.deferral.hold

    @property
    def expected_wait_s(self) -> float:
        return self.deferral.wait_s

    @property
    def margin_db(self) -> float:
        path = self.reported
        if not path.watch.measuring:
            return math.nan
        loss_db = path.estimate.loss_db + path.estimate.doubt_db + self._far.most_db
        return path.esn0_db(self._time_s, loss_db) - path.coding.threshold_db

    @property
    def budget(self) -> OutageBudget | None:
        """None without `availability_percent`."""
        return None if self.availability is None else self.availability.budget

    @property
    def fade_chance(self) -> float:
        """Of a fade of `warning_db` on the path in use within `warning_s`; NaN while blind."""
        estimate, settings = self.reported.estimate, self.settings
        loss_db = estimate.geometry_db + float(settings.warning_db)
        within_s = float(settings.warning_s)
        # The model for minutes knows no slope, and must not say less than the one for seconds.
        soon = estimate.crossing_probability(loss_db, min(within_s, SHORTEST_S))
        return max(estimate.chance_of_loss(loss_db, within_s), soon)

    @property
    def neighbours_heard(self) -> int:
        return self.reported.estimate.nearby.heard

    @property
    def standby(self) -> list[str]:
        """The paths that are prepared for a switch, or are being prepared."""
        return [path.name for path in self.paths if self.diversity.standby[path.index].wanted]

    @property
    def reason(self) -> str:
        return self.why.text()

    def step(self, time_s: float, readings: list[float]) -> None:
        """Estimate, then decide. All sensors but those of our own carrier are up to date."""
        if self._echoes:
            self._estimate_with_echoes(time_s, readings)
        else:
            self._far.update(time_s)
            for path in self.paths:
                path.estimate.update(time_s)
        availability = self.availability
        sampled = availability is not None and availability.judge(
            time_s, self.reported, self.switchover.off_air
        )
        self.decide(time_s, False)
        if availability is not None and sampled:
            availability.note_settings(time_s, self.reported)

    def _estimate_with_echoes(self, time_s: float, readings: list[float]) -> None:
        """The leg with a sensor of its own goes first, and is taken out of the far end's report."""
        active = self.on_air
        if self._ladder.hears_own_carrier:
            self._far.update(time_s)
        for echo in self._echoes:
            if not echo.of_downlink:
                echo.read(time_s, readings, active, self._far.loss_db)
        for path in self.paths:
            path.estimate.update(time_s)
        if not self._ladder.hears_own_carrier:
            uplink_db = active.estimate.loss_db if active.estimate.known else 0.0
            for echo in self._echoes:
                echo.read(time_s, readings, active, uplink_db)
            self._far.update(time_s)

    def decide(self, time_s: float, forced: bool) -> None:
        """Act on a reading, a change of state or an order. Without any, only enforce the limits."""
        self._time_s = time_s
        if self.stopped:
            self.switchover.advance(time_s)
            return
        if self.handover.under_way:
            self._hand_over(time_s)
            return
        if time_s >= self.manual.until_s:
            self.manual.end()
            self.outbox.notice(time_s, "manual_expired", "manual settings expired")
            self.why.state("manual settings expired")
            forced = True
        active = self.active
        news = False
        for path in self.paths:
            was_blind = not path.watch.measuring
            path.watch.update(time_s)
            if path.moving and was_blind and path.watch.measuring:
                share_statistics(active.estimate.sensors[0], path.estimate.sensors[0])
            if path is active:
                self.announcer.update(time_s, path)
            elif path.stays_on_air and path.watch.changed:
                self.announcer.update_unshown(path)
            fresh = forced or path.watch.changed or path.estimate.fresh
            news = news or fresh
            if path.controlled and path.watch.measuring:
                self._steer(time_s, path, path is active, fresh or self._far.fresh)
            elif path.controlled:
                control_unmeasured(time_s, path, self.manual.boost_db)
                if forced:
                    set_unmeasured_modcod(time_s, path, self.manual.modcod)
            path.alarms.update(time_s, path.estimate, path.permit.expired and path.controlled)
            if self.outbox.live:
                path.retry(time_s)
        if self._has_backup:
            self._diversify(time_s, news)
        if self.deferral.used:
            self._defer(time_s, news or self._far.fresh)
        if self.outbox.muted:
            left = self.equipment.on_air()
            if left is not None:
                self.handover.check_boost(time_s, left)

    def recall(self, time_s: float) -> None:
        """Work out the estimates from restored sensors: an order may come before the next step."""
        for path in self.paths:
            path.estimate.update(time_s)
        if self.downlink is not None:
            self.downlink.update(time_s)

    def resume(self) -> None:
        """Start over with equipment that may have been set by anyone."""
        self.stopped = False
        self.diversity.withdraw()
        self.deferral.channel.doubt(0.0)
        for path in self.paths:
            path.doubt()
        self.switchover.restart(self.switchover.index)
        if self.handover.under_way:
            self.handover.begin()

    def restart(self) -> None:
        """In a new process, or with new devices: no alarm stands and no setting is known."""
        self.outbox.forget_alarms()
        self.announcer.state = STARTING
        for path in self.paths:
            for tracker in path.channels:
                tracker.note_actual(math.nan, "")
        self.resume()

    def _hand_over(self, time_s: float) -> None:
        for path in self.paths:
            path.watch.update(time_s)
        self.announcer.update(time_s, self.active)
        if self.handover.advance(time_s):
            self.real_path = self.switchover.index
            self.resume()

    def _steer(self, time_s: float, path: PathControl, active: bool, fresh: bool) -> None:
        path.measure()
        # Newer commands would keep a slow device from ever confirming its first settings.
        on_air = active or path.stays_on_air
        awaited = not on_air and self.switchover.phase == PREPARING and not path.prepared()
        if (fresh and not awaited) or path.servo.boost_db > path.limit_db():
            sent = self.outbox.sent
            self._ladder.climb(time_s, path, on_air)
            if on_air and not active and self.outbox.sent != sent:
                self.why.state(f"{path.name} is still on the air: {self.why.text()}")

    def _diversify(self, time_s: float, news: bool) -> None:
        switchover = self.switchover
        switchover.advance(time_s)
        if not news or not (switchover.phase == STEADY or switchover.stuck):
            return
        target = self.diversity.choose(time_s, self.manual.path)
        if target != STAY:
            path = self.paths[target]
            switchover.begin(time_s, target)
            if path.watch.measuring:
                path.measure()
                self._ladder.climb(time_s, path, path.stays_on_air)
            else:
                control_unmeasured(time_s, path, self.manual.boost_db)
            self.why.state(f"switch to {path.name}: {self.diversity.why}")
            switchover.advance(time_s)

    def _defer(self, time_s: float, news: bool) -> None:
        active = self.on_air
        if active.watch.state == FAILSAFE:
            self.deferral.release(time_s)
        elif active.watch.measuring and news:
            self.deferral.update(time_s, active, self._far.worst_db)
        self.deferral.channel.retry(time_s)
