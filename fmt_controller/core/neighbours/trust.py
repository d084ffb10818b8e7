"""How far one neighbour is believed, from how its rain has compared with ours."""

from typing import Final

from fmt_controller.core.neighbours.observer import RainObserver

# Chosen from a few values each, with the faults of `benchmarks.forecast_faults` on both networks.
GOOD_AGREEMENT: Final = 0.5  # full trust from here: showers often pass one site and miss the next
MOST_RISE_RATIO: Final = 2.0  # a neighbour with more squared rise than this many of ours is wild
FIRST_SHOWER_S: Final = 50.0  # of squared rise: about one shower, which may come before ours
UNPROVEN_SHARE: Final = 0.15  # of its weight, by which a new neighbour may narrow our margin
HALF_PROVEN_S: Final = 14_400.0  # of rain at both sites
# Judgements
TRUST_PRIOR_S: Final = 3600.0  # a new neighbour is trusted as if it had agreed for this long
ARRIVAL_S: Final = 3600.0  # its rain counts against it only as this time passes
TRUST_MEMORY_S: Final = 36_000.0  # of time with rain at either site


class NeighbourTrust:
    """A neighbour may warn from the start. To reassure, it must first have shared our rain."""

    def __init__(self) -> None:
        self.share = 1.0  # of its weight that it keeps
        self.proven = UNPROVEN_SHARE
        self._both_s = 0.0  # time with rain at both sites
        self._either_s = 0.0
        self._own_rise_s = 0.0  # the squared rise, integrated over time
        self._its_rise_s = 0.0
        self._pending_rise_s = 0.0  # of its rain that may still reach us

    def update(self, own: RainObserver, other: RainObserver, step_s: float) -> float:
        """The share falls if it misses our rain, or reports rain that never comes, or far more."""
        either_s = step_s * max(own.activity, other.activity)
        kept = 1.0 - either_s / TRUST_MEMORY_S
        both_s = self._both_s = kept * self._both_s + step_s * min(own.activity, other.activity)
        self._either_s = kept * self._either_s + either_s
        self._own_rise_s = kept * self._own_rise_s + step_s * own.rise * own.rise
        due_s = self._pending_rise_s * step_s / ARRIVAL_S
        self._pending_rise_s += step_s * other.rise * other.rise - due_s
        self._its_rise_s = kept * self._its_rise_s + due_s
        share = min(
            (both_s / GOOD_AGREEMENT + TRUST_PRIOR_S) / (self._either_s + TRUST_PRIOR_S), 1.0
        )
        credible_s = MOST_RISE_RATIO * self._own_rise_s + FIRST_SHOWER_S
        if self._its_rise_s > credible_s:
            share *= credible_s / self._its_rise_s
        self.share = share * share
        self.proven = UNPROVEN_SHARE + (1.0 - UNPROVEN_SHARE) * both_s / (both_s + HALF_PROVEN_S)
        return self.share
