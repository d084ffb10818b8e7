"""The margins of the reference controllers that run beside this one."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple


class Margin(NamedTuple):
    """margin = fixed_db + per_loss * the measured loss + per_deviation * its recent deviation."""

    fixed_db: float
    per_loss: float = 0.0
    per_deviation: float = 0.0


# A judgement: a tenth of the depth, and twice the deviation.
USUAL_ADAPTIVE = Margin(0.15, 0.1, 2.0)
FIXED_GRID = tuple(
    Margin(fixed_db)
    for fixed_db in (*(n / 10 for n in range(20)), *(n / 4 for n in range(8, 24)), *range(6, 13))
)
_ADAPTING = product(
    (0.0, 0.15, 0.3, 0.5, 0.8, 1.2, 2.0),
    (0.0, 0.05, 0.1, 0.2, 0.35, 0.6),
    (0.0, 1.0, 2.0, 3.0, 5.0, 8.0),
)
ADAPTIVE_GRID = tuple(dict.fromkeys([*FIXED_GRID, *map(Margin._make, _ADAPTING)]))
# Over all links. Up to this many, the whole grid takes seconds even without the compiled core.
TUNED_READINGS = 5000


class Rivals(NamedTuple):
    """One controller runs for each margin. Without `fixed_db`, the link's own setting is taken.

    The adaptive margins take their power and path from the first of `fixed_db`. A link with at
    most `tuned_readings` tries the whole grid of them.
    """

    fixed_db: tuple[float, ...] | None = None
    adaptive: tuple[Margin, ...] = (USUAL_ADAPTIVE,)
    tuned_readings: int = 0

    def for_link(self, fixed_margin_db: float, readings: int) -> "Rivals":
        return Rivals(
            (fixed_margin_db,) if self.fixed_db is None else self.fixed_db,
            ADAPTIVE_GRID if 0 < readings <= self.tuned_readings else self.adaptive,
        )

    def shared_by(self, links: int) -> "Rivals":
        return self._replace(tuned_readings=self.tuned_readings // max(links, 1))


NO_RIVALS = Rivals((), ())


def best_rival(rivals: Sequence[dict[str, Any]], ours: dict[str, Any]) -> dict[str, Any]:
    """The outcome that carries most with no more avoidable outage than ours, or else the least."""
    least_s = min(rival["avoidable_outage_s"] for rival in rivals)
    good = [rival for rival in rivals if no_more_outage(rival, ours, least_s)]
    return max(good, key=lambda rival: rival["throughput_bits_per_symbol"] or 0.0)


def no_more_outage(rival: dict[str, Any], ours: dict[str, Any], least_s: float = 0.0) -> bool:
    """With a millisecond for jitter in the samples' times."""
    return bool(rival["avoidable_outage_s"] <= max(ours["avoidable_outage_s"], least_s) + 1e-3)
