"""Passes one group's commands to its actuators, and their answers back to the core."""

import asyncio
from collections import Counter
from collections.abc import Callable, Collection

from fmt_controller.core.messages import Action, Command
from fmt_drivers.actuator import Actuator
from fmt_drivers.api import ActuatorOptions, Outcome, Setting
from fmt_drivers.equipment import Equipment

# However a device's own time-outs are set, a link waits no longer than this for its setting.
READ_TIMEOUT_S = 3.0

Key = tuple[str, str, str]  # link, path, quantity


class _DeviceOutput:
    """One device. It has several keys if it belongs to a spare gateway that links share."""

    def __init__(
        self, options: ActuatorOptions, equipment: Equipment, answer: Callable[[Action], None]
    ) -> None:
        self.options = options
        self.actuator = equipment.actuator(options, self._hear)
        self.outcomes: Counter[tuple[Key, str]] = Counter()
        self.newest: dict[Key, tuple[int, Command]] = {}
        self.confirmed: Setting | None = None
        self.user = ""  # the link that commanded it last
        self.waiting = False
        self.leave_when_answered = False
        self._answer = answer
        self._serial = 0

    def send(self, key: Key, command: Command) -> None:
        self._serial += 1
        self.actuator.command(self._serial, Setting(command.value, command.text))
        if self.waiting:
            self.outcomes[key, "superseded"] += 1
        self.newest[key] = (self._serial, command)
        self.user = command.link
        self.waiting = True
        self.leave_when_answered = False
        self.confirmed = None

    def _hear(self, outcome: Outcome) -> None:
        answered = next((c for serial, c in self.newest.values() if serial == outcome.serial), None)
        if answered is None or outcome.status == "superseded":
            return
        setting = Setting(answered.value, answered.text)
        if outcome.serial == self._serial:
            self.waiting = False
            self.confirmed = setting if outcome.status == "confirmed" else None
            if self.leave_when_answered:
                self.actuator.forget()
        for key, (serial, command) in list(self.newest.items()):
            if serial <= outcome.serial and (command.value, command.text) == setting:
                self.outcomes[key, outcome.status] += 1
                self._answer(Action(outcome.status, *key, float(command.serial), outcome.reason))


class ActuatorOutputs:
    def __init__(self, equipment: Equipment, answer: Callable[[Action], None]) -> None:
        self._equipment = equipment
        self._answer = answer
        self._outputs: dict[Key, _DeviceOutput] = {}

    def add(self, key: Key, options: ActuatorOptions) -> None:
        shared = next((each for each in self._outputs.values() if each.options == options), None)
        self._outputs[key] = shared or _DeviceOutput(options, self._equipment, self._answer)

    @property
    def actuators(self) -> dict[Key, Actuator]:
        return {key: output.actuator for key, output in self._outputs.items()}

    @property
    def waiting(self) -> bool:
        """Some device has yet to answer its newest command."""
        return any(output.waiting for output in self._outputs.values())

    def outcomes(self, key: Key) -> dict[str, int]:
        counted = self._outputs[key].outcomes
        return {word: counted[key, word] for word in ("confirmed", "failed", "superseded")}

    def send(self, command: Command) -> None:
        key = (command.link, command.path, command.quantity)
        if command.send and key in self._outputs:
            self._outputs[key].send(key, command)

    def leave_alone(self, link: str) -> None:
        """Stop enforcing this link's settings, once its last commands are answered."""
        for output in self._outputs.values():
            if output.user == link:
                output.leave_when_answered = True
                if not output.waiting:
                    output.actuator.forget()

    def hand_over(self) -> list[Action]:
        """For a new controller: the settings known to stand. Answers to the old one are dropped."""
        for output in self._outputs.values():
            output.newest.clear()
            output.waiting = False
        known = self._outputs.items()
        return [Action("found", *key, *each.confirmed) for key, each in known if each.confirmed]

    async def read(self, links: Collection[str]) -> tuple[list[Action], list[Key]]:
        """Ask these links' devices for their settings. Also returns those that gave no answer."""
        asked = {k: o for k, o in self._outputs.items() if k[0] in links and o.actuator.readable}
        await asyncio.gather(*map(_read, set(asked.values())))
        found = [
            Action("found", *k, *each.confirmed) for k, each in asked.items() if each.confirmed
        ]
        return found, [key for key, each in asked.items() if each.confirmed is None]


async def _read(output: _DeviceOutput) -> None:
    try:
        output.confirmed = await asyncio.wait_for(output.actuator.read(), READ_TIMEOUT_S)
    except TimeoutError:
        output.confirmed = None
