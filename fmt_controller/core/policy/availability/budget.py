"""The outage that a link may have, how much of it is spent, and the price that follows."""

import math
from typing import ClassVar, Final

from fmt_controller.core.sensing.arithmetic import DAY_S, HOUR_S, MINUTE_S, clip
from fmt_controller.core.snapshot import Keys

# The sums fade with this time constant, because availability is usually agreed by the month.
MEMORY_S: Final = 30 * DAY_S
# The price at a cold start, in bits per symbol, for 99.9% and a span of a minute. A shorter span
# holds fewer surprises, so a lower price keeps the same budget. The price for a stricter budget
# grows less than in proportion. All three were chosen on `benchmarks.availability`.
FIRST_PRICE: Final = 110.0
SPAN_EXPONENT: Final = 0.75
STRICTNESS_EXPONENT: Final = 0.65
SHORTEST_SPAN_S: Final = 1.0  # faster readings are not independent
# A budget may be only a few samples, too few to steer by. So the outage that the forecast expected
# counts too, with the weight of this many samples in outage.
FORECAST_SAMPLES: Final = 1.5
# Aim at this share of the budget, so that chance seldom takes the outage above it. A judgement.
AIM: Final = 0.85
# The price changes by a factor e for a debt of so many budgets. An even price carries the most
# bits, so it answers gently within the budget, and firmly only beyond it.
GENTLE_BUDGETS: Final = 1.5
FIRM_BUDGETS: Final = 0.25
# The budget of this time is added to both, or the first shower would set the price. It is
# for a span of a minute; faster readings give evidence sooner.
SETTLING_S: Final = 4.0 * HOUR_S
GREATEST_LOG_PRICE: Final = 4.0  # so that a faulty sensor does not stop the traffic for a month
# No price guards against a drop that the forecast holds to be impossible. So the margin grows too,
# by this much for each factor e by which the forecast was wrong. A judgement: half a MODCOD step.
SURPRISE_DB: Final = 0.5
# The alarm needs an excess that chance does not explain. Outage comes in bursts of samples, and a
# count of N varies by about the root of N.
ALARM_SAMPLES: Final = 8.0
ALARM_DEVIATIONS: Final = 2.0


class OutageBudget:
    """`outage_s` is the outage that a more robust setting would have avoided, in `judged_s`.

    `beyond_range_s` is the rest: too deep a fade for any setting, or a switch between paths.
    """

    SAVED: ClassVar[Keys] = {
        "judged_s": "judged_s",
        "outage_s": "outage_s",
        "expected_s": "_expected_s",
        "beyond_range_s": "beyond_range_s",
        "overspent": "overspent",
    }

    def __init__(self, availability_percent: float) -> None:
        self.allowed_share = 1.0 - availability_percent / 100.0
        strictness = 0.001 / self.allowed_share
        self._first_price = FIRST_PRICE * min(strictness, math.pow(strictness, STRICTNESS_EXPONENT))
        self.judged_s = 0.0
        self.outage_s = 0.0
        self._expected_s = 0.0
        self.beyond_range_s = 0.0
        self.overspent = False  # by more than chance explains

    def inconsistency(self) -> str:
        least_s = min(self.judged_s, self.outage_s, self._expected_s, self.beyond_range_s)
        return "" if least_s >= 0.0 else "a time is negative"

    @property
    def allowed_s(self) -> float:
        return self.allowed_share * self.judged_s

    @property
    def spent_share(self) -> float:
        """1 is exactly the budget. NaN until some time has been judged."""
        return self.outage_s / self.allowed_s if self.judged_s > 0.0 else math.nan

    def price(self, span_s: float) -> float:
        """What a moment of outage costs, in bits per symbol of a moment's throughput."""
        span_s = max(span_s, SHORTEST_SPAN_S)
        log_factor = self._debt(span_s, AIM, GENTLE_BUDGETS)
        log_factor += max(self._debt(span_s, 1.0, FIRM_BUDGETS), 0.0)
        factor = math.exp(min(log_factor, GREATEST_LOG_PRICE))
        return self._first_price * math.pow(span_s / MINUTE_S, SPAN_EXPONENT) * factor

    def surprise_db(self, span_s: float) -> float:
        """A margin for a budget that is overspent by outage which the forecast did not expect."""
        span_s = max(span_s, SHORTEST_SPAN_S)
        surprise = min(math.log(self._error(span_s)), self._debt(span_s, 1.0, FIRM_BUDGETS))
        return SURPRISE_DB * clip(surprise, 0.0, GREATEST_LOG_PRICE)

    def count(self, weight_s: float, down: bool, chance: float) -> None:
        """A sample that some setting could have carried, and the forecast chance of its loss."""
        self._fade(weight_s)
        self.judged_s += weight_s
        self._expected_s += chance * weight_s
        if down:
            self.outage_s += weight_s
        allowed_s, sample_s = self.allowed_s, max(weight_s, SHORTEST_SPAN_S)
        excess_s = ALARM_SAMPLES * sample_s + ALARM_DEVIATIONS * math.sqrt(allowed_s * sample_s)
        self.overspent = self.outage_s > allowed_s + (0.0 if self.overspent else excess_s)

    def count_beyond_range(self, weight_s: float) -> None:
        self._fade(weight_s)
        self.beyond_range_s += weight_s

    def _error(self, span_s: float) -> float:
        """How many times the expected outage has happened; 1 until there is evidence."""
        trust_s = FORECAST_SAMPLES * span_s
        return (self.outage_s + trust_s) / (self._expected_s + trust_s)

    def _debt(self, span_s: float, aim: float, budgets: float) -> float:
        """The outage above `aim` times the budget, in units of so many budgets."""
        least_s = self.outage_s - FORECAST_SAMPLES * span_s
        spent_s = max(self._expected_s * self._error(span_s), least_s)
        settling_s = self.allowed_share * SETTLING_S * math.sqrt(span_s / MINUTE_S)
        return (spent_s - aim * self.allowed_s) / (settling_s + budgets * self.allowed_s)

    def _fade(self, weight_s: float) -> None:
        kept = math.exp(-weight_s / MEMORY_S)
        self.judged_s *= kept
        self.outage_s *= kept
        self._expected_s *= kept
        self.beyond_range_s *= kept
