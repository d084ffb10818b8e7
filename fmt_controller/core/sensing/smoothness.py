"""Whether the level moves like rain.

Rain wanders from minute to minute. Gain, pointing and snow change smoothly, so the last minutes of
the level lie on a gentle straight line, within the scatter that this receiver shows in clear sky.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import HOUR_S, MINUTE_S, clip
from fmt_controller.core.snapshot import Keys

WINDOW_S: Final = 16.0 * MINUTE_S  # several times the few minutes in which rain changes
MOST_POINTS: Final = 16  # one a minute
FEWEST_POINTS: Final = 6.0  # with slow polls; fewer lie on a line by chance
STEEPEST_DB_S: Final = 10.0 / HOUR_S  # LNB gain and a stopped tracker move by a few dB an hour
LEAST_SCATTER_DB: Final = 0.05  # allowed to any receiver: gain and pointing are not exactly linear
SCATTER_FACTOR: Final = 1.4  # times the clear-sky scatter; noise exceeds it in 2% of windows
ROUGH_FACTOR: Final = 1.3  # times that allowance; noise alone does not reach it
MEMORY_WINDOWS: Final = 600.0  # ten hours of clear sky
OUTLIER_FACTOR: Final = 2.0  # a shower that is too light to be noticed teaches no more than this


class SmoothnessDetector:
    """Takes the mean level of each minute, or each reading if those are further apart."""

    SAVED: ClassVar[Keys] = {
        "levels_db": "_levels_db",
        "points": "_points",
        "dry_points": "_dry_points",
        "clear_scatter_db": "clear_scatter_db",
        "clear_windows": "_clear_windows",
        "smooth": "smooth",
        "smooth_s": "smooth_s",
    }

    def __init__(self) -> None:
        self._levels_db = [0.0] * MOST_POINTS  # the newest first
        self._points = 0
        self._dry_points = 0  # in a row
        self.clear_scatter_db = 0.0
        self._clear_windows = 0.0
        self.smooth = False
        self.rough = False  # a window that is neither may be noise or rain
        self.smooth_s = 0.0  # the smooth time since the last rough window
        self.level_db = math.nan  # where the line ends

    def inconsistency(self) -> str:
        return "" if self._points <= MOST_POINTS else "it counts more points than it holds"

    def update(self, level_db: float, spacing_s: float, dry: bool) -> None:
        self._levels_db.pop()
        self._levels_db.insert(0, level_db)
        self._points = min(self._points + 1, MOST_POINTS)
        self._dry_points = min(self._dry_points + 1, MOST_POINTS) if dry else 0
        count = int(clip(WINDOW_S / spacing_s + 0.5, FEWEST_POINTS, float(MOST_POINTS)))
        if self._points >= count:
            self._fit_line(count, spacing_s)
        if self.rough:
            self.smooth_s = 0.0
        elif self.smooth:
            self.smooth_s += spacing_s

    def _fit_line(self, count: int, spacing_s: float) -> None:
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
        if self._dry_points >= count:
            self._learn(scatter_db)
        allowed_db = max(LEAST_SCATTER_DB, SCATTER_FACTOR * self.clear_scatter_db)
        steep = math.fabs(slope_db) > STEEPEST_DB_S * spacing_s
        self.smooth = scatter_db <= allowed_db and not steep
        self.rough = scatter_db > ROUGH_FACTOR * allowed_db or steep

    def _learn(self, scatter_db: float) -> None:
        if self._clear_windows > 0.0:
            limit_db = OUTLIER_FACTOR * self.clear_scatter_db + LEAST_SCATTER_DB
            scatter_db = min(scatter_db, limit_db)
        self._clear_windows = min(self._clear_windows + 1.0, MEMORY_WINDOWS)
        self.clear_scatter_db += (scatter_db - self.clear_scatter_db) / self._clear_windows
