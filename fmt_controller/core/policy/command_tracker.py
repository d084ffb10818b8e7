"""What each device was told to do, and how much of that it has confirmed."""

import math
from typing import ClassVar, Final

from fmt_controller.core.messages import CARRIER, Command, Event
from fmt_controller.core.snapshot import Key, Keys

# A failed command is sent again after this long. A judgement: soon enough to matter in a fade, and
# seldom enough that a dead device does not fill the journal.
RESEND_S: Final = 30.0
# The alarm on a change from outside stays on at least this long, although the correction takes a
# moment. A judgement: long enough for a monitoring system that asks every 15 to 60 s to see it.
OUTSIDE_ALARM_S: Final = 60.0
# Settings closer than this are the same; the finest step of a boost is 0.01 dB.
SAME_SETTING: Final = 1e-6


class Outbox:
    """Where one link puts its commands and events."""

    SAVED: ClassVar[Keys] = {"muted": "muted", "sent": "sent", "_alarms": "_alarms"}

    def __init__(self, link: str, live: bool, commands: list[Command], events: list[Event]) -> None:
        self.link = link
        self.live = live
        self.commands = commands
        self.events = events
        self.muted = False  # monitor-only
        self.sent = 0
        self._alarms = ""  # the codes of standing alarms, each between line breaks

    def notice(self, time_s: float, code: str, message: str) -> None:
        self.events.append(Event(time_s, "notice", self.link, code, message))

    def stands(self, code: str) -> bool:
        return self._alarms != "" and f"\n{code}\n" in self._alarms

    def alarm(self, time_s: float, code: str, message: str) -> None:
        if not self.stands(code):
            self._alarms += f"\n{code}\n"
            self.events.append(Event(time_s, "alarm", self.link, code, message))

    def clear(self, time_s: float, code: str, message: str) -> None:
        if self.stands(code):
            self._alarms = self._alarms.replace(f"\n{code}\n", "")
            self.events.append(Event(time_s, "cleared", self.link, code, message))

    def forget_alarms(self) -> None:
        self._alarms = ""


