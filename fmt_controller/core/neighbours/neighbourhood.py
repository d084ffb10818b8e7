"""One sensor's neighbours: how far each is trusted, where the rain moves, and their summary."""

import math
from typing import Final

from fmt_controller.core.forecast.rain_history import MEAN_S, RainHistory, averaged
from fmt_controller.core.neighbours.selection import Placement

# Chosen from a few values each, on the links of `benchmarks.forecast_neighbours`. None is critical.
NEAR_KM: Final = 7.0
FAR_KM: Final = 20.0
STEADY_SHARE: Final = 0.02  # of the squared rain; new rain tells far more than steady rain
DRY_WEIGHT: Final = 0.3  # an imagined dry neighbour, so that one distant sensor counts for little
MOTION_MEMORY_S: Final = 7200.0
UNCLEAR_SHIFT_KM: Final = 0.6  # a shift of the rain this small gives half the upwind preference
GOOD_AGREEMENT: Final = 0.35  # full trust from here: showers often pass one site and miss the next
# Judgements
OVERHEAD_KM: Final = 2.0  # a neighbour this close is neither upwind nor downwind
ACTIVITY_S: Final = 1800.0  # rain at two sites within this time counts as the same rain
HALF_ACTIVE_RISE: Final = 0.005  # about 0.1 dB
TRUST_PRIOR_S: Final = 3600.0  # a new neighbour is trusted as if it had agreed for this long
TRUST_MEMORY_S: Final = 36_000.0  # of time with rain at either site
SILENT_S: Final = 180.0  # a neighbour is left out after this, or 1.5 of its intervals if longer
SLOWEST_S: Final = 900.0  # and always after this
LONGEST_STEP_S: Final = 600.0
LEAST_MASS: Final = 1e-5  # so that a trace of rain gives no direction


class RainObserver:
    """One sensor's rain, in the forms that every neighbourhood needs."""

    def __init__(self, scale_db: float) -> None:
        self.history = RainHistory(scale_db)
        self.valid_until_s = -math.inf
        self.rise = 0.0
        self.earlier_rise = 0.0  # a moving average, so it shows where the rain was some minutes ago
        self.threat = 0.0  # a squared rain
        self.activity = 0.0  # 0 to 1: there was new rain in the last half hour
        self._slow_rise = 0.0

    def update(self, time_s: float, attenuation_db: float) -> None:
        history = self.history
        if time_s < history.time_s:
            history.interrupt()
        step_s = history.update(time_s, attenuation_db)
        if step_s == 0.0:
            return
        interval_s = step_s if step_s <= SLOWEST_S else 0.0
        self.valid_until_s = time_s + min(max(SILENT_S, 1.5 * interval_s), SLOWEST_S)
        self.rise = history.rise()
        self.threat = self.rise * self.rise + STEADY_SHARE * history.rain * history.rain
        if self.rise > 0.0 or self._slow_rise > 0.0:
            self.earlier_rise = averaged(self.earlier_rise, self.rise, step_s, MEAN_S)
            self._slow_rise = averaged(self._slow_rise, self.rise, step_s, ACTIVITY_S)
            self.activity = self._slow_rise / (self._slow_rise + HALF_ACTIVE_RISE)

    def heard_at(self, time_s: float) -> bool:
        """Also false if its time is far ahead, as when only one of two sensors is played back."""
        return self.history.time_s - SILENT_S <= time_s <= self.valid_until_s


class Neighbour:
    def __init__(self, observer: RainObserver, place: Placement) -> None:
        self.name = place.name
        self.observer = observer
        self.east_km = place.east_km
        self.north_km = place.north_km
        self.per_km = 1.0 / (place.distance_km + OVERHEAD_KM)
        self.near_weight = place.share * math.exp(-math.pow(place.distance_km / NEAR_KM, 2.0))
        self.far_weight = place.share * math.exp(-math.pow(place.distance_km / FAR_KM, 2.0))
        self.trust = 1.0
        self.both_s = 0.0  # time with rain at both sites
        self.either_s = 0.0

    def compare(self, own_activity: float, step_s: float) -> None:
        """Trust falls for a neighbour that misses our rain, or reports rain that never comes."""
        either_s = step_s * max(own_activity, self.observer.activity)
        kept = 1.0 - either_s / TRUST_MEMORY_S
        self.both_s = kept * self.both_s + step_s * min(own_activity, self.observer.activity)
        self.either_s = kept * self.either_s + either_s
        agreed = (self.both_s / GOOD_AGREEMENT + TRUST_PRIOR_S) / (self.either_s + TRUST_PRIOR_S)
        self.trust = min(agreed * agreed, 1.0)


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
                one.both_s, one.either_s = known[one.name].both_s, known[one.name].either_s

    def summarise(self, time_s: float) -> list[float]:
        """Learn from the present rain, and return what `NearbyRain.take` expects."""
        step_s = min(max(time_s - self.time_s, 0.0), LONGEST_STEP_S)
        self.time_s = time_s
        motion = self.motion
        near = near_weight = far = far_weight = heard = 0.0
        now = now_east = now_north = earlier = earlier_east = earlier_north = 0.0
        for one in self.neighbours:
            observer = one.observer
            if not observer.heard_at(time_s):
                continue
            heard += 1.0
            one.compare(self.own.activity, step_s)
            upwind = 1.0 - one.per_km * (one.east_km * motion.east + one.north_km * motion.north)
            weight = one.trust * upwind * upwind
            near += weight * one.near_weight * observer.threat
            near_weight += weight * one.near_weight
            far += weight * one.far_weight * observer.threat
            far_weight += weight * one.far_weight
            mass = one.trust * one.far_weight * observer.rise
            now += mass
            now_east += mass * one.east_km
            now_north += mass * one.north_km
            mass = one.trust * one.far_weight * observer.earlier_rise
            earlier += mass
            earlier_east += mass * one.east_km
            earlier_north += mass * one.north_km
        east_km = now_east * earlier - earlier_east * now
        motion.update(step_s, east_km, now_north * earlier - earlier_north * now, now * earlier)
        near = math.sqrt(near / (near_weight + DRY_WEIGHT))
        return [near, math.sqrt(far / (far_weight + DRY_WEIGHT)), far_weight, heard]
