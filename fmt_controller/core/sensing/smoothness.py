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
# A weak signal is noisier than clear sky. Rain wanders by a tenth of its depth, and so far more.
WEAK_BELOW_DB: Final = 4.0
WEAK_SHARE: Final = 0.04  # of the depth beyond that
# A coarse receiver turns a slope into stairs, which scatter by up to 0.29 of a step.
STAIR_SHARE: Final = 0.25
COARSEST_DB: Final = 1.05  # a larger least change is a jump in a signal without noise
# Until a clear sky has shown the scatter, the changes from point to point stand in for it.
FLICKER_FACTOR: Final = 0.9  # they are 1.4 times the scatter of noise, and about equal to rain's
MOST_UNLEARNT_DB: Final = 0.25  # a coarse receiver's single readings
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

    def update(
        self, level_db: float, spacing_s: float, dry: bool, depth_db: float, resolution_db: float
    ) -> None:
        self._levels_db.pop()
        self._levels_db.insert(0, level_db)
        self._points = min(self._points + 1, MOST_POINTS)
        self._dry_points = min(self._dry_points + 1, MOST_POINTS) if dry else 0
        count = int(clip(WINDOW_S / spacing_s + 0.5, FEWEST_POINTS, float(MOST_POINTS)))
        if self._points >= count:
            stairs_db = STAIR_SHARE * resolution_db if resolution_db <= COARSEST_DB else 0.0
            weak_db = WEAK_SHARE * (depth_db - WEAK_BELOW_DB)
            self._fit_line(count, spacing_s, max(LEAST_SCATTER_DB, max(stairs_db, weak_db)))
        if self.rough:
            self.smooth_s = 0.0
        elif self.smooth:
            self.smooth_s += spacing_s

    def _fit_line(self, count: int, spacing_s: float, least_allowed_db: float) -> None:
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
        allowed_db = max(least_allowed_db, SCATTER_FACTOR * self.clear_scatter_db)
        if self._clear_windows == 0.0:
            unlearnt_db = FLICKER_FACTOR * self._flicker_db(count, slope_db)
            allowed_db = max(allowed_db, min(unlearnt_db, MOST_UNLEARNT_DB))
        steep = math.fabs(slope_db) > STEEPEST_DB_S * spacing_s
        self.smooth = scatter_db <= allowed_db and not steep
        self.rough = scatter_db > ROUGH_FACTOR * allowed_db or steep

    def _flicker_db(self, count: int, slope_db: float) -> float:
        """The rms change from one point to the next, beyond the line's."""
        squares = 0.0
        for age in range(count - 1):
            change_db = self._levels_db[age] - self._levels_db[age + 1] - slope_db
            squares += change_db * change_db
        return math.sqrt(squares / float(count - 1))

    def _learn(self, scatter_db: float) -> None:
        if self._clear_windows > 0.0:
            limit_db = OUTLIER_FACTOR * self.clear_scatter_db + LEAST_SCATTER_DB
            scatter_db = min(scatter_db, limit_db)
        self._clear_windows = min(self._clear_windows + 1.0, MEMORY_WINDOWS)
        self.clear_scatter_db += (scatter_db - self.clear_scatter_db) / self._clear_windows
