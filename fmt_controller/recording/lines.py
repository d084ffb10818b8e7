"""The recording's text format, version 1: every input to the core, and the commands that followed.

A file starts with the line `fmt-controller recording 1`. Every other line has tab-separated
fields: the controller's time, the group (links that share nothing run in separate groups, numbered
from 0), the kind, and then:

| kind | fields | meaning |
|---|---|---|
| start | JSON | a new controller takes over the group, with these `settings` and this `state` |
| state | JSON | the same for the running controller, so that a new file stands alone |
| reading | sensor, value | one step; `nan` is no reading and `-inf` loss of lock |
| tick | | one step without a reading |
| action | JSON | an operator's order or a report from the equipment |
| command | JSON | what the line before it led to |

A sensor's name is a JSON string. Times are whole microseconds and numbers are written in full, so
nothing is rounded. A line counts only if it ends in a line feed.
"""

import json
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from fmt_controller.core.messages import Action, Command
from fmt_controller.core.settings import StationSettings
from fmt_controller.recording.compact_json import compact_json
from fmt_controller.times import MICROSECONDS, iso_time_us

SIGNATURE = "fmt-controller recording "
VERSION = 1
HEADER = f"{SIGNATURE}{VERSION}\n"
SUFFIX = ".rec"


def whole_microseconds(time_s: float) -> float:
    """The nearest time that a recording holds exactly. The live core is given no other."""
    return round(time_s * MICROSECONDS) / MICROSECONDS


@cache
def settings_adapter() -> TypeAdapter[StationSettings]:
    return TypeAdapter(StationSettings)


def start_line(
    time_s: float, group: int, settings: StationSettings, state: dict[str, Any], *, running: bool
) -> str:
    fields = {"settings": settings_adapter().dump_python(settings), "state": state}
    return _line(time_s, group, "state" if running else "start", fields)


def reading_line(time_s: float, group: int, sensor: str, value: float) -> str:
    return f"{iso_time_us(time_s)}\t{group}\treading\t{_quoted(sensor)}\t{value!r}\n"


def tick_line(time_s: float, group: int) -> str:
    return f"{iso_time_us(time_s)}\t{group}\ttick\n"


def action_line(time_s: float, group: int, action: Action) -> str:
    defaults = Action._field_defaults
    fields = {key: value for key, value in action._asdict().items() if value != defaults.get(key)}
    return _line(time_s, group, "action", fields)


def command_line(group: int, command: Command) -> str:
    return _line(command.time_s, group, "command", command_fields(command))


def command_fields(command: Command) -> dict[str, Any]:
    return {
        "link": command.link,
        "path": command.path,
        "quantity": command.quantity,
        "value": command.value,
        "text": command.text,
        "send": command.send,
    }


def _line(time_s: float, group: int, kind: str, fields: dict[str, Any]) -> str:
    return f"{iso_time_us(time_s)}\t{group}\t{kind}\t{compact_json(fields)}\n"


@cache
def _quoted(name: str) -> str:
    return json.dumps(name)
