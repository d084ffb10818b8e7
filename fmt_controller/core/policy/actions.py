"""What a link does with an operator's order, or with a report from its equipment."""

from typing import Final

from fmt_controller.core.messages import BOOST, HOLD, Action
from fmt_controller.core.policy.failsafe import send_exit_state
from fmt_controller.core.policy.link import Link
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.policy.supervision import take_report
from fmt_controller.errors import InputError, suggest

MODES: Final = ("automatic", "monitor")


def apply_action(link: Link, time_s: float, action: Action) -> None:
    """A bad action is an InputError and changes nothing."""
    kind = action.kind
    if kind in ("confirmed", "failed"):
        _answer(link, time_s, action)
    elif kind == "found":
        path = link.paths[0] if action.quantity == HOLD else _path_named(link, action.path)
        take_report(link, path, time_s, action)
    elif kind == "mode":
        _set_mode(link, time_s, action.text)
    elif kind == "manual":
        _set_by_hand(link, time_s, action)
    elif kind == "clear_sky":
        _mark_clear_sky(link, time_s)
    elif kind == "tracking":
        _set_tracking(link, time_s, action)
    elif kind == "exit":
        _stop(link, time_s)
    else:
        raise InputError(f"unknown action {kind!r}")


def _path_named(link: Link, name: str) -> PathControl:
    for path in link.paths:
        if path.name == name:
            return path
    raise InputError(f"link {link.name!r} has no path {name!r}")


def _answer(link: Link, time_s: float, action: Action) -> None:
    channels = [link.deferral.channel]
    if action.quantity != HOLD:
        channels = _path_named(link, action.path).channels
    for channel in channels:
        if channel.quantity == action.quantity:
            channel.answer(time_s, float(action.value), action.kind == "confirmed", action.text)
    if link.handover.under_way:
        link.decide(time_s, False)
    elif link.switching:
        link.switchover.advance(time_s)


def _set_mode(link: Link, time_s: float, mode: str) -> None:
    if mode not in MODES:
        raise InputError(f"unknown mode {mode!r}; {suggest(mode, MODES)}")
    link.manual.end()
    for path in link.paths:
        path.permit.renew()
    link.handover.clear_alarms(time_s, f"mode set to {mode}")
    if mode == "automatic" and link.outbox.muted:
        _take_over(link, time_s)
    else:
        if mode == "automatic":
            link.handover.under_way = False
        elif not link.outbox.muted:
            link.diversity.withdraw()
            link.handover.begin()
        link.decide(time_s, True)
    link.why.state(f"mode set to {mode}")


def _take_over(link: Link, time_s: float) -> None:
    """What was decided while monitoring never reached the equipment, so resume the real path."""
    link.outbox.muted = False
    link.switchover.index = link.real_path
    for path in link.paths:
        path.pinned = False
        path.servo.jump(time_s, 0.0)
    link.resume()


def _set_by_hand(link: Link, time_s: float, action: Action) -> None:
    if link.mode == "monitor":
        raise InputError(f"{link.name} is monitor-only; set it to automatic first")
    description = link.manual.take(time_s, action, link.active, link.paths)
    link.decide(time_s, True)
    if action.quantity == BOOST and not link.active.watch.measuring:
        description += "; without a usable sensor it can only lower the power"
    link.why.state(description)


def _mark_clear_sky(link: Link, time_s: float) -> None:
    """The order applies to the main path's sensors only, from their next reading."""
    names = link.settings.paths[0].sensors
    sensors = [s for s in link.sensors if s.name in names and s.accepted > 0]
    if not sensors:
        raise InputError(f"{link.name} has no reading to take as clear sky")
    for sensor in sensors:
        sensor.mark_clear_sky(time_s)


def _set_tracking(link: Link, time_s: float, action: Action) -> None:
    path = _path_named(link, action.path) if action.path else link.paths[0]
    path.estimate.tracking = action.value > 0.0
    link.decide(time_s, True)


def _stop(link: Link, time_s: float) -> None:
    link.stopped = True
    link.diversity.withdraw()
    link.switchover.cancel(time_s)
    for path in link.paths:
        if path.controlled:
            send_exit_state(time_s, path)
    link.deferral.release(time_s)
    if link.switching:
        link.switchover.advance(time_s)
    link.why.state("stopping: equipment set to its safe state")
