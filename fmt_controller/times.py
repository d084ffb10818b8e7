"""Times as text: ISO 8601 in UTC, for results, messages and stored files."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

MICROSECONDS = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(time_s: float) -> str:
    """To the millisecond, for people to read. A whole second has no fraction."""
    return iso_time_us(round(time_s, 3))[:-4].removesuffix(".000") + "Z"


def iso_time_us(time_s: float) -> str:
    """Always to the microsecond, as in the recording, the journal and the HTTP API."""
    seconds, fraction = divmod(round(time_s * MICROSECONDS), MICROSECONDS)
    return f"{_iso_second(seconds)}.{fraction:06d}Z"


@lru_cache(maxsize=8)  # the daemon formats the same second once for every reading
def _iso_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat()[:19]