class CommandTracker:
    """One quantity on one path. Without a real device behind it, a command confirms itself."""

    SAVED: ClassVar[Keys] = {
        "value": "value",
        "text": "text",
        "ordered": "ordered",
        "known": "known",
        "pending": "pending",
        "failed": "failed",
        "lowest": "lowest",
        "highest": "highest",
        "confirmed": "confirmed",
        "sent_s": "sent_s",
        "changed_s": "changed_s",
        "resend_s": "resend_s",
        "_serial": "_serial",
        "unreadable": Key("unreadable", since=2),
        "actual": Key("actual", since=2),
        "actual_text": Key("actual_text", since=2),
        "outside_s": Key("_outside_s", since=2),
    }

    def __init__(self, outbox: Outbox, path: str, quantity: str, used: bool, driven: bool) -> None:
        self._outbox = outbox
        self.path = path
        self.quantity = quantity
        self.used = used
        self.driven = driven
        self.value = 0.0
        self.text = ""
        self.ordered = not used  # `value` has been sent since the last `doubt`
        self.known = not used  # and the device has confirmed a command since then
        self.pending = False
        self.failed = False
        # The device's real setting lies between these, whatever became of unconfirmed commands.
        self.lowest = 0.0
        self.highest = 0.0
        self.confirmed = 0.0
        self.sent_s = -math.inf
        self.changed_s = -math.inf  # when it was last sent or confirmed
        self.resend_s = math.inf
        self._serial = 0
        # The last setting that a real device confirmed or reported, in any mode. NaN if unknown.
        self.actual = math.nan
        self.actual_text = ""
        self.unreadable = False  # since its last report or confirmation
        self._outside_s = -math.inf  # when it was last found changed from outside

    @property
    def real(self) -> bool:
        """Commands reach a device, and wait for its answer."""
        return self.driven and self._outbox.live and not self._outbox.muted

    @property
    def monitored(self) -> bool:
        return self._outbox.muted

    def doubt(self, highest: float) -> None:
        """Somebody else may have set the device, to anything up to `highest`."""
        self.pending = self.failed = False
        self.ordered = self.known = not self.used
        self.resend_s = math.inf
        self.lowest = 0.0
        self.highest = highest if self.real else 0.0

    def found(self, value: float) -> None:
        if not (self.used and self.ordered):
            self.lowest = self.highest = self.confirmed = value

    def note_actual(self, value: float, text: str) -> None:
        self.actual = value
        self.actual_text = text

    def changed_outside(self, time_s: float, value: float, text: str) -> bool:
        """Compare a report with the setting that stands. If it differs, alarm and return True.

        With a command unconfirmed, no setting stands, and the report only widens the range.
        """
        standing = self.lowest == self.highest and not (self.pending or self.failed)
        same = math.fabs(value - self.confirmed) < SAME_SETTING
        if text and self.text and self.quantity != CARRIER:
            same = text == self.text
        if standing and same:
            self.expire_outside_alarm(time_s)
            return False
        self.lowest = min(self.lowest, value)
        self.highest = max(self.highest, value)
        if standing:
            self._outside_s = time_s
            self._outbox.alarm(
                time_s,
                self._code("changed_outside"),
                f"{self.path} was found at {self.quantity} {text or format(value, 'g')}, which was"
                " not commanded; correcting it. Check who else controls the device",
            )
        return standing

    def expire_outside_alarm(self, time_s: float) -> None:
        if time_s - self._outside_s >= OUTSIDE_ALARM_S:
            self._clear(time_s, "changed_outside", f"has had no outside change of {self.quantity}")

    def abandon(self, time_s: float) -> None:
        """No more commands will be sent, so nothing else would end this device's alarms."""
        if self.pending or self.failed:
            self.note_actual(math.nan, "")
        self._clear(time_s, "command_failed", "is no longer commanded")
        self._clear(time_s, "changed_outside", "is no longer commanded")

    def send(self, time_s: float, value: float, text: str) -> None:
        if not self.used:
            return
        outbox = self._outbox
        outbox.sent += 1
        self._serial = outbox.sent
        command = Command(outbox.sent, time_s, outbox.link, self.path, self.quantity, value, text)
        command.send = not outbox.muted
        outbox.commands.append(command)
        self.value = value
        self.text = text
        self.ordered = self.pending = True
        self.lowest = min(self.lowest, value)
        self.highest = max(self.highest, value)
        self.sent_s = self.changed_s = time_s
        self.resend_s = math.inf
        if not self.real:
            self._settle()

    def answer(self, time_s: float, serial: float, done: bool, why: str) -> None:
        """Take a device's acknowledgement or refusal. Ignore those of older commands."""
        if serial != float(self._serial) or not self.ordered or not self.real:
            return
        if done:
            if self.pending or self.failed:
                self.changed_s = time_s
            self._settle()
            self.note_actual(self.value, self.text)
            self._clear(time_s, "command_failed", f"takes {self.quantity} commands again")
        else:
            if not (self.pending or self.failed):
                self.lowest = 0.0  # it had been confirmed, so someone has changed it since
            self.pending = False
            self.failed = True
            self.note_actual(math.nan, "")
            self.resend_s = time_s + RESEND_S
            order = f"{self.quantity} {self.text or self.value}"
            self._outbox.alarm(
                time_s,
                self._code("command_failed"),
                f"{self.path} did not take {order}: {why or 'failed'}",
            )

    def retry(self, time_s: float) -> None:
        if time_s >= self.resend_s:
            self.send(time_s, self.value, self.text)

    def _code(self, kind: str) -> str:
        return f"{kind}:{self.path}:{self.quantity}"

    def _clear(self, time_s: float, kind: str, message: str) -> None:
        self._outbox.clear(time_s, self._code(kind), f"{self.path} {message}")

    def _settle(self) -> None:
        self.pending = self.failed = self.unreadable = False
        self.known = True
        self.resend_s = math.inf
        self.lowest = self.highest = self.confirmed = self.value
