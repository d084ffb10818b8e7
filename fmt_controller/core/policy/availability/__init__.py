"""Keeping a stated availability, for a link with `availability_percent`.

Theory of operation
-------------------
The availability allows a share of the time in outage: the budget. Throughput is highest when that
budget is spent where it buys the most bits. This is so when every decision puts the same price on
a second of outage, and then maximises the expected bits less that price.

`history.py`       reduces the recent readings, and the forecast, to a few terms.
`distribution.py`  gives from them the probability of each loss when a command takes effect.
`loss_forecast.py` joins the two, and adds the errors of the baseline and of frequency scaling.
`selector.py`      chooses the MODCOD from it, at the present price.
`budget.py`        counts the outage that happens, and raises or lowers the price to keep to the
                   budget. So an error in the distribution costs throughput, not availability.
`control.py`       joins them to a link, and gives the other rungs a loss that matches the price.

Only outage that a more robust setting would have avoided is charged to the budget.
"""
