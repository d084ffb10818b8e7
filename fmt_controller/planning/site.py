"""A place and its climate: what the user gave, with the rest from the ITU maps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fmt_controller.errors import InputError
from fmt_controller.planning import maps
from fmt_controller.planning.study import PlanningStudy
from fmt_controller.propagation import earth_space
from fmt_controller.propagation.earth_space import SlantPath

# Input: its option, its map, and the recommendation that publishes the map.
_MAPPED: dict[str, tuple[str, Callable[[float, float], float], str]] = {
    "height_km": ("--height-km", maps.ground_height_km, "P.1511"),
    "r001_mm_h": ("--r001", maps.rain_rate_mm_h, "P.837-7"),
    "rain_height_km": ("--rain-height-km", maps.rain_height_km, "P.839-4"),
    "rain_percent": ("--rain-percent", maps.rain_percent, "P.837-7"),
}


@dataclass(frozen=True)
class Site:
    """None is a value that the user did not give."""

    latitude_deg: float | None = None
    longitude_deg: float | None = None
    height_km: float | None = None
    r001_mm_h: float | None = None
    rain_height_km: float | None = None
    rain_percent: float | None = None

    def needs_maps(self) -> bool:
        return None in (self.height_km, self.r001_mm_h, self.rain_height_km)

    def place(self, otherwise: str = "") -> tuple[float, float]:
        if self.latitude_deg is None or self.longitude_deg is None:
            raise InputError("give --lat and --lon" + (f", or {otherwise}" if otherwise else ""))
        return self.latitude_deg, self.longitude_deg

    def values(self, study: PlanningStudy, *keys: str) -> list[float]:
        """The named inputs, recorded in the study with where each came from."""
        study.record(latitude_deg=self.latitude_deg, longitude_deg=self.longitude_deg)
        missing = " and ".join(_MAPPED[key][0] for key in keys if getattr(self, key) is None)
        found = []
        for key in keys:
            value = getattr(self, key)
            if value is None:
                maps.require(missing)
                _, read, recommendation = _MAPPED[key]
                value = read(*self.place(otherwise=missing))
                study.record(f"{recommendation} map", **{key: value})
            else:
                study.record(**{key: value})
            found.append(value)
        return found

    def slant_path(
        self, study: PlanningStudy, frequency_ghz: float, elevation_deg: float, tilt_deg: float
    ) -> SlantPath:
        """A path from here, with a warning for each input outside the range of P.618."""
        latitude_deg, _ = self.place()
        height_km, r001_mm_h, rain_height_km = self.values(
            study, "height_km", "r001_mm_h", "rain_height_km"
        )
        span = (1.0, earth_space.MAX_FREQUENCY_GHZ)
        study.warn_outside("frequency_ghz", frequency_ghz, span, "P.618")
        if elevation_deg > earth_space.DOUBTFUL_ELEVATION_DEG:
            study.warn(
                f"elevation_deg {elevation_deg:g} is above {earth_space.DOUBTFUL_ELEVATION_DEG:g}: "
                "in heavy rain P.618 rises with elevation there, although the path grows shorter, "
                "so it may overstate the fade"
            )
        if rain_height_km <= height_km:
            study.warn(
                f"height_km {height_km:g} is not below rain_height_km {rain_height_km:g}, "
                "so P.618 finds no rain on the path"
            )
        return SlantPath(
            latitude_deg=latitude_deg,
            height_km=height_km,
            frequency_ghz=frequency_ghz,
            elevation_deg=elevation_deg,
            tilt_deg=tilt_deg,
            r001_mm_h=r001_mm_h,
            rain_height_km=rain_height_km,
        )

    def gas_and_cloud_db(
        self, study: PlanningStudy, path: SlantPath, percent: float
    ) -> tuple[float, float] | None:
        """From the maps; None, with a warning, where their methods do not apply."""
        if path.elevation_deg < maps.LOWEST_ELEVATION_DEG:
            reason = f"elevation_deg {path.elevation_deg:g} is below {maps.LOWEST_ELEVATION_DEG:g}"
        elif path.frequency_ghz > maps.HIGHEST_FREQUENCY_GHZ:
            reason = f"frequency_ghz {path.frequency_ghz:g} is above {maps.HIGHEST_FREQUENCY_GHZ:g}"
        else:
            gas_db, cloud_db = maps.gas_and_cloud_db(
                latitude_deg=path.latitude_deg,
                longitude_deg=self.place()[1],
                height_km=path.height_km,
                frequency_ghz=path.frequency_ghz,
                elevation_deg=path.elevation_deg,
                percent=percent,
            )
            if math.isfinite(gas_db + cloud_db):
                return gas_db, cloud_db
            reason = "the maps have no value at this place"
        study.warn(f"gas and cloud are left out: {reason}")
        return None
