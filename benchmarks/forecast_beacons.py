"""Fast, noisy beacons: measured or scripted rain under SYNTHETIC scintillation and noise.

No recording of such a beacon may be passed on. These show how the floor copes with noise that grows
in a fade, and prove no skill on rain. Each starts cold, five to twenty minutes before its rain.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from benchmarks.forecast_data import Ask, Floats, MeasuredSeries, Recordings, follow
from fmt_controller import campaign
from fmt_controller.cli.replay import print_table
from fmt_simulators.weather import Cell, Receiver, Scene, storm_db
from fmt_simulators.weather.noise import MarkovNoise

FREQUENCY_GHZ = 20.0
CLEAR_SKY_DB = -50.0
LOUDEST_FADE_DB = 18.0  # the receiver's noise grows no further
GAPS_PER_S = 1 / 600
GAP_S = 5.0
CLEAR_SKY_S = 7200.0
HORIZONS_S = (2.0, 10.0, 60.0)
JITTER_DEPTH_DB = 1.0


class Rain(NamedTuple):
    time_s: Floats
    attenuation_db: Floats


class Noise(NamedTuple):
    """Deviations in clear sky. Scintillation grows as A^(5/12), and white noise as C/N falls."""

    interval_s: float
    scintillation_db: float
    memory_s: float
    white_db: float
    resolution_db: float = 0.01

    def label(self) -> str:
        kind = f"{self.memory_s:g} s" if self.memory_s > self.interval_s / 4 else "white"
        return f"{1 / self.interval_s:g} Hz, {self.scintillation_db:g} dB, {kind}"


FITTED_NOISES = (
    Noise(1.0, 0.04, 1.5, 0.03),
    Noise(1.0, 0.12, 0.1, 0.02, resolution_db=0.1),
    Noise(1.0, 0.2, 2.5, 0.04),
    Noise(2.0, 0.1, 1.0, 0.04),
    Noise(0.1, 0.1, 1.0, 0.06),
)
HELD_OUT_NOISES = (
    Noise(1.0, 0.03, 0.1, 0.02),
    Noise(1.0, 0.1, 1.5, 0.04),
    Noise(1.0, 0.3, 1.0, 0.05, resolution_db=0.1),
    Noise(2.0, 0.15, 3.0, 0.03),
    Noise(0.1, 0.06, 2.0, 0.03),
    Noise(0.1, 0.2, 0.02, 0.05),
)


def rains(recordings: Recordings, *, held_out: bool) -> list[Rain]:
    """The radiometer's, Torslanda's and a scripted storm. Held-out hours and cells differ."""
    sky, link = recordings.hatpro()[0], recordings.torslanda()[0]
    sky_db = 10.0 * np.log10(255.0 / (285.0 - sky.readings))
    link_db = -46.7 - link.readings
    if held_out:
        cells = [Cell(650, 6, 90, 400), Cell(1300, 15, 420, 300, hold_s=200)]
        return [
            _part(sky, 3.0 * sky_db, 46_800, 52_000),
            _part(link, link_db, 3500, 9000),
            scripted(cells, roughness=0.04, seed=11),
        ]
    cells = [Cell(620, 14, 180, 500, hold_s=150), Cell(1700, 5, 50, 200), Cell(2000, 8, 350, 250)]
    return [
        _part(sky, 2.4 * sky_db, 15_000, 23_000),
        _part(link, 0.6 * link_db, 300, 3500),
        scripted(cells, roughness=0.08, seed=12),
    ]


def beacon(rain: Rain, noise: Noise, seed: int) -> MeasuredSeries:
    time_s = np.arange(rain.time_s[0], rain.time_s[-1], noise.interval_s)
    rain_db = np.maximum(PchipInterpolator(*rain)(time_s), 0.0)
    random = np.random.default_rng(seed)
    breeze = MarkovNoise(noise.memory_s, noise.interval_s, (seed, 1)).take(len(time_s))[:, 0]
    scintillation_db = noise.scintillation_db * np.maximum(rain_db, 1.0) ** (5 / 12) * breeze
    white_db = noise.white_db * 10.0 ** (np.minimum(rain_db, LOUDEST_FADE_DB) / 20.0)
    level_db = CLEAR_SKY_DB - rain_db + scintillation_db + random.normal(0.0, white_db)
    level_db = np.round(level_db / noise.resolution_db) * noise.resolution_db
    for start_s in random.choice(time_s, int(GAPS_PER_S * np.ptp(time_s))):
        level_db[(time_s >= start_s) & (time_s < start_s + GAP_S)] = np.nan
    return MeasuredSeries("beacon", FREQUENCY_GHZ, time_s, level_db)


def beacons(weather: list[Rain], noise: Noise) -> list[MeasuredSeries]:
    seed = round(1000 * (noise.scintillation_db + noise.memory_s))
    return [beacon(rain, noise, seed + index) for index, rain in enumerate(weather)]


def clear_sky(noises: Sequence[Noise]) -> list[MeasuredSeries]:
    dry = Rain(np.array([0.0, CLEAR_SKY_S]), np.zeros(2))
    return [beacons([dry], noise)[0] for noise in noises]


def troubled_day() -> list[MeasuredSeries]:
    """The simulators' day with gain steps, dips, gaps and a steep fade into the noise floor."""
    scene = Scene(receivers=[Receiver()], positions_km=[0.0], weather="troubled-day")
    times_s, readings = zip(*scene.chunks(), strict=True)
    return [
        MeasuredSeries("beacon", FREQUENCY_GHZ, np.concatenate(times_s), np.hstack(readings)[0])
    ]


