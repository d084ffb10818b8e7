"""Run a station's recording through the core again, which gives the station's own decisions.

    player = Player()
    for step in player.play([Path("state/recording")]):
        link = step.controller.links[0]  # as it stood after this step
    assert player.differing == 0

The recording holds the settings, so no station file is needed. To try other settings on the same
weather, take the records from `reader.read_recording` instead; each reading is as it was received.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import NO_READING, Action, Command, Event
from fmt_controller.core.slots import slot_names
from fmt_controller.recording.lines import command_fields
from fmt_controller.recording.reader import (
    Record,
    RecordedCommand,
    RecordedReading,
    RecordedState,
    damaged,
    read_recording,
)


class PlayedStep(NamedTuple):
    """One input, and the commands and events that it caused.

    `controller` is another object after each restart of the station. Its time may then go back,
    if the station was given a playback. `cause` is None for a tick.
    """

    time_s: float
    group: int
    controller: Controller
    cause: RecordedReading | Action | None
    commands: list[Command]
    events: list[Event]


class _PlayedGroup:
    def __init__(self, start: RecordedState) -> None:
        self.controller = Controller(start.settings, live=True)
        self.controller.restore(start.state)
        self.sensors = slot_names(start.settings)
        self.unmatched: deque[dict[str, Any]] = deque()

    def step(self, time_s: float, cause: RecordedReading | Action | None) -> None:
        if isinstance(cause, Action):
            self.controller.apply(time_s, cause)
            return
        readings = [NO_READING] * len(self.sensors)
        if cause is not None:
            readings[self.sensors.index(cause.sensor)] = cause.value
        self.controller.step(time_s, readings)


class Player:
    """Plays recordings, and counts how the core's commands compare with the recorded ones.

    `matching` and `differing` count commands; they differ only under a release that decides
    otherwise than the one that recorded. `skipped` counts lines by reason.
    """

    def __init__(self) -> None:
        self.matching = 0
        self.differing = 0
        self.skipped: Counter[str] = Counter()
        self._groups: dict[int, _PlayedGroup] = {}

    def play(self, sources: Iterable[Path]) -> Iterator[PlayedStep]:
        """Yield every step of the files or folders given. Any day's file stands alone."""
        for record in read_recording(sources, self.skipped):
            try:
                step = self._take(record)
            except (ValueError, TypeError) as error:
                raise damaged(record.path, record.line, str(error)) from None
            if step is not None:
                yield step

    def _take(self, record: Record) -> PlayedStep | None:
        content = record.content
        if isinstance(content, RecordedState):
            self._start(record.group, content)
            return None
        group = self._groups.get(record.group)
        if group is None:
            raise ValueError("no start or state line stands before it")
        if isinstance(content, RecordedCommand):
            same = bool(group.unmatched) and group.unmatched.popleft() == content.fields
            self.matching += same
            self.differing += not same
            return None
        self.differing += len(group.unmatched)
        group.step(record.time_s, content)
        controller = group.controller
        commands, events = list(controller.commands), list(controller.events)
        controller.commands.clear()
        controller.events.clear()
        group.unmatched = deque(map(command_fields, commands))
        return PlayedStep(record.time_s, record.group, controller, content, commands, events)

    def _start(self, number: int, start: RecordedState) -> None:
        group = self._groups.get(number)
        if not (start.running and group and group.controller.save() == start.state):
            self._groups[number] = _PlayedGroup(start)
