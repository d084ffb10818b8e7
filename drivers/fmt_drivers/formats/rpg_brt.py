"""RPG's binary BRT file: a header with the channels' frequencies, then records of one size."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmt_drivers.formats.radiometer import SKY_RANGE_K, is_sky_temperature

MAX_CHANNELS = 1000
_START = struct.Struct("<4sIIi")  # file code, sample count, time reference, channel count
_BYTES_PER_CHANNEL = 12  # frequency, minimum, maximum
MAX_HEADER_BYTES = _START.size + _BYTES_PER_CHANNEL * MAX_CHANNELS

_ANGLE_TYPES = {struct.pack("<i", 666_666): "<f4", struct.pack("<i", 666_000): "<i4"}
_EPOCH_S = 978_307_200.0  # 2001-01-01
_LOCAL_TIME = 0
_RECORDS_TO_JUDGE = 20  # a channel that is possible in at most one of so many records is dead


class BrtRecords(NamedTuple):
    """`sky_k[channel, record]` is NaN where impossible. `time_s` is on the instrument's clock."""

    time_s: NDArray[np.float64]
    sky_k: NDArray[np.float64]
    raining: NDArray[np.uint8]
    elevation_deg: NDArray[np.float64]
    garbage: NDArray[np.bool_]


def is_brt(head: bytes) -> bool:
    return head[:4] in _ANGLE_TYPES


class BrtFormat:
    """The layout that a header describes. Its sample count is not used: in a live file it lags."""

    def __init__(self, head: bytes) -> None:
        """Raises EOFError if the header is incomplete, and ValueError if it is damaged."""
        if len(head) < _START.size:
            raise EOFError
        code, _, time_reference, channels = _START.unpack_from(head)
        if not 0 < channels <= MAX_CHANNELS:
            raise ValueError(f"{channels} channels")
        self.header_bytes: int = _START.size + _BYTES_PER_CHANNEL * channels
        if len(head) < self.header_bytes:
            raise EOFError
        self.local_time: bool = time_reference == _LOCAL_TIME
        stored_ghz = struct.unpack_from(f"<{channels}f", head, _START.size)
        self.frequencies_ghz: list[float] = [round(one, 3) for one in stored_ghz]
        sky, angle = ("sky", "<f4", (channels,)), ("angle", _ANGLE_TYPES[code])
        self._record = np.dtype([("time", "<i4"), ("rain", "u1"), sky, angle])
        self.record_bytes = self._record.itemsize

    def parse(self, data: bytes) -> BrtRecords:
        """The whole records of bytes that begin at a record."""
        records = np.frombuffer(data, self._record, len(data) // self.record_bytes)
        with np.errstate(invalid="ignore"):
            sky_k = records["sky"].T.astype(np.float64)
            elevation_deg = _elevations_deg(records["angle"])
        return BrtRecords(
            records["time"] + _EPOCH_S,
            np.where(is_sky_temperature(sky_k), sky_k, np.nan),
            records["rain"] & 1,
            elevation_deg,
            _is_garbage(sky_k),
        )


def _is_garbage(sky_k: NDArray[np.float64]) -> NDArray[np.bool_]:
    """An impossible value in a working channel marks its whole record. A dead channel does not."""
    possible = is_sky_temperature(sky_k)
    working = possible.sum(axis=1) * _RECORDS_TO_JUDGE > sky_k.shape[1]
    if sky_k.shape[1] < _RECORDS_TO_JUDGE:  # too few to tell: only a cold channel counts as dead
        working |= (sky_k >= SKY_RANGE_K[1]).any(axis=1)
    return np.asarray(~possible[working].all(axis=0) | ~working.any())


def _elevations_deg(angles: NDArray[np.generic]) -> NDArray[np.float64]:
    """Both forms carry the sign of the elevation, which runs from -90 to 180 degrees."""
    signed = angles.astype(np.float64)
    size = np.abs(signed)
    if angles.dtype.kind == "i":  # elevation x 100, then five digits of azimuth x 100
        return np.asarray(np.copysign(size // 100_000 / 100, signed), np.float64)
    # Elevation + 1000 x azimuth. From 100 degrees up, a million stands for the first 100.
    return np.asarray(np.copysign(size % 100 + 100 * (size >= 1e6), signed), np.float64)