def jitter(series: list[MeasuredSeries], ask: Ask) -> float:
    """In fades, the floor's mean move from one reading to the next, divided by the level's."""
    floor_db = level_db = 0.0
    for run in (follow(one, [ask]) for one in series):
        in_fade = (run.forecasts_db[0, 1:] > JITTER_DEPTH_DB) & np.isfinite(np.diff(run.level_db))
        floor_db += np.abs(np.diff(run.floors_db[0]))[in_fade].sum()
        level_db += np.abs(np.diff(run.level_db))[in_fade].sum()
    return floor_db / level_db


def print_beacons(recordings: Recordings) -> None:
    weather = rains(recordings, held_out=True)
    cases = [(noise.label(), beacons(weather, noise)) for noise in HELD_OUT_NOISES]
    cases.append(("troubled day", troubled_day()))
    print("Held-out beacons with SYNTHETIC noise, at risk 1%: loss / fixed, missed, in fades")
    print_table(
        ["beacon", *(f"{horizon_s:g} s" for horizon_s in HORIZONS_S), "jitter at 10 s"],
        [[label, *_floors(recordings, s), f"{jitter(s, Ask(10)):.2f}"] for label, s in cases],
    )
    print("The same through fmtc replay, this controller / reactive with its 1 dB margin")
    print_table(
        ["beacon", "outage s", "bits/symbol", "commands"],
        [[label, *_replayed(series)] for label, series in cases],
    )


def _floors(recordings: Recordings, series: list[MeasuredSeries]) -> list[str]:
    found = recordings.scores(series, [Ask(horizon_s) for horizon_s in HORIZONS_S])
    return [
        f"{one['loss_vs_fixed']:.2f}, {one['miss_rate']:.1%}, {one['miss_rate_in_fade']:.1%}"
        for one in found
    ]


def _replayed(series: list[MeasuredSeries]) -> list[str]:
    """Outage and commands are summed over the series, and the throughput averaged."""
    comparisons = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "synthetic-beacon.csv"
        for one in series:
            time = pd.to_datetime(np.round(one.time_s * 1e3), unit="ms", origin="2025-01-15")
            pd.DataFrame({"time": time, "level": one.readings}).to_csv(path, index=False)
            comparisons.append(campaign.replay(path, trace=False, jobs=1)["comparison"])

    def cell(key: str, style: str, count: int = 1) -> str:
        totals = (sum(one[who][key] for one in comparisons) for who in ("controller", "reactive"))
        return " / ".join(format(total / count, style) for total in totals)

    bits = cell("throughput_bits_per_symbol", ".3f", len(series))
    return [cell("outage_s", ".1f"), bits, cell("commands", ".0f")]


def _part(series: MeasuredSeries, attenuation_db: Floats, from_s: float, to_s: float) -> Rain:
    """A piece of a recording, brought in from clear sky so that the baseline is known."""
    time_s = series.time_s - series.time_s[0] - from_s
    kept = (time_s >= 0.0) & (time_s <= to_s - from_s) & np.isfinite(attenuation_db)
    wet = np.clip(time_s[kept] / 300.0 - 1.0, 0.0, 1.0)
    return Rain(time_s[kept], wet * attenuation_db[kept])


def scripted(cells: list[Cell], roughness: float, seed: int) -> Rain:
    """With a random walk in it too, so that the rain is not smooth from second to second."""
    time_s = np.arange(0.0, 2700.0)
    walk = MarkovNoise(200.0, 1.0, seed).take(len(time_s))[:, 0]
    return Rain(time_s, storm_db(cells, time_s, roughness, seed) * np.exp(roughness * walk))
