"""Runs one controller, for a group of links that share nothing with the station's other links.

A reading steps the core, and its commands go to the drivers in the same call. The recording and
the journal come after that, and only add to a queue.
"""

import asyncio
import math
import os
import time
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from prometheus_client import Histogram

from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import NO_READING, Action, Command, Event
from fmt_controller.core.policy.handover import HANDED_OVER
from fmt_controller.core.settings import StationSettings
from fmt_controller.recording import lines
from fmt_controller.station.actuator_outputs import ActuatorOutputs
from fmt_controller.station.clock import StationClock
from fmt_controller.station.daily import DailyFiles
from fmt_controller.station.history import LinkHistory
from fmt_controller.station.idle_window import IdleWindow
from fmt_controller.station.journal import Journal, decision
from fmt_controller.station.playback_merger import PlaybackMerger
from fmt_controller.station.sensor_input import SensorInput
from fmt_controller.station.timeline import ReceivedReading, Timeline
from fmt_drivers.equipment import Equipment

POLL_S = 0.1
# A longer time between polls means that the daemon itself was delayed.
LONGEST_POLL_S = 0.3
# Without readings the core is stepped this often, or more often where a time-out is short.
TICK_S = 1.0
# Readings that wait while the equipment is read at the start.
MAX_EARLY_READINGS = 20_000


@dataclass(frozen=True)
class SharedServices:
    """What all of a station's groups share."""

    clock: StationClock
    equipment: Equipment
    journal: Journal
    recording: DailyFiles
    latency: Histogram
    idle: IdleWindow
    follow_stamps: bool


