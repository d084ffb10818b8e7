"""One measurement of the beacon from each second of samples. No I/O and no clock."""

import math
from typing import NamedTuple

import numpy as np

from fmt_drivers.sdr.carriers import CarrierSearch
from fmt_drivers.sdr.settings import ReceiverSettings
from fmt_drivers.sdr.spectrum import Powers, SampleFormat, SpectrumMaker
from fmt_drivers.sdr.tracker import BeaconTracker

# Clipping this share of Gaussian samples lowers the level by 0.01 dB: time to lower the gain.
CLIPPING_SHARE = 0.001
# At this share the level is 0.45 dB low. That would look like rain, so it is not reported.
OVERLOAD_SHARE = 0.05


class BeaconMeasurement(NamedTuple):
    """Levels are in dB relative to a full-scale tone, and NaN if the samples were unusable."""

    level_db: float  # -inf without lock
    noise_db: float  # in 1 Hz
    frequency_hz: float  # NaN without lock
    clipped_share: float = 0.0
    rival_hz: float | None = None  # a carrier stronger than the beacon has ever been

    @property
    def locked(self) -> bool:
        return math.isfinite(self.level_db)

    @property
    def cn0_dbhz(self) -> float:
        return self.level_db - self.noise_db if self.locked else math.nan

    @property
    def clipping(self) -> bool:
        return self.clipped_share > CLIPPING_SHARE

    @property
    def summary(self) -> str:
        if self.locked:
            return f"C/N0 {self.cn0_dbhz:.1f} dBHz at {self.frequency_hz:.0f} Hz"
        if self.level_db == -math.inf:
            return f"noise {self.noise_db:.1f} dB in 1 Hz"
        if self.clipping:
            return f"{self.clipped_share:.0%} of the samples clip"
        return "the samples are all zero, or are not numbers of this format"


class BeaconReceiver:
    """`spectrum` is the mean power in each bin during the last usable second, for display."""

    def __init__(self, settings: ReceiverSettings) -> None:
        self.settings = settings
        self.tracker = BeaconTracker(settings.nominal_hz, settings.search_hz, settings.ignore_hz)
        self.spectrum: Powers = np.zeros(0, np.float32)
        self._format = SampleFormat(settings.sample_format)
        self._maker = SpectrumMaker(self._format, settings.sample_rate_hz)
        self.block_bytes = round(settings.sample_rate_hz) * self._format.sample_bytes

    def measure(
        self, block: bytes | bytearray, time_s: float, centre_hz: float = 0.0
    ) -> BeaconMeasurement:
        """Take `block_bytes` of samples from a radio that is tuned to `centre_hz`."""
        values = np.frombuffer(block, self._format.dtype)
        clipped_share = self._format.clipped_share(values)
        unusable = BeaconMeasurement(math.nan, math.nan, math.nan, clipped_share)
        if clipped_share > OVERLOAD_SHARE:
            return unusable
        spectra = self._maker.spectra(values, centre_hz)
        # Floats can hold NaN, or numbers so large that the sums below would overflow.
        if self._format.dtype.kind == "f" and not 0.0 < spectra.power.max() < 1e30:
            return unusable
        search = CarrierSearch(spectra)
        self.spectrum = search.mean
        power = self.tracker.update(search, time_s)
        frequency_hz = self.tracker.frequency_hz
        return BeaconMeasurement(
            level_db=-math.inf if power is None else 10.0 * math.log10(power),
            noise_db=10.0 * math.log10(search.noise_density(frequency_hz)),
            frequency_hz=math.nan if power is None else frequency_hz,
            clipped_share=clipped_share,
            rival_hz=self.tracker.rival_hz,
        )
