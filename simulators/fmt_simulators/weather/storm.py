"""Scripted storms, for when the fade has to come at a known time and depth."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fmt_simulators.weather.noise import Floats

TEXTURE_PERIODS_S = np.geomspace(25.0, 400.0, 12)


@dataclass(frozen=True)
class Cell:
    """A rain cell crossing the path: a smooth rise, an optional plateau, and a smooth fall."""

    start_s: float
    depth_db: float
    rise_s: float
    fall_s: float
    hold_s: float = 0.0

    def attenuation_db(self, elapsed_s: Floats) -> Floats:
        end_s = self.start_s + self.rise_s + self.hold_s + self.fall_s
        rising = (elapsed_s - self.start_s) / self.rise_s
        falling = (end_s - elapsed_s) / self.fall_s
        filled = np.clip(np.minimum(rising, falling), 0.0, 1.0)
        return np.asarray(self.depth_db * filled**2 * (3 - 2 * filled))


def storm_db(
    cells: Iterable[Cell], elapsed_s: Floats, roughness: float = 0.06, seed: int = 0
) -> Floats:
    """The cells' attenuation, with a relative fluctuation of `roughness` (rms)."""
    smooth_db = sum((cell.attenuation_db(elapsed_s) for cell in cells), np.zeros(len(elapsed_s)))
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(TEXTURE_PERIODS_S))
    # Slower waves are larger, as in a random walk.
    sizes = np.sqrt(2 * TEXTURE_PERIODS_S / TEXTURE_PERIODS_S.sum())
    texture = np.sin(2 * np.pi * elapsed_s[:, np.newaxis] / TEXTURE_PERIODS_S + phases) @ sizes
    return np.asarray(smooth_db * np.exp(roughness * texture))
