"""JSON for the stored formats: ASCII, on one line, with every float exact."""

import json
from contextlib import suppress
from typing import Any

from pydantic_core import to_json


def compact_json(value: Any, *, allow_nan: bool = True) -> str:
    """A state is mostly floats, which pydantic writes several times faster than `json` does.

    What needs escaping or checking is left to `json`.
    """
    with suppress(ValueError):
        text = to_json(value).decode("ascii")
        if allow_nan or not ("NaN" in text or "Infinity" in text):
            return text
    return json.dumps(value, separators=(",", ":"), allow_nan=allow_nan)
