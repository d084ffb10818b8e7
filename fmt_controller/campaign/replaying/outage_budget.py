"""How much of the outage that `availability_percent` allows was spent, by the independent truth.

The controller keeps a count of its own, against its baseline. That count is not used here.
"""

from collections.abc import Iterable
from typing import Any

_SUMS = ("within_range_s", "allowed_s", "spent_s", "beyond_range_s", "unknown_depth_s")


def outage_budget(percent: float | None, outcome: dict[str, Any]) -> dict[str, Any] | None:
    """Only outage that a more robust setting would have avoided is spent.

    The rest is beyond the link's range: too deep a loss, or a switch between paths.
    """
    if percent is None:
        return None
    spent_s, unknown_s = outcome["avoidable_outage_s"], outcome["unknown_depth_s"]
    beyond_s = max(outcome["outage_s"] - spent_s, 0.0)
    within_s = max(outcome["judged_s"] - beyond_s - unknown_s, 0.0)
    sums = (within_s, (1.0 - percent / 100.0) * within_s, spent_s, beyond_s, unknown_s)
    return _budget(percent, dict(zip(_SUMS, sums, strict=True)))


def pool_budgets(budgets: Iterable[dict[str, Any] | None]) -> dict[str, Any] | None:
    """Of the links that have one. The availability is None unless all state the same."""
    stated = [budget for budget in budgets if budget is not None]
    if not stated:
        return None
    percents = {budget["availability_percent"] for budget in stated}
    sums = {name: sum(budget[name] for budget in stated) for name in _SUMS}
    overspent = sum(budget["spent_s"] > budget["allowed_s"] for budget in stated)
    pooled = _budget(percents.pop() if len(percents) == 1 else None, sums)
    return pooled | {"links": len(stated), "links_overspent": overspent}


def _budget(percent: float | None, sums: dict[str, float]) -> dict[str, Any]:
    share = sums["spent_s"] / sums["allowed_s"] if sums["allowed_s"] else None
    return {"availability_percent": percent, **sums, "spent_share": share}
