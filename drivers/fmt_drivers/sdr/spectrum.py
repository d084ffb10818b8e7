"""From one second of raw IQ samples to its power spectra."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

# Bins of 10 Hz: narrower ones would reach deeper fades, but an LNB wanders out of them.
SPECTRA_PER_S = 10

Powers = NDArray[np.float32]


class SampleFormat:
    """A complex sample type by its SigMF name, such as `cu8`, `ci16_le` or `cf32_le`."""

    def __init__(self, name: str) -> None:
        found = re.fullmatch(r"c(?:([iu]8)(?:_[lb]e)?|([iu]16|[iuf]32|f64)_([lb])e)", name)
        if found is None:
            raise ValueError("this is not a complex (IQ) type such as cu8, ci16_le or cf32_le")
        kind, bits = name[1], int((found[1] or found[2])[1:])
        self.dtype = np.dtype(f"{'>' if found[3] == 'b' else '<'}{kind}{bits // 8}")
        self.sample_bytes = 2 * self.dtype.itemsize
        self.full_scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        self.zero = self.full_scale - 0.5 if kind == "u" else 0.0

    def clipped_share(self, values: NDArray[np.generic]) -> float:
        """The share of I and Q values at the ends of their range. Floats have no such ends."""
        if self.dtype.kind == "f":
            return 0.0
        limits = np.iinfo(self.dtype)
        # Some radios clip symmetrically, one step above the lowest value.
        low, high = limits.min + (self.dtype.kind == "i"), limits.max
        if values.min() > low and values.max() < high:
            return 0.0
        clipped = np.count_nonzero(np.less_equal(values, low))
        return float(clipped + np.count_nonzero(np.equal(values, high))) / values.size


class Spectra(NamedTuple):
    """`power[spectrum, bin]`, lowest frequency first. A full-scale tone's bins add up to 1."""

    power: Powers
    centre_hz: float
    bin_hz: float

    @property
    def bins(self) -> int:
        return int(self.power.shape[1])

    def bin_of(self, frequency_hz: float) -> int:
        return round((frequency_hz - self.centre_hz) / self.bin_hz) + self.bins // 2

    def frequency_hz(self, position: float) -> float:
        return self.centre_hz + (position - self.bins // 2) * self.bin_hz


class SpectrumMaker:
    def __init__(self, sample_format: SampleFormat, sample_rate_hz: float) -> None:
        half = int(sample_rate_hz / SPECTRA_PER_S / 2)
        while fft.next_fast_len(half) != half:  # at an odd rate, a few samples are left unused
            half -= 1
        self.bins = 2 * half
        self._bin_hz = sample_rate_hz / self.bins
        self._zero = np.float32(sample_format.zero)
        window = np.hanning(self.bins + 1)[:-1]
        window /= np.sqrt(self.bins * np.sum(window**2)) * sample_format.full_scale
        window[1::2] *= -1  # moves 0 Hz to the middle bin
        self._window = np.repeat(window, 2).astype(np.float32)
        self._windowed = np.empty_like(self._window)
        self._power = np.empty((SPECTRA_PER_S, self.bins), np.float32)

    def spectra(self, values: NDArray[np.generic], centre_hz: float) -> Spectra:
        """`values` are I and Q in turn. The next call overwrites the result."""
        windowed = self._windowed
        frames = values[: SPECTRA_PER_S * windowed.size].reshape(SPECTRA_PER_S, -1)
        with np.errstate(over="ignore", invalid="ignore"):  # the receiver checks the result
            for frame, power in zip(frames, self._power, strict=True):
                windowed[:] = frame
                windowed -= self._zero
                windowed *= self._window
                np.abs(fft.fft(windowed.view(np.complex64), overwrite_x=True), out=power)
                power *= power
        return Spectra(self._power, centre_hz, self._bin_hz)
