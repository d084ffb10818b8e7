"""The far end of a link, which reports the Es/N0 of our carrier."""

import math
from collections import deque


class FarEnd:
    """A report that arrives now describes the carrier that left one round trip ago."""

    def __init__(self, round_trip_s: float) -> None:
        self.round_trip_s = round_trip_s
        self._in_flight: deque[tuple[float, float]] = deque()

    def report(self, time_s: float, unboosted_esn0_db: float, boost_db: float) -> float:
        """Transmit at `time_s`; return the newest Es/N0 to have come back since, or NaN."""
        self._in_flight.append((time_s + self.round_trip_s, unboosted_esn0_db + boost_db))
        esn0_db = math.nan
        while self._in_flight and self._in_flight[0][0] <= time_s:
            esn0_db = self._in_flight.popleft()[1]
        return esn0_db
