"""What a link does with a setting that was read from a device.

Before the first command, the link goes on from what it finds. After that, a setting that differs
from the confirmed one was changed from outside: the link raises an alarm and corrects it. A link
that is monitor-only, or has stopped, only takes note.
"""

import math
from typing import Final

from fmt_controller.core.messages import BOOST, CARRIER, HOLD, MODCOD, RATE, Action
from fmt_controller.core.policy.command_tracker import CommandTracker
from fmt_controller.core.policy.link import Link
from fmt_controller.core.policy.path import PathControl

# No real setting is this far from nominal. The bound keeps a corrupt report from overflowing the
# amplifier's sum in watts.
MAX_REPORTED_BOOST_DB: Final = 100.0


def take_report(link: Link, path: PathControl, time_s: float, report: Action) -> None:
    value, quantity = float(report.value), report.quantity
    if not math.isfinite(value):
        _unknown(link, path, quantity)
    elif quantity == CARRIER:
        _carrier(link, path, time_s, value > 0.0)
    elif quantity == BOOST:
        _boost(link, path, time_s, max(-MAX_REPORTED_BOOST_DB, min(value, MAX_REPORTED_BOOST_DB)))
    elif quantity == MODCOD:
        _restore(link, path.modcod, time_s, value, _modcod_name(path, value, report.text))
    elif quantity == RATE:
        _restore(link, path.symbol_rate, time_s, value, "")
    elif quantity == HOLD:
        text = report.text or ("hold" if value > 0.0 else "release")
        _restore(link, link.deferral.channel, time_s, value, text)


def _unknown(link: Link, path: PathControl, quantity: str) -> None:
    """The device cannot be read. A carrier is then ordered off again before another comes on."""
    for tracker in (*path.channels, link.deferral.channel):
        if tracker.quantity == quantity:
            tracker.note_actual(math.nan, "")
    if quantity == CARRIER:
        path.carrier.unreadable = True


def _carrier(link: Link, path: PathControl, time_s: float, on: bool) -> None:
    carrier = path.carrier
    carrier.unreadable = False
    if carrier.used:
        ours = on and not link.switchover.used_by_another(path)
        carrier.note_actual(1.0 if ours else 0.0, "on" if ours else "off")
        if carrier.real and not link.stopped:
            link.switchover.found(time_s, path, on)


def _boost(link: Link, path: PathControl, time_s: float, boost_db: float) -> None:
    boost = path.boost
    boost.note_actual(boost_db, "")
    if link.outbox.muted and not link.switchover.used_by_another(path):
        path.load.left_db = boost_db
    if not boost.real or link.stopped:
        return
    if not boost.ordered:
        boost.found(boost_db)
        path.servo.adopt(boost_db)
        boost.expire_outside_alarm(time_s)
    elif boost.changed_outside(time_s, boost_db, ""):
        # Too much is taken back at once. Too little rises again within the slew limit.
        path.servo.jump(time_s, min(boost_db, path.servo.boost_db))
        boost.send(time_s, path.servo.boost_db, "")


def _restore(link: Link, tracker: CommandTracker, time_s: float, value: float, text: str) -> None:
    tracker.note_actual(value, text)
    if not (tracker.real and tracker.used) or link.stopped:
        return
    if not tracker.ordered:
        tracker.expire_outside_alarm(time_s)
    elif tracker.changed_outside(time_s, value, text):
        tracker.send(time_s, tracker.value, tracker.text)


def _modcod_name(path: PathControl, number: float, text: str) -> str:
    """The table's name for a MODCOD that a device gave by name or by number."""
    for row in path.table.rows:
        if row.name.casefold() == text.casefold() or (not text and row.number == number >= 0):
            return row.name
    return text or f"number {number:g}"
