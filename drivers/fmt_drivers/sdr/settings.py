"""What a receiver is told about its samples. This module needs no numpy."""

from typing import NamedTuple

# Cheap LNBs with a PLL are specified to this error in frequency.
SEARCH_HZ = 250_000.0
# Below this there are too few bins to measure the noise. Above it, one second of samples and its
# spectra take over 400 MB.
MIN_RATE_HZ, MAX_RATE_HZ = 1000, 25_000_000


class ReceiverSettings(NamedTuple):
    sample_format: str  # a SigMF type, such as cu8
    sample_rate_hz: float
    nominal_hz: float  # where the beacon should be
    search_hz: float = SEARCH_HZ
    ignore_hz: tuple[float, ...] = ()
