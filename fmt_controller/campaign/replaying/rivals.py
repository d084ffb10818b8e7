"""The margins of the reference controllers that run beside this one."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple


class Margin(NamedTuple):
    """margin = fixed_db + per_loss * the measured loss + per_deviation * its recent deviation."""

    fixed_db: float
    per_loss: float = 0.0
    per_deviation: float = 0.0


USUAL_ADAPTIVE = Margin(0.15, 0.1, 2.0)
ADAPTIVE_GRID = (
    *map(
        Margin._make,
        product(
            (0.0, 0.15, 0.3, 0.5, 0.8, 1.2, 2.0),
            (0.0, 0.05, 0.1, 0.2, 0.35, 0.6),
            (0.0, 1.0, 2.0, 3.0, 5.0, 8.0),
        ),
    ),
    *map(Margin, (3.0, 4.0, 6.0, 9.0, 12.0)),
)


class Rivals(NamedTuple):
    """One controller runs for each margin. Without `fixed_db`, the link's own setting is taken."""

    fixed_db: tuple[float, ...] | None = None
    adaptive: tuple[Margin, ...] = (USUAL_ADAPTIVE,)


NO_RIVALS = Rivals((), ())


def best_rival(rivals: Sequence[dict[str, Any]], ours: dict[str, Any]) -> dict[str, Any]:
    """The outcome that carries most with no more outage than ours, or else with the least."""
    allowed_s = max(ours["outage_s"], min(rival["outage_s"] for rival in rivals))
    good = [rival for rival in rivals if rival["outage_s"] <= allowed_s]
    return max(good, key=lambda rival: rival["throughput_bits_per_symbol"] or 0.0)