class Group:
    def __init__(self, number: int, settings: StationSettings, shared: SharedServices) -> None:
        self.number = number
        self.settings = settings
        self.controller = Controller(settings, live=True)
        self.timeline = Timeline(
            shared.clock.monotonic_s(), shared.clock.wall_s(), follow_stamps=shared.follow_stamps
        )
        self.inputs: dict[str, SensorInput] = {}
        self.outputs = ActuatorOutputs(shared.equipment, self.apply)
        self.histories = {link.name: LinkHistory() for link in settings.links}
        # During a playback: the live state before it, whose statistics the playback must not spoil.
        self.before_playback: dict[str, Any] | None = None
        self.steps = 0
        self.orders = 0  # commands and operators' actions, which a saved state should not miss
        self.started = asyncio.Event()
        self._stopped = False
        self._defect: Exception | None = None
        self._shared = shared
        self._early: deque[tuple[ReceivedReading, float]] = deque(maxlen=MAX_EARLY_READINGS)
        self._merger = PlaybackMerger(sensor.name for sensor in settings.sensors)
        self._slot_of = {sensor.name: slot for slot, sensor in enumerate(settings.sensors)}
        self._slots = [NO_READING] * len(settings.sensors)
        self._stepped_s = -math.inf
        self._recorded_in: int | None = None  # the recording's run that has this controller's state
        timeouts_s = [sensor.timeout_s for sensor in settings.sensors if sensor.timeout_s]
        self._tick_s = min([TICK_S] + [timeout_s / 4 for timeout_s in timeouts_s])

    def resume(
        self, restored: Controller, *, playing: bool, before_playback: dict[str, Any] | None
    ) -> None:
        """Go on with the controller of an earlier run."""
        restored.resume()
        if math.isfinite(restored.time_s):
            self.timeline.resume(restored.time_s, self._shared.clock.monotonic_s(), playing=playing)
        self.controller = restored
        self.before_playback = before_playback
        if playing and not self.timeline.playing:
            self._renew(self.timeline.take(self._now_s()), "stamps are now ignored")

    async def start(self) -> None:
        """Read the equipment's real settings, then take the readings that came meanwhile."""
        began_s = self._shared.clock.monotonic_s()
        found = await self.read_equipment(self.histories)
        time_s = self.timeline.take(self.timeline.now_s(began_s))
        self._stepped_s = time_s
        for action in found:
            self._apply(time_s, action)
        self.started.set()
        while self._early:
            self.receive(*self._early.popleft())

    async def read_equipment(self, links: Collection[str]) -> list[Action]:
        found, silent = await self.outputs.read(links)
        for action in found:
            setting = f"{action.quantity} {action.text or format(action.value, 'g')}"
            self.note("notice", action.subject, "found", f"{action.path} is at {setting}")
        for link, path, quantity in silent:
            self.note("notice", link, "not_found", f"{path} did not report its {quantity}")
        return found

    @property
    def may_play(self) -> bool:
        """Whether a playback would cost no baseline that was learnt live."""
        if self.timeline.playing:
            return True
        return self._shared.follow_stamps and not any(s.accepted for s in self.controller.sensors)

    def receive(self, reading: ReceivedReading, arrival_s: float) -> bool:
        """Take a reading. Returns whether a playback is running, or may be about to."""
        if self._stopped or not self.started.is_set():
            self._early.append((reading, arrival_s))
            return True
        began_s = time.perf_counter()
        merged = self._shared.follow_stamps and not math.isnan(reading.stamp_s + reading.speed)
        try:
            if merged:
                self._merger.add(reading, arrival_s)
            self._take(self._merger.release(arrival_s) if merged else (reading,), arrival_s)
        except Exception as error:
            self._defect = error  # raised in `poll`; the driver would only log it
        self._shared.latency.observe(time.perf_counter() - began_s)
        self._shared.idle.begin()
        return self.timeline.playing or self._merger.holding

    def poll(self, monotonic_s: float, wall_s: float) -> None:
        """Let the core notice silence. A defect stops the station, in its safe state."""
        if self._defect is not None:
            raise self._defect
        self.timeline.poll(monotonic_s, wall_s, LONGEST_POLL_S)
        for sensor_input in self.inputs.values():
            sensor_input.poll(monotonic_s)
        if not self._stopped:
            self._take(self._merger.release(monotonic_s), monotonic_s)
        time_s = self.timeline.now_s(monotonic_s)
        if self.started.is_set() and time_s - self._stepped_s >= self._tick_s:
            self._step(self.timeline.take(time_s), None)

    def apply(self, action: Action) -> None:
        """A bad action is an InputError and changes nothing."""
        self._apply(self.timeline.take(self._now_s()), action)

    def note(self, kind: str, subject: str, code: str, message: str, **details: Any) -> None:
        self._shared.journal.note(Event(self._now_s(), kind, subject, code, message), **details)

    def stop(self) -> None:
        """Order the safe state. Later readings are ignored, so none can restart control."""
        self._stopped = True
        for name in self.histories:
            self.apply(Action("exit", name))

    @property
    def busy(self) -> bool:
        """A command is unanswered, or a switch is under way."""
        return self.outputs.waiting or any(link.switching for link in self.controller.links)

    def adopt_wall_clock(self) -> None:
        """Restart control on the system clock's time, but only while every link is at rest."""
        resting = all(
            link.state in ("starting", "clear", "failsafe")
            and link.mode != "manual"
            and not (link.switching or link.active.index)
            for link in self.controller.links
        )
        if resting and self.started.is_set() and not self._stopped:
            clock = self._shared.clock
            self.timeline.adopt(clock.monotonic_s(), clock.wall_s())
            self._renew(self.timeline.take(self._now_s()), "the system clock's time is adopted")

    def _now_s(self) -> float:
        return self.timeline.now_s(self._shared.clock.monotonic_s())

    def _take(self, readings: Iterable[ReceivedReading], arrival_s: float) -> None:
        for reading in readings:
            for time_s, placed, anew in self.timeline.place(reading, arrival_s):
                if anew:
                    why = "a playback begins" if self.timeline.playing else "readings are live"
                    self._renew(time_s, why)
                self._step(time_s, placed)

    def _step(self, time_s: float, reading: ReceivedReading | None) -> None:
        self._record_state(time_s)
        slots = self._slots.copy()
        if reading is not None:
            slots[self._slot_of[reading.sensor]] = reading.value
        self.controller.step(time_s, slots)
        self._send()
        self._stepped_s = time_s
        self.steps += 1
        if reading is None:
            self._report(lines.tick_line(time_s, self.number))
        else:
            self._report(lines.reading_line(time_s, self.number, reading.sensor, reading.value))
        for link in self.controller.links:
            self.histories[link.name].observe(time_s, link)

    def _apply(self, time_s: float, action: Action) -> None:
        self._record_state(time_s)
        self.controller.apply(time_s, action)
        self._send()
        self._report(lines.action_line(time_s, self.number, action))
        if action.kind not in ("confirmed", "failed"):
            self.orders += 1

    def _send(self) -> None:
        for command in self.controller.commands:
            self.outputs.send(command)
        if self.controller.commands:
            os.sched_yield()  # a local reader, or a tty's kernel worker, goes before our records

    def _record_state(self, time_s: float) -> None:
        recording = self._shared.recording
        if self._recorded_in != recording.run:
            state, running = self.controller.save(), self._recorded_in is not None
            recording.add(
                lines.start_line(time_s, self.number, self.settings, state, running=running)
            )
            self._recorded_in = recording.run

    def _report(self, line: str) -> None:
        """Record an input, and the commands and events that it caused."""
        controller, journal = self.controller, self._shared.journal
        self._shared.recording.add(line)
        for event in controller.events:
            journal.note(event)
            if event.code == HANDED_OVER:
                self.outputs.leave_alone(event.subject)
                self.orders += 1
        controller.events.clear()
        by_link: dict[str, list[Command]] = {}
        for command in controller.commands:
            self._shared.recording.add(lines.command_line(self.number, command))
            by_link.setdefault(command.link, []).append(command)
        for name, commands in by_link.items():
            event, details = decision(controller.link(name).reason, commands)
            journal.note(event, **details)
            self.orders += 1
        controller.commands.clear()

    def _renew(self, time_s: float, why: str) -> None:
        """Replace the controller, keeping what it learnt live and each link's mode."""
        old = self.controller
        learnt = self.before_playback or old.save()
        self.before_playback = learnt if self.timeline.playing else None
        self.controller = Controller(self.settings, live=True)
        self.controller.learn_from(learnt)
        self._recorded_in = None
        names = {sensor.name for sensor in old.sensors} | self.histories.keys()
        self._shared.journal.clear_control_alarms(time_s, names, why)
        for link in old.links:
            self.histories[link.name].restart()
            self.note("notice", link.name, "new_time", f"{why}: control restarts")
            mode = "monitor" if link.mode == "monitor" else "automatic"
            if mode != link.settings.mode:
                self._apply(time_s, Action("mode", link.name, text=mode))
        for action in self.outputs.hand_over():
            self._apply(time_s, action)
