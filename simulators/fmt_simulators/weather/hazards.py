"""Events that can mislead a fade controller, each of random size and timing.

A hazard changes the link, the reading, or both:

| hazard | the link loses | the beacon shows it | a radiometer shows it |
|---|---|---|---|
| long-rain | yes | yes | yes |
| snow, wet-antenna | yes | yes | no: it has its own heated antenna |
| mispointing, step-track, wind | yes, and power must not make it up | yes | no |
| gain-swing, beacon-steps, dead-receiver | no | yes | no |

The ranges of size and duration are judgements of what a Ka-band station meets, not fits to data.
Depths are at 19.7 GHz, and times count from the start of the series. Each hazard happens once,
and begins at least two hours in, so that a controller has first seen the clear sky.

- long-rain: 0.8 to 4 dB for 10 to 24 h.
- snow: 2 to 8 dB builds up, lies for hours, and melts or slides off.
- wet-antenna: a shower leaves 1 to 4 dB of water, which dries slowly.
- mispointing: the dish drifts up to 12 dB off point, or is knocked.
- step-track: a sawtooth of up to 1.5 dB, every 5 to 30 min.
- wind: gusts shake the dish for hours.
- gain-swing: the receiver's gain moves by 1 to 4 dB for hours.
- beacon-steps: the beacon's power steps by up to 3 dB.
- dead-receiver: no readings, no lock, noise, a frozen value or zeros.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.random import Generator

from fmt_simulators.weather.noise import Floats, Seed
from fmt_simulators.weather.storm import Cell, storm_db

HazardName = Literal[
    "snow",
    "mispointing",
    "step-track",
    "wind",
    "wet-antenna",
    "gain-swing",
    "beacon-steps",
    "long-rain",
    "dead-receiver",
]
HAZARDS: tuple[HazardName, ...] = get_args(HazardName)
FailureMode = Literal["no readings", "no lock", "noise only", "a frozen value", "zeros"]

MINUTE_S, HOUR_S = 60.0, 3600.0
SIDEREAL_DAY_S = 86_164.0
WAVES = 24
_STREAM = 6  # keeps these random numbers apart from the receivers' and the showers'

Curve = Callable[[Floats], Floats]
"""A value for each elapsed time."""


@dataclass(frozen=True)
class ReceiverFailure:
    start_s: float
    end_s: float
    mode: FailureMode
    noise_below_db: float = 25.0  # for "noise only": the noise level, below clear sky


@dataclass(frozen=True)
class Hazard:
    """`draw_hazard` makes a random one; give your own curves for an exact case."""

    description: str
    start_s: float
    rain_db: Curve = np.zeros_like  # in the atmosphere
    antenna_db: Curve = np.zeros_like  # water or snow on the reflector and feed
    pointing_db: Curve = np.zeros_like
    gain_db: Curve = np.zeros_like  # added to the reading alone
    failure: ReceiverFailure | None = None


def draw_hazard(name: HazardName, seed: Seed = 0) -> Hazard:
    """The same name and seed give the same hazard."""
    if name not in HAZARDS:
        raise ValueError(f"{name!r} is not a hazard; choose from {', '.join(HAZARDS)}")
    random = np.random.default_rng([*np.atleast_1d(seed), _STREAM, HAZARDS.index(name)])
    return _DRAW[name](random, random.uniform(2, 10) * HOUR_S)


def total_db(curves: Iterable[Curve], elapsed_s: Floats) -> Floats:
    return sum((curve(elapsed_s) for curve in curves), np.zeros(len(elapsed_s)))


def _fluctuation(random: Generator, shortest_s: float, longest_s: float) -> Curve:
    """Unit rms, with slower waves larger as in a random walk. It does not depend on the cadence."""
    periods_s = np.geomspace(shortest_s, longest_s, WAVES) * random.uniform(0.9, 1.1, WAVES)
    phases = random.uniform(0, 2 * np.pi, WAVES)
    sizes = np.sqrt(2 * periods_s / periods_s.sum())
    return lambda t: np.sin(2 * np.pi * t[:, np.newaxis] / periods_s + phases) @ sizes


def _episode(start_s: float, depth_db: float, rise_s: float, hold_s: float, fall_s: float) -> Curve:
    return Cell(start_s, depth_db, rise_s=rise_s, hold_s=hold_s, fall_s=fall_s).attenuation_db


def _snow(random: Generator, start_s: float) -> Hazard:
    """Wet snow builds up for hours and lies. Then it melts, or slides off in seconds."""
    depth_db, rise_h, hold_h = random.uniform((2, 1, 2), (8, 4, 14))
    fall_s = 5.0 if random.random() < 0.3 else random.uniform(0.5, 3) * HOUR_S
    cover = _episode(start_s, depth_db, rise_h * HOUR_S, hold_h * HOUR_S, fall_s)
    wetness = _fluctuation(random, HOUR_S, 8 * HOUR_S)
    return Hazard(
        f"snow builds up to {depth_db:.1f} dB in {rise_h:.1f} h and lies for {hold_h:.1f} h",
        start_s,
        antenna_db=lambda t: cover(t) * np.exp(0.05 * wetness(t)),
    )


def _mispointing(random: Generator, start_s: float) -> Hazard:
    """The tracker stops, or the dish is knocked. The loss grows with the square of the angle."""
    if random.random() < 0.3:
        depth_db, drift_s = random.uniform(1, 5), 2.0
        description = f"the dish is knocked {depth_db:.1f} dB off point"
    else:
        depth_db, drift_s = random.uniform(3, 12), random.uniform(2, 10) * HOUR_S
        description = f"the dish drifts {depth_db:.1f} dB off point in {drift_s / HOUR_S:.1f} h"
    repaired_s = start_s + drift_s + random.uniform(1, 8) * HOUR_S

    def pointing_db(t: Floats) -> Floats:
        angle = np.clip((t - start_s) / drift_s, 0, 1) * np.clip((repaired_s - t) / MINUTE_S, 0, 1)
        return depth_db * angle**2

    return Hazard(description, start_s, pointing_db=pointing_db)


def _step_track(random: Generator, start_s: float) -> Hazard:
    """A satellite in inclined orbit leaves the beam between the tracker's corrections.

    Its angular speed follows a sine with the period of a sidereal day.
    """
    depth_db, period_s = random.uniform(0.3, 1.5), random.uniform(5, 30) * MINUTE_S

    def pointing_db(t: Floats) -> Floats:
        since_s = np.maximum(t - start_s, 0)
        speed = np.sin(2 * np.pi * since_s / SIDEREAL_DAY_S)
        return depth_db * (speed * (since_s % period_s) / period_s) ** 2

    description = f"step tracking loses up to {depth_db:.1f} dB every {period_s / MINUTE_S:.0f} min"
    return Hazard(description, start_s, pointing_db=pointing_db)


def _wind(random: Generator, start_s: float) -> Hazard:
    """Deflection follows the square of the wind speed, and loss the square of the deflection."""
    depth_db, hours = random.uniform((0.2, 2), (1.2, 10))
    mean_db = _episode(start_s, depth_db, HOUR_S, (hours - 2) * HOUR_S, HOUR_S)
    gusts = _fluctuation(random, 3.0, 2 * MINUTE_S)
    intensity = random.uniform(0.1, 0.25)  # of turbulence: the speed's deviation over its mean
    return Hazard(
        f"wind shakes the dish for {hours:.1f} h, by {depth_db:.1f} dB and more in gusts",
        start_s,
        pointing_db=lambda t: mean_db(t) * (1 + intensity * gusts(t)) ** 4,
    )


def _wet_antenna(random: Generator, start_s: float) -> Hazard:
    """A shower wets the reflector and the feed window in minutes; they dry slowly after it."""
    rain_db, film_db = random.uniform((1, 1), (6, 4))
    rise_s, hold_s, fall_s, drying_s = random.uniform((3, 5, 5, 10), (15, 90, 20, 60)) * MINUTE_S
    shower = Cell(start_s, rain_db, rise_s=rise_s, hold_s=hold_s, fall_s=fall_s)
    end_s, texture = start_s + rise_s + hold_s + fall_s, int(random.integers(2**32))
    runoff = _fluctuation(random, 20.0, 10 * MINUTE_S)

    def antenna_db(t: Floats) -> Floats:
        wetting = 1 - np.exp(-np.maximum(t - start_s, 0) / (3 * MINUTE_S))
        drying = np.exp(-np.maximum(t - end_s, 0) / drying_s)
        raining = shower.attenuation_db(t) / rain_db
        return np.asarray(film_db * wetting * drying * np.exp(0.1 * raining * runoff(t)))

    return Hazard(
        f"a shower of {rain_db:.1f} dB leaves {film_db:.1f} dB of water on the antenna",
        start_s,
        rain_db=lambda t: storm_db([shower], t, seed=texture),
        antenna_db=antenna_db,
    )


def _gain_swing(random: Generator, start_s: float) -> Hazard:
    """The sun heats the LNB and its gain falls; less often, a cold spell raises it."""
    change_db = random.uniform(1, 4) * (1 if random.random() < 0.25 else -1)
    rise_s, hold_s, fall_s = random.uniform((1, 3, 2), (3, 8, 4)) * HOUR_S
    return Hazard(
        f"the receiver's gain moves by {change_db:+.1f} dB in {rise_s / HOUR_S:.1f} h, and back",
        start_s,
        gain_db=_episode(start_s, change_db, rise_s, hold_s, fall_s),
    )


def _beacon_steps(random: Generator, start_s: float) -> Hazard:
    """The satellite's operator modulates the beacon, or changes to another transmitter."""
    count = int(random.integers(1, 5))
    levels_db = random.uniform(0.5, 3, count) * random.choice((-1, 1), count, p=(0.7, 0.3))
    levels_db[1::2] = 0.0  # every second step returns to the usual power
    times_s = start_s + np.append(0, np.cumsum(random.uniform(0.5, 6, count - 1) * HOUR_S))
    listed = ", then ".join(f"{level:+.1f}" for level in levels_db)
    return Hazard(
        f"the beacon's power steps to {listed} dB",
        start_s,
        gain_db=lambda t: np.append(0.0, levels_db)[np.searchsorted(times_s, t, side="right")],
    )


