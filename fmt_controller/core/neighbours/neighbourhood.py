"""One sensor's neighbours: where the rain moves among them, and their summary."""

import math
from typing import Final

from fmt_controller.core.forecast.rain_history import averaged
from fmt_controller.core.neighbours.observer import RainObserver
from fmt_controller.core.neighbours.selection import Placement
from fmt_controller.core.neighbours.trust import NeighbourTrust

# Chosen from a few values each, on the links of `benchmarks.forecast_neighbours`. None is critical.
NEAR_KM: Final = 7.0
FAR_KM: Final = 20.0
DRY_WEIGHT: Final = 0.3  # an imagined dry neighbour, so that one distant sensor counts for little
MOTION_MEMORY_S: Final = 7200.0
UNCLEAR_SHIFT_KM: Final = 0.6  # a shift of the rain this small gives half the upwind preference
# Judgements
OVERHEAD_KM: Final = 2.0  # a neighbour this close is neither upwind nor downwind
LONGEST_STEP_S: Final = 600.0
LEAST_MASS: Final = 1e-5  # so that a trace of rain gives no direction


class Neighbour:
    def __init__(self, observer: RainObserver, place: Placement) -> None:
        self.name = place.name
        self.observer = observer
        self.east_km = place.east_km
        self.north_km = place.north_km
        self.per_km = 1.0 / (place.distance_km + OVERHEAD_KM)
        self.near_weight = place.share * math.exp(-math.pow(place.distance_km / NEAR_KM, 2.0))
        self.far_weight = place.share * math.exp(-math.pow(place.distance_km / FAR_KM, 2.0))
        self.trust = NeighbourTrust()


class RainMotion:
    """The direction of the rain: from the centre of the earlier new rain to that of the present."""

    def __init__(self) -> None:
        self.east = 0.0  # together a vector no longer than 1, and short if the direction is unclear
        self.north = 0.0
        self._east_km = self._north_km = self._mass = 0.0

    def update(self, step_s: float, east_km: float, north_km: float, mass: float) -> None:
        """The shift of the centre, multiplied by `mass` so that heavy rain counts for more."""
        self._east_km = averaged(self._east_km, east_km, step_s, MOTION_MEMORY_S)
        self._north_km = averaged(self._north_km, north_km, step_s, MOTION_MEMORY_S)
        self._mass = averaged(self._mass, mass, step_s, MOTION_MEMORY_S)
        length_km = math.sqrt(self._east_km * self._east_km + self._north_km * self._north_km)
        length_km += UNCLEAR_SHIFT_KM * self._mass + LEAST_MASS
        self.east, self.north = self._east_km / length_km, self._north_km / length_km


class Neighbourhood:
    def __init__(self, own: RainObserver, neighbours: list[Neighbour]) -> None:
        self.own = own
        self.neighbours = neighbours
        self.motion = RainMotion()
        self.time_s = -math.inf

    def succeed(self, old: "Neighbourhood") -> None:
        self.motion, self.time_s = old.motion, old.time_s
        known = {one.name: one for one in old.neighbours}
        for one in self.neighbours:
            if one.name in known:
                one.trust = known[one.name].trust

    def summarise(self, time_s: float) -> list[float]:
        """Learn from the present rain, and return what `NearbyRain.take` expects."""
        step_s = min(max(time_s - self.time_s, 0.0), LONGEST_STEP_S)
        self.time_s = time_s
        motion = self.motion
        near = near_weight = far = far_weight = proven_weight = heard = 0.0
        now = now_east = now_north = earlier = earlier_east = earlier_north = 0.0
        for one in self.neighbours:
            observer = one.observer
            if not observer.heard_at(time_s):
                continue
            heard += 1.0
            trust = one.trust.update(self.own, observer, step_s)
            upwind = 1.0 - one.per_km * (one.east_km * motion.east + one.north_km * motion.north)
            weight = trust * upwind * upwind
            near += weight * one.near_weight * observer.threat
            near_weight += weight * one.near_weight
            far += weight * one.far_weight * observer.threat
            far_weight += weight * one.far_weight
            proven_weight += weight * one.far_weight * one.trust.proven
            mass = trust * one.far_weight * observer.rise
            now += mass
            now_east += mass * one.east_km
            now_north += mass * one.north_km
            mass = trust * one.far_weight * observer.earlier_rise
            earlier += mass
            earlier_east += mass * one.east_km
            earlier_north += mass * one.north_km
        east_km = now_east * earlier - earlier_east * now
        motion.update(step_s, east_km, now_north * earlier - earlier_north * now, now * earlier)
        near = math.sqrt(near / (near_weight + DRY_WEIGHT))
        return [near, math.sqrt(far / (far_weight + DRY_WEIGHT)), proven_weight, heard]
