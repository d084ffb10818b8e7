"""The outage that a link may have, how much of it is spent, and the price that follows."""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import clip
from fmt_controller.core.snapshot import Keys

# The sums fade with this time constant, because availability is usually agreed by the month.
MEMORY_S: Final = 30 * 86_400.0
# The price at a cold start, in bits per symbol, for 99.9% and a span of a minute, and how it grows
# with the span. Both were chosen so that the recordings in the benchmark start within the budget.
FIRST_PRICE: Final = 70.0
SPAN_EXPONENT: Final = 0.8
# Aim at this share of the budget, so that chance seldom takes the outage above it. A judgement.
AIM: Final = 0.9
# Outage comes in whole samples, so chance moves a count of N by about the root of N. The price
# changes by a factor e for this many samples plus this many such deviations. A faster answer lost
# throughput on measured rain.
PATIENCE_SAMPLES: Final = 8.0
PATIENCE_DEVIATIONS: Final = 2.0
SHORTEST_SAMPLE_S: Final = 1.0  # faster readings are not independent
# The price stays between these powers of e times the first one. So a dry season does not make the
# link careless, and it recovers from a fault in bounded time.
LEAST_LOG_PRICE: Final = -1.5
GREATEST_LOG_PRICE: Final = 5.0


class OutageBudget:
    """`outage_s` is the outage that a more robust setting would have avoided, in `judged_s`.

    `beyond_range_s` is the rest: too deep a fade for any setting, or a switch between paths.
    """

    SAVED: ClassVar[Keys] = {
        "judged_s": "judged_s",
        "outage_s": "outage_s",
        "beyond_range_s": "beyond_range_s",
        "overspent": "overspent",
        "debt_s": "_debt_s",
        "log_price": "_log_price",
    }

    def __init__(self, availability_percent: float) -> None:
        self.allowed_share = 1.0 - availability_percent / 100.0
        self.judged_s = 0.0
        self.outage_s = 0.0
        self.beyond_range_s = 0.0
        self.overspent = False  # by more than chance explains
        self._debt_s = 0.0  # outage above the aim; unlike the sums, it never fades
        self._log_price = 0.0

    def inconsistency(self) -> str:
        in_range = LEAST_LOG_PRICE <= self._log_price <= GREATEST_LOG_PRICE
        valid = in_range and min(self.judged_s, self.outage_s, self.beyond_range_s) >= 0.0
        return "" if valid else "a time or the price is out of range"

    @property
    def allowed_s(self) -> float:
        return self.allowed_share * self.judged_s

    @property
    def spent_share(self) -> float:
        """1 is exactly the budget. NaN until some time has been judged."""
        return self.outage_s / self.allowed_s if self.judged_s > 0.0 else math.nan

    def price(self, span_s: float) -> float:
        """What a moment of outage costs, in bits per symbol of a moment's throughput."""
        spans = math.pow(max(span_s, SHORTEST_SAMPLE_S) / 60.0, SPAN_EXPONENT)
        return FIRST_PRICE * 0.001 / self.allowed_share * spans * math.exp(self._log_price)

    def count(self, weight_s: float, down: bool) -> None:
        """A sample that some setting could have carried."""
        self._fade(weight_s)
        lost_s = weight_s if down else 0.0
        self.judged_s += weight_s
        self.outage_s += lost_s
        allowed_s, sample_s = self.allowed_s, max(weight_s, SHORTEST_SAMPLE_S)
        chance_s = PATIENCE_DEVIATIONS * math.sqrt(allowed_s * sample_s)
        patience_s = PATIENCE_SAMPLES * sample_s + chance_s
        debt_s = self._debt_s + lost_s - AIM * self.allowed_share * weight_s
        self._log_price = clip(debt_s / patience_s, LEAST_LOG_PRICE, GREATEST_LOG_PRICE)
        self._debt_s = self._log_price * patience_s
        self.overspent = self.outage_s > allowed_s + (0.0 if self.overspent else patience_s)

    def count_beyond_range(self, weight_s: float) -> None:
        self._fade(weight_s)
        self.beyond_range_s += weight_s

    def _fade(self, weight_s: float) -> None:
        kept = math.exp(-weight_s / MEMORY_S)
        self.judged_s *= kept
        self.outage_s *= kept
        self.beyond_range_s *= kept
