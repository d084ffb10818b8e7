"""Sends a station's safe state without the daemon, for when the daemon could not do so itself.

It is the state of an orderly stop, but for every path, since a crash may have come in mid-switch.
Carriers are left as they are, and so is a link that is monitor-only.
"""

import asyncio
from collections.abc import Iterator
from contextlib import nullcontext
from typing import NamedTuple

from fmt_controller.config import Station
from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import BOOST, Command
from fmt_controller.core.policy.failsafe import send_exit_state
from fmt_controller.station.actuator_outputs import Key
from fmt_controller.station.in_force import drop_copy
from fmt_controller.station.state_store import locked, monitor_only_links
from fmt_drivers.actuator import Actuator
from fmt_drivers.api import Setting
from fmt_drivers.equipment import Equipment

# Longer than at an orderly stop, since each device must first be connected.
TIMEOUT_S = 10.0


class SafeStateResult(NamedTuple):
    key: Key
    setting: Setting
    problem: str  # empty if the command was confirmed


async def send_safe_state(config: Station) -> tuple[list[SafeStateResult], set[str]]:
    """Also returns the monitor-only links. Raises InputError if the daemon is running."""
    with locked(config.state_dir) if config.state_dir.is_dir() else nullcontext():
        monitored = monitor_only_links(config.state_dir / "saved", config.settings)
        by_device: dict[str, tuple[Key, Setting]] = {}
        for command in _commands(config, monitored):
            key = (command.link, command.path, command.quantity)
            if key in config.actuators:
                setting = Setting(command.value, command.text)
                by_device.setdefault(config.actuators[key].identity, (key, setting))
        async with Equipment(config.daemon.mqtt) as equipment:
            sending = (_send(equipment, config, *each) for each in by_device.values())
            results = await asyncio.gather(*sending)
        if not any(result.problem for result in results):
            drop_copy(config)
        return results, monitored


def _commands(config: Station, monitored: set[str]) -> Iterator[Command]:
    controller = Controller(config.settings)
    held = set()
    for link in controller.links:
        if link.name not in monitored:
            for path in link.paths:
                send_exit_state(0.0, path)
                if path.on_exit == "hold":
                    held.add((link.name, path.name, BOOST))
            link.deferral.release(0.0)
    return (c for c in controller.commands if (c.link, c.path, c.quantity) not in held)


async def _send(
    equipment: Equipment, config: Station, key: Key, setting: Setting
) -> SafeStateResult:
    """One device that cannot be opened must not keep the others from their safe state."""
    try:
        actuator = equipment.actuator(config.actuators[key].options, lambda _: None)
    except ValueError as error:
        return SafeStateResult(key, setting, str(error))
    actuator.command(1, setting)
    return SafeStateResult(key, setting, await _problem(actuator))


async def _problem(actuator: Actuator) -> str:
    try:
        confirmed = await asyncio.wait_for(actuator.settled(), TIMEOUT_S)
    except TimeoutError:
        confirmed = False
    return "" if confirmed else actuator.problem or "the device does not answer"
