"""One path's equipment: its settings, their limits, and the commands that carry them."""

import math
from typing import ClassVar

from fmt_controller.core.messages import BOOST, CARRIER, MODCOD, RATE
from fmt_controller.core.policy.amplifier import CarrierLoad, SharedAmplifier
from fmt_controller.core.policy.boost_permit import BoostPermit
from fmt_controller.core.policy.capability import PathCapability
from fmt_controller.core.policy.command_tracker import CommandTracker, Outbox
from fmt_controller.core.policy.hysteresis import HysteresisSelector
from fmt_controller.core.policy.loss_alarms import LossAlarms
from fmt_controller.core.policy.power import UplinkPowerControl
from fmt_controller.core.policy.rate import RateControl
from fmt_controller.core.policy.watch import FAILSAFE, HOLDOVER, PathStateMachine
from fmt_controller.core.sensing.path_estimate import PathEstimate, PathOutlook
from fmt_controller.core.settings import LinkSettings, PowerSettings
from fmt_controller.core.snapshot import Key, Keys


class PathControl:
    SAVED: ClassVar[Keys] = {
        "estimate": "estimate",
        "watch": "watch",
        "servo": "servo",
        "coding": "coding",
        "rate": "rate",
        "load": "load",
        "channels": "channels",
        "controlled": "controlled",
        "attenuated": "attenuated",
        "measured_limit_db": "measured_limit_db",
        "barred_until_s": "barred_until_s",
        "wants_spare": "wants_spare",
        "permit": Key("permit", since=2),
        "alarms": Key("alarms", since=2),
        "pinned": "pinned",
    }

    def __init__(
        self, index: int, link: LinkSettings, estimate: PathEstimate, outbox: Outbox
    ) -> None:
        settings = link.paths[index]
        power = settings.power or PowerSettings(max_boost_db=0.0)
        acm, rate = settings.acm, settings.rate
        self.index = index
        self.name = name = settings.name
        self.settings = settings
        self.moving = bool(settings.pointing and settings.pointing.satellite.tle)
        self.estimate = estimate
        self.outbox = outbox
        self._link = link
        self.outlook = self.outlook_after(0.0, link.risk)
        self.rate_outlook = self.outlook_after(rate.delay_s if rate else 0.0, link.risk)
        self.defer_outlook = self.outlook_after(
            link.defer.delay_s if link.defer else 0.0, link.risk
        )
        self.watch = PathStateMachine(estimate, float(link.holdover_s))

        self.boost = CommandTracker(outbox, name, BOOST, settings.power is not None, power.driven)
        self.modcod = CommandTracker(
            outbox, name, MODCOD, acm is not None, bool(acm and acm.driven)
        )
        self.symbol_rate = CommandTracker(
            outbox, name, RATE, rate is not None, bool(rate and rate.driven)
        )
        self.carrier = CommandTracker(
            outbox, name, CARRIER, len(link.paths) > 1, settings.carrier.driven
        )
        self.channels = [self.boost, self.modcod, self.symbol_rate, self.carrier]
        # With no carrier driver a switch is only shown, so the main path's equipment is still ours.
        driven = self.boost.driven or self.modcod.driven or self.symbol_rate.driven
        driven = driven or (link.defer is not None and link.defer.driven)
        self.stays_on_air = index == 0 and driven and not self.carrier.driven

        self.capability = PathCapability(link, settings)
        self.clear_sky_db = self.capability.clear_sky_db
        self.table = self.capability.table
        self.fails_at_db = self.capability.fails_at_db
        self.adaptive = acm is not None
        dwell_s = float(acm.dwell_s) if acm else 0.0
        self.coding = HysteresisSelector(
            self.table.thresholds_db, self.table.hysteresis_db, dwell_s
        )
        self.rate = RateControl(rate, self.symbol_rate)
        self.servo = UplinkPowerControl(power)
        self.permit = BoostPermit(power)
        self.alarms = LossAlarms(outbox, name, index == 0)
        self.on_loss: str = power.on_loss
        self.on_exit: str = power.on_exit
        self.amplifier: SharedAmplifier | None = None
        self.load = CarrierLoad(
            float(power.nominal_w or 1.0), link.priority, self.boost, self.carrier
        )

        self.controlled = index == 0  # the policy is steering this path's equipment
        self.attenuated = False
        self.measured_limit_db = 0.0
        self.barred_until_s = -math.inf
        self.wants_spare = False
        self.pinned = False  # its spare gateway was really ours when the link went monitor-only

    @property
    def boost_db(self) -> float:
        return self.servo.boost_db

    @property
    def modcod_row(self) -> int:
        return self.coding.index

    @property
    def rate_fraction(self) -> float:
        return self.rate.fraction

    @property
    def measuring(self) -> bool:
        return self.watch.measuring

    @property
    def signal_lost(self) -> bool:
        """The sensors went in a fade, or have been gone for longer than the holdover time."""
        state = self.watch.state
        return state == FAILSAFE or (state == HOLDOVER and self.watch.lost_in_fade)

    def join_amplifier(self, amplifiers: dict[str, SharedAmplifier]) -> None:
        """Share the amplifier that the settings name, if any."""
        power = self.settings.power
        if power is not None and power.amplifier is not None:
            self.amplifier = amplifiers[power.amplifier]
            self.amplifier.add(self.outbox.link, self.load)

    def measure_like(self, other: "PathControl") -> None:
        """Use another path's estimate and state, which its own link keeps up to date."""
        self.estimate = other.estimate
        self.watch = other.watch

    def ignore_forecast(self) -> None:
        """Be ready for the present loss only."""
        nothing_ahead = PathOutlook(self.outlook.horizon_s, 0.5, [])
        nothing_ahead.worst_loss_db = nothing_ahead.own_worst_loss_db = -math.inf
        self.outlook = self.rate_outlook = self.defer_outlook = nothing_ahead

    def outlook_after(self, delay_s: float, risk: float) -> PathOutlook:
        """The forecast for a step that takes `delay_s` to work."""
        link = self._link
        horizon_s = link.horizon_s
        if delay_s > 0.0:
            horizon_s = max(horizon_s, delay_s + link.loop_delay_s)
        margin_db = float(link.fixed_margin_db)
        return self.estimate.outlook(float(horizon_s), float(risk), link.forecast, margin_db)

    def measure(self) -> None:
        """Tie the power limit to the least attenuation that can be there now."""
        estimate = self.estimate
        self.attenuated = self.permit.update(estimate, self.attenuated, self.servo.boost_db)
        self.measured_limit_db = 0.0
        if not self.permit.expired:
            self.measured_limit_db = estimate.least_db + self.capability.max_excess_db

    def ceiling_db(self) -> float:
        """The most that the equipment allows now; nothing while the boost is withheld."""
        if self.permit.expired or not self.estimate.tracking:
            return 0.0
        amplifier = self.amplifier
        if amplifier is None:
            return self.servo.max_db
        return min(self.servo.max_db, amplifier.ceiling_db(self.outbox.link, self.load))

    def limit_db(self) -> float:
        """The most that the rules and the amplifier allow now; the servo knows its own cap."""
        if not self.estimate.tracking:
            return 0.0
        amplifier = self.amplifier
        if amplifier is None:
            return self.measured_limit_db
        return min(self.measured_limit_db, amplifier.ceiling_db(self.outbox.link, self.load))

    def top(self) -> int:
        """The MODCOD that clear sky supports, which for a moving satellite changes with range."""
        return self.capability.top_modcod(self.estimate.geometry_db)

    def esn0_db(self, time_s: float, loss_db: float) -> float:
        """Es/N0 at this loss, leaving out a boost that the amplifier has refused."""
        boost_db = self.boost.lowest if self.boost.failed else self.servo.boost_db
        return self.clear_sky_db - loss_db + boost_db + self.rate.gain_db(time_s)

    def unset(self) -> bool:
        """Some device has had no command yet."""
        return not (self.boost.ordered and self.modcod.ordered and self.symbol_rate.ordered)

    def prepared(self) -> bool:
        return self.boost.known and self.modcod.known and self.symbol_rate.known

    def refused(self) -> bool:
        return self.boost.failed or self.modcod.failed or self.symbol_rate.failed

    def doubt(self) -> None:
        """Forget what the equipment is set to: someone else may have changed it."""
        self.boost.doubt(self.servo.max_db)
        self.modcod.doubt(0.0)
        self.symbol_rate.doubt(0.0)

    def engage(self, time_s: float) -> None:
        """Start steering a path whose carrier is off."""
        if not self.controlled:
            self.controlled = True
            self.doubt()
            self.servo.jump(time_s, 0.0)
            self.coding.restart(0)
            self.rate.restart(time_s)

    def release(self, time_s: float) -> None:
        """Stop steering. A shared spare is left for its next user to set."""
        self.controlled = False
        self.load.wanted_db = 0.0
        if self.servo.jump(time_s, 0.0) and self.settings.spare is None:
            self.boost.send(time_s, 0.0, "")
        if self.settings.spare is not None:
            self.doubt()

    def flush(self, time_s: float, again: bool = False) -> None:
        """Send each setting that the equipment does not have yet, or power and MODCOD `again`."""
        if again or not self.boost.ordered or self.boost.value != self.servo.boost_db:
            self.boost.send(time_s, self.servo.boost_db, "")
        row = self.table.rows[self.coding.index]
        if again or not self.modcod.ordered or self.modcod.text != row.name:
            self.modcod.send(time_s, float(row.number), row.name)
        if not self.symbol_rate.ordered or self.symbol_rate.value != self.rate.fraction:
            self.symbol_rate.send(time_s, self.rate.fraction, "")

    def retry(self, time_s: float) -> None:
        self.boost.retry(time_s)
        self.modcod.retry(time_s)
        self.symbol_rate.retry(time_s)
