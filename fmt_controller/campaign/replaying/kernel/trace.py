"""A link's trace, gathered row by row until the writer takes it."""

import math
from typing import Final

from fmt_controller.core.policy.link import Link

WORDS: Final = ("trend", "state", "modcod", "path", "reason", "sensor_status")
# Then a forecast and a floor for each horizon.
NUMBERS: Final = (
    "time",
    "level_db",
    "baseline_db",
    "attenuation_db",
    "slope_db_s",
    "boost_db",
    "rate",
    "hold",
    "expected_wait_s",
    "link_attenuation_db",
    "link_forecast_db",
    "link_worst_loss_db",
    "margin_db",
    "true_loss_db",
    "outage",
    "p_rising",
    "p_falling",
    "least_loss_db",
    "most_loss_db",
)


class TraceRows:
    """Both lists are flat. An unknown number is NaN, and an unknown word is empty."""

    def __init__(self) -> None:
        self.numbers: list[float] = []
        self.words: list[str] = []
        self._time_s = math.nan
        self._level_db = math.nan
        self._true_loss_db = math.nan
        self._outage = math.nan

    def ready(self, time_s: float, rows: int) -> bool:
        """Whether this many rows are gathered, and a step at this time leaves them as they are."""
        return len(self.words) >= rows * len(WORDS) and time_s != self._time_s

    def begin(self, time_s: float, link: Link) -> None:
        """Steps that share a time, as a station's sensors may, share a row."""
        if time_s == self._time_s and self.words:
            del self.numbers[-len(NUMBERS) - 2 * len(link.outlooks) :]
            del self.words[-len(WORDS) :]
        else:
            self._time_s = time_s
            self._level_db = self._true_loss_db = self._outage = math.nan

    def measure(self, link: Link, true_loss_db: float, outage: float) -> None:
        if link.sensor.fresh:
            self._level_db = link.sensor.level_db
        if not math.isnan(true_loss_db):
            self._true_loss_db, self._outage = true_loss_db, outage

    def end(self, link: Link) -> None:
        self._add_numbers(link)
        sensor, modcod = link.sensor, link.modcod
        trend = sensor.forecaster.trend if sensor.usable else ""
        coding = "" if modcod is None else modcod.name
        self.words += [trend, link.state, coding, link.path, link.reason, sensor.status]

    def _add_numbers(self, link: Link) -> None:
        sensor, path = link.sensor, link.reported
        slope_db_s = rising = falling = math.nan
        if sensor.usable:
            slope_db_s = sensor.forecaster.slope_db_s
            rising, _, falling = sensor.forecaster.trend_probabilities()
        self.numbers += [
            self._time_s,
            self._level_db,
            sensor.baseline_db,
            sensor.attenuation_db,
            slope_db_s,
            link.boost_db,
            link.rate,
            1.0 if link.hold else 0.0,
            link.expected_wait_s if link.hold else math.nan,
            path.estimate.attenuation_db,
            path.outlook.forecast_db,
            path.outlook.worst_loss_db,
            link.margin_db,
            self._true_loss_db,
            self._outage,
            rising,
            falling,
            path.estimate.least_loss_db,
            path.estimate.most_loss_db,
        ]
        measured = not math.isnan(self._level_db)
        for outlook in link.outlooks:
            self.numbers.append(outlook.forecast_db if measured else math.nan)
            self.numbers.append(outlook.floor_db if measured else math.nan)
