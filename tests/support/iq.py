"""Synthetic IQ signals with known levels, for the software beacon receiver."""

import numpy as np

from fmt_drivers.sdr.receiver import BeaconReceiver
from fmt_drivers.sdr.settings import ReceiverSettings

NOISE_DB = -80.0  # in 1 Hz


def seconds(tones, duration_s, rate=8000, seed=1, dc=0.0):
    """Yield complex samples, a second at a time.

    A tone is (frequency in Hz, C/N0 in dBHz). Either may be a function of an array of times.
    """
    random = np.random.default_rng(seed)
    turns = random.random(len(tones))
    sigma = np.sqrt(10 ** (NOISE_DB / 10) * rate / 2)
    for second in range(duration_s):
        time_s = second + np.arange(rate) / rate
        samples = sigma * random.standard_normal(2 * rate).view(complex) + dc
        for index, tone in enumerate(tones):
            hz, cn0 = (np.broadcast_to(v(time_s) if callable(v) else v, rate) for v in tone)
            phase = turns[index] + np.cumsum(hz) / rate
            turns[index] = phase[-1] % 1
            samples += 10 ** ((cn0 + NOISE_DB) / 20) * np.exp(2j * np.pi * phase)
        yield samples.astype(np.complex64)


def receive(tones, duration_s, rate=8000, ignore_hz=(), **options):
    """The receiver's measurement of each second."""
    receiver = BeaconReceiver(ReceiverSettings("cf32_le", rate, 0.0, ignore_hz=ignore_hz))
    blocks = enumerate(seconds(tones, duration_s, rate, **options))
    return [receiver.measure(block.tobytes(), second) for second, block in blocks]


def course(*points):
    """A function of time through (time, value) points."""
    return lambda time_s: np.interp(time_s, *zip(*points, strict=True))
