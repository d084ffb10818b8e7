"""Check one value against the type and range that the core's settings declare for it."""

from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from fmt_controller.errors import InputError

_ADVICE = {
    "float_type": "write a number, without quotes",
    "int_type": "write a whole number, without quotes",
    "string_type": "write text in quotes",
    "bool_type": "write true or false, without quotes",
    "tuple_type": "write a list in square brackets",
}


def checked(key: str, value: Any, kind: Any) -> Any:
    try:
        result = _adapter(kind).validate_python(tuple(value) if isinstance(value, list) else value)
    except ValidationError as error:
        raise InputError(complaint(key, value, error.errors()[0])) from None
    if isinstance(result, str) and not result.isprintable():
        raise InputError(f"{key} holds a control character; remove it")
    return result


def complaint(key: str, value: Any, problem: Any) -> str:
    """One of pydantic's findings, in the words of a station file."""
    said = str(problem["msg"])
    if problem["type"] == "value_error":
        advice = said.removeprefix("Value error, ")
        return f"{key}: {advice}" if key else advice
    advice = _ADVICE.get(problem["type"]) or (
        said.replace("Input should", "it must")
        .replace("Tuple should", "the list must")
        .replace("String should", "the text must")
        .replace(" after validation", "")
    )
    shown = "" if key == "url" else f" = {repr(value)[:60]}"  # a URL may hold a password
    return f"{key}{shown} is not valid; {advice}"


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind, config=ConfigDict(strict=True, allow_inf_nan=False))