def _long_rain(random: Generator, start_s: float) -> Hazard:
    """Widespread rain from a slow front, log-normal around its median."""
    depth_db, hours, spread = random.uniform((0.8, 10, 0.15), (4, 24, 0.4))
    rise_s, fall_s = random.uniform(0.5, 3, 2) * HOUR_S
    median_db = _episode(start_s, depth_db, rise_s, hours * HOUR_S - rise_s - fall_s, fall_s)
    bands = _fluctuation(random, MINUTE_S, 4 * HOUR_S)
    return Hazard(
        f"rain of about {depth_db:.1f} dB lasts {hours:.1f} h",
        start_s,
        rain_db=lambda t: median_db(t) * np.exp(spread * bands(t)),
    )


def _dead_receiver(random: Generator, start_s: float) -> Hazard:
    modes = get_args(FailureMode)
    mode, hours = modes[random.integers(len(modes))], random.uniform(0.5, 12)
    failure = ReceiverFailure(start_s, start_s + hours * HOUR_S, mode, random.uniform(15, 35))
    return Hazard(f"the receiver gives {mode} for {hours:.1f} h", start_s, failure=failure)


_DRAW: dict[HazardName, Callable[[Generator, float], Hazard]] = {
    "snow": _snow,
    "mispointing": _mispointing,
    "step-track": _step_track,
    "wind": _wind,
    "wet-antenna": _wet_antenna,
    "gain-swing": _gain_swing,
    "beacon-steps": _beacon_steps,
    "long-rain": _long_rain,
    "dead-receiver": _dead_receiver,
}
