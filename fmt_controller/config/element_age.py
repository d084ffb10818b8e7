"""Tell when a moving satellite's orbital elements are too old to trust."""

from collections.abc import Iterator
from functools import lru_cache

from fmt_controller.core.settings import StationSettings
from fmt_controller.propagation.orbit import Orbit

# A judgement. SGP4's error grows by kilometres a day in a low orbit, and faster with high drag;
# and many satellites manoeuvre within two weeks.
STALE_DAYS = 14.0
_NAMED_SATELLITES = 3


def element_ages_days(settings: StationSettings, time_s: float) -> Iterator[tuple[str, float]]:
    """Each moving satellite in use, and how far `time_s` is before or after its epoch."""
    paths = (path for link in settings.links for path in link.paths)
    pointings = [*(sensor.pointing for sensor in settings.sensors), *(p.pointing for p in paths)]
    for satellite in (pointing.satellite for pointing in pointings if pointing):
        if satellite.tle is not None:
            yield satellite.name, abs(time_s - _epoch_s(satellite.tle)) / 86_400.0


def old_elements_warning(ages_days: dict[str, float]) -> str:
    """Empty if all of them are recent."""
    old = [name for name, days in ages_days.items() if days > STALE_DAYS]
    if not old:
        return ""
    names = ", ".join(old[:_NAMED_SATELLITES])
    if len(old) > _NAMED_SATELLITES:
        names += f" and {len(old) - _NAMED_SATELLITES} more"
    return (
        f"the orbital elements of {names} are up to {max(ages_days.values()):.0f} days from their "
        f"epoch (the limit is {STALE_DAYS:g}), so range, elevation and handovers may be wrong; "
        "get new elements, and use fmtc reload if the station is running"
    )


@lru_cache(maxsize=4096)
def _epoch_s(tle: tuple[str, str]) -> float:
    return Orbit(*tle).epoch_s
