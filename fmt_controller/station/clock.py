"""The station's two clocks. Tests and benchmarks put simulated ones in their place."""

import time
from collections.abc import Callable
from typing import NamedTuple


class StationClock(NamedTuple):
    monotonic_s: Callable[[], float] = time.monotonic
    wall_s: Callable[[], float] = time.time
