"""A path's settings while it cannot be measured, and when the controller stops."""

import math

from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.policy.watch import FAILSAFE, STARTING


def control_unmeasured(time_s: float, path: PathControl, manual_db: float = -1.0) -> None:
    """Hold the last settings or go to the fail-safe, as the path's state says. Limits apply.

    Without a measurement nothing justifies more power, so an operator's boost is only a limit.
    """
    servo = path.servo
    state, just_changed = path.watch.state, path.watch.changed
    if state == STARTING:
        return
    if just_changed:
        path.coding.interrupt()
        path.rate.stepper.interrupt()
        path.load.wanted_db = servo.boost_db
    if state == FAILSAFE and (just_changed or path.unset()):
        _aim_safe(time_s, path, path.on_loss)
        path.flush(time_s)
    limit_db = path.limit_db() if manual_db < 0.0 else min(path.limit_db(), manual_db)
    if state == FAILSAFE and path.on_loss == "maximum" and servo.boost_db < servo.max_db:
        servo.interval_s = math.inf  # there are no readings to wait for
        if servo.steer(time_s, servo.max_db, limit_db):
            path.flush(time_s)
    elif servo.boost_db > limit_db and servo.jump(time_s, limit_db):
        path.flush(time_s)


def set_unmeasured_modcod(time_s: float, path: PathControl, manual_modcod: str) -> None:
    """After an order or its expiry: use the operator's MODCOD, or else the fail-safe's."""
    chosen = path.table.find(manual_modcod) if manual_modcod else -1
    state = path.watch.state
    if state == FAILSAFE or (chosen >= 0 and state != STARTING):
        path.coding.set(max(chosen, 0))
        path.flush(time_s)


def send_exit_state(time_s: float, path: PathControl) -> None:
    """The last commands before the controller stops. They are sent even if nothing changes."""
    _aim_safe(time_s, path, path.on_exit)
    if path.on_exit == "maximum":
        path.servo.jump(time_s, path.limit_db())
    path.rate.restart(time_s)
    path.flush(time_s, True)


def _aim_safe(time_s: float, path: PathControl, power: str) -> None:
    servo = path.servo
    if power == "maximum":
        path.measured_limit_db = servo.max_db
    servo.jump(time_s, 0.0 if power == "nominal" else min(servo.boost_db, path.limit_db()))
    path.load.wanted_db = servo.boost_db
    path.coding.set(0)
