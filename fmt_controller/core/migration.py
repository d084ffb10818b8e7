"""Bring a stored state from an older version up to the current one.

A key that a version adds needs no step here: `Key(..., since=VERSION)` leaves its attribute at the
initial value. A step is for a key that is dropped, or whose meaning changes. It takes the state of
one sensor or link in the version before, and returns a changed copy.
"""

from collections.abc import Callable
from typing import Any, Final

from fmt_controller.core.snapshot import DamagedStateError

Migration = Callable[[dict[str, Any]], dict[str, Any]]


def _link_to_version_2(link: dict[str, Any]) -> dict[str, Any]:
    """The first files of version 1 lack `dry`, which every step works out again."""
    return link | {"_far": {"dry": True} | link["_far"]}


# By the version that each step leads to
SENSOR_STEPS: Final[dict[int, Migration]] = {}
LINK_STEPS: Final[dict[int, Migration]] = {2: _link_to_version_2}


def upgrade_sensor(stored: dict[str, Any], version: int, place: str) -> dict[str, Any]:
    return _upgrade(SENSOR_STEPS, stored, version, place)


def upgrade_link(stored: dict[str, Any], version: int, place: str) -> dict[str, Any]:
    return _upgrade(LINK_STEPS, stored, version, place)


def _upgrade(
    steps: dict[int, Migration], stored: dict[str, Any], version: int, place: str
) -> dict[str, Any]:
    for newer in sorted(steps):
        if newer > version:
            try:
                stored = steps[newer](stored)
            except (LookupError, TypeError, AttributeError) as error:
                raise DamagedStateError(f"the saved {place} is incomplete: {error!r}") from None
    return stored
