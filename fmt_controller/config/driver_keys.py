"""A driver's keys as they are typed on the command line."""

import tomllib

from pydantic import TypeAdapter

from fmt_controller.errors import InputError, suggest
from fmt_drivers.api import DriverOptions


def key_and_value(text: str, model: type[DriverOptions], flag: str = "--set") -> tuple[str, object]:
    """Read KEY=VALUE. The value is TOML if the key takes that, and otherwise text as it stands."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} {text!r} has no value; write it as KEY=VALUE".lstrip())
    if key not in model.model_fields:
        message = f"{flag}: unknown key {key!r}; {suggest(key, model.model_fields)}"
        raise InputError(message.removeprefix(": "))
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
        if not value.startswith(('"', "{")):
            TypeAdapter(model.model_fields[key].annotation or object).validate_python(parsed)
    except ValueError:
        return key, value
    # Single quotes that the shell has left are part of the text.
    return key, value if value.startswith("'") else parsed
