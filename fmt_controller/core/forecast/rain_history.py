"""The last minutes of one sensor's rain, in a unit that is the same for every sensor.

*Rain* is the attenuation above `DRY_DB`, divided by the sensor's `rain_scale_db`. It is about 1 in
a downpour, at any frequency and path length, so sensors can be compared.
"""

import math
from typing import ClassVar, Final

from fmt_controller.core.settings import SensorSettings
from fmt_controller.core.snapshot import Keys
from fmt_controller.propagation.specific_attenuation import specific_attenuation_db_km

# Chosen from a few values each, on the links of `benchmarks.forecast_neighbours`. The floor's loss
# changes by about 1% when one of them is halved or doubled.
DOWNPOUR_MM_H: Final = 30.0
CELL_KM: Final = 5.0  # a downpour covers no more of a long path than this
COMMON_DB: Final = 6.0  # short paths fade more than their length explains: antennas get wet
DRY_DB: Final = 1.0
MEAN_S: Final = 480.0
PEAK_S: Final = 1800.0
# Judgements
DEFAULT_PATH_KM: Final = 5.0  # a slant path through the rain, at middle latitudes
SHORTEST_STEP_S: Final = 9.5  # faster readings are skipped: they add nothing at these time scales
SLOPE_S: Final = 30.0  # long enough to average scintillation out of the slope
HEAVIEST: Final = 3.0  # more than this is a fault of the sensor, not rain
NEGLIGIBLE: Final = 1e-9  # a further decay would end in subnormal floats, which are slow


def rain_scale_db(settings: SensorSettings) -> float:
    """About how deep this sensor fades in a downpour."""
    length_km = settings.path_length_km or DEFAULT_PATH_KM
    gamma_db_km = specific_attenuation_db_km(DOWNPOUR_MM_H, settings.frequency_ghz, 0.0, 45.0)
    return COMMON_DB + gamma_db_km * length_km / (1.0 + length_km / CELL_KM)


def averaged(mean: float, value: float, step_s: float, memory_s: float) -> float:
    """One step of an exponential moving average."""
    mean = value + (mean - value) * math.exp(-step_s / memory_s)
    return mean if math.fabs(mean) > NEGLIGIBLE else 0.0


class RainHistory:
    SAVED: ClassVar[Keys] = {
        "time_s": "time_s",
        "attenuation_db": "attenuation_db",
        "slope_db_s": "slope_db_s",
        "rain": "rain",
        "mean": "mean",
        "peak_rise": "peak_rise",
    }

    def __init__(self, scale_db: float) -> None:
        self.scale_db = scale_db
        self.time_s = -math.inf
        self.attenuation_db = 0.0
        self.slope_db_s = 0.0
        self.rain = 0.0
        self.mean = 0.0  # of the rain, over the last minutes
        self.peak_rise = 0.0  # the largest recent `rise()`, slowly forgotten

    def inconsistency(self) -> str:
        return "" if min(self.rain, self.mean, self.peak_rise) >= 0.0 else "the rain is negative"

    def rain_at(self, attenuation_db: float) -> float:
        return min(max(attenuation_db - DRY_DB, 0.0) / self.scale_db, HEAVIEST)

    def rise(self) -> float:
        """How much of the rain is new. Steady rain, or a wrong baseline, gives none."""
        return max(self.rain - self.mean, 0.0)

    def update(self, time_s: float, attenuation_db: float) -> float:
        """Returns the time since the last reading that was used, or 0 if this one is skipped."""
        step_s = time_s - self.time_s
        if step_s < SHORTEST_STEP_S:
            return 0.0
        slope_db_s = (attenuation_db - self.attenuation_db) / step_s
        self.time_s, self.attenuation_db = time_s, attenuation_db
        self.slope_db_s = averaged(self.slope_db_s, slope_db_s, step_s, SLOPE_S)
        self.rain = self.rain_at(attenuation_db)
        if self.rain > 0.0 or self.mean > 0.0 or self.peak_rise > 0.0:
            self.mean = averaged(self.mean, self.rain, step_s, MEAN_S)
            self.peak_rise = max(averaged(self.peak_rise, 0.0, step_s, PEAK_S), self.rise())
        return step_s

    def interrupt(self) -> None:
        """The next reading may have any time, and starts the history again."""
        self.time_s = -math.inf
