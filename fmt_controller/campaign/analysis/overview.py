"""A series downsampled for plotting, with its extremes kept."""

import numpy as np

from fmt_controller.campaign.analysis.attenuation import Levels
from fmt_controller.campaign.reading.model import Floats

MOST_POINTS = 1500


class Overview:
    """Rows of `points`: time, lowest and highest level, baseline, peak attenuation, no lock."""

    def __init__(self) -> None:
        self.points = np.empty((6, 0))
        self.width_s = 0.001

    def add(self, time_s: Floats, levels: Levels) -> None:
        level_db = levels.level_db
        new = [
            time_s,
            level_db,
            level_db,
            levels.baseline_db,
            levels.attenuation_db,
            levels.no_lock,
        ]
        points = np.concatenate([self.points, new], axis=1)
        while (points[0, -1] - points[0, 0]) / self.width_s > MOST_POINTS:
            self.width_s *= 2
        starts = np.flatnonzero(np.diff(np.floor(points[0] / self.width_s), prepend=-1))
        self.points = np.vstack(
            [
                np.fmin.reduceat(points[:2], starts, axis=1),
                np.fmax.reduceat(points[2:], starts, axis=1),
            ]
        )

    def with_gaps(self, cadence_s: float) -> Floats:
        """The points, with NaN in each gap."""
        gaps = np.flatnonzero(np.diff(self.points[0]) > 2.5 * max(self.width_s, cadence_s))
        blanks = np.full((6, len(gaps)), np.nan)
        blanks[0] = self.points[0, gaps]
        return np.insert(self.points, gaps + 1, blanks, axis=1)
