"""What holds for the records of every radiometer, in any file format."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The sky is never colder than the cosmic background (2.7 K) or much warmer than the ground.
SKY_RANGE_K = (2.0, 400.0)
# At 30 degrees of elevation, one degree changes the path through the air by 3%.
ELEVATION_TOLERANCE_DEG = 1.0


def is_sky_temperature(kelvin: ArrayLike) -> NDArray[np.bool_]:
    return np.greater(kelvin, SKY_RANGE_K[0]) & np.less(kelvin, SKY_RANGE_K[1])


def is_other_elevation(elevation_deg: ArrayLike, wanted_deg: float) -> NDArray[np.bool_]:
    """A scan to another elevation looks like a fade. False where the elevation is unknown."""
    return np.greater(np.abs(np.subtract(elevation_deg, wanted_deg)), ELEVATION_TOLERANCE_DEG)
