"""Whether the level moves like rain.

Rain wanders from minute to minute. Gain, pointing and snow change smoothly, so the last minutes of
the level lie on a gentle straight line, within the scatter that this receiver shows in clear sky.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, MINUTE_S, clip
from fmt_controller.core.snapshot import Keys

WINDOW_S: Final = 12.0 * MINUTE_S  # several times the few minutes in which rain changes
MOST_POINTS: Final = 12  # one a minute
FEWEST_POINTS: Final = 6.0  # with slow polls; fewer lie on a line by chance
STEEPEST_DB_S: Final = 10.0 / HOUR_S  # LNB gain and a stopped tracker move by a few dB an hour
LEAST_SCATTER_DB: Final = 0.05  # allowed to any receiver: gain and pointing are not exactly linear
SCATTER_FACTOR: Final = 1.5  # times the clear-sky scatter; noise alone exceeds it in 2% of windows
MEMORY_WINDOWS: Final = 600.0  # ten hours of clear sky
OUTLIER_FACTOR: Final = 2.0  # a shower that is too light to be noticed teaches no more than this


class SmoothnessDetector:
    """Takes the mean level of each minute, or each reading if those are further apart."""

    SAVED: ClassVar[Keys] = {
        "levels_db": "_levels_db",
        "points": "_points",
        "clear_scatter_db": "_clear_scatter_db",
        "clear_windows": "_clear_windows",
        "smooth_s": "smooth_s",
    }

    def __init__(self) -> None:
        self._levels_db = [0.0] * MOST_POINTS  # the newest first
        self._points = 0
        self._clear_scatter_db = 0.0
        self._clear_windows = 0.0
        self.smooth_s = 0.0  # for how long every window has been smooth
        self.level_db = math.nan  # where the line ends

    def inconsistency(self) -> str:
        return "" if self._points <= MOST_POINTS else "it counts more points than it holds"

    def update(self, level_db: float, spacing_s: float, dry: bool) -> None:
        self._levels_db.pop()
        self._levels_db.insert(0, level_db)
        self._points = min(self._points + 1, MOST_POINTS)
        count = int(clip(WINDOW_S / spacing_s + 0.5, FEWEST_POINTS, float(MOST_POINTS)))
        smooth = self._points >= count and self._fits_a_line(count, spacing_s, dry)
        self.smooth_s = self.smooth_s + spacing_s if smooth else 0.0

    def _fits_a_line(self, count: int, spacing_s: float, dry: bool) -> bool:
        points = float(count)
        middle = 0.5 * (points - 1.0)
        newest_db = self._levels_db[0]
        total = moment = squares = 0.0
        for age in range(count):
            offset_db = self._levels_db[age] - newest_db
            total += offset_db
            moment += offset_db * (middle - float(age))
            squares += offset_db * offset_db
        slope_db = moment * 12.0 / (points * (points * points - 1.0))
        residual = squares - total * total / points - slope_db * moment
        scatter_db = math.sqrt(max(residual, 0.0) / (points - 2.0))
        self.level_db = newest_db + total / points + slope_db * middle
        if dry:
            self._learn(scatter_db)
        allowed_db = max(LEAST_SCATTER_DB, SCATTER_FACTOR * self._clear_scatter_db)
        return scatter_db <= allowed_db and math.fabs(slope_db) <= STEEPEST_DB_S * spacing_s

    def _learn(self, scatter_db: float) -> None:
        if self._clear_windows > 0.0:
            limit_db = OUTLIER_FACTOR * self._clear_scatter_db + LEAST_SCATTER_DB
            scatter_db = min(scatter_db, limit_db)
        self._clear_windows = min(self._clear_windows + 1.0, MEMORY_WINDOWS)
        self._clear_scatter_db += (scatter_db - self._clear_scatter_db) / self._clear_windows
