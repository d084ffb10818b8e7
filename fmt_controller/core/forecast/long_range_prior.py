"""The starting weights of the margin for horizons of minutes, the same for every sensor.

They are fitted to 10-13 May 2018 of the pycomlink network, with all neighbours, a few and none;
`python -m benchmarks.forecast_neighbours_fit floor` searches for better. A weight holds at
`REFERENCE_S` and a risk of 1%, and the exponents scale it to other horizons and risks.
"""

from typing import Final

REFERENCE_S: Final = 600.0

# Not fitted. A new sensor does not know its climate, so its margin starts wider by this share of
# `rain_scale_db`, which decays over `COLD_START_S`. A judgement, made after seeing that a margin
# fitted to four mixed days is too narrow for OpenMRG's one stormy day. On the fitted days it
# costs 5% more loss without neighbours, and nothing with them.
COLD_START_SHARE: Final = 0.25
COLD_START_S: Final = 8.0 * 3600.0
COLD_START_KEPT: Final = 0.15  # with full coverage by neighbours


class LongRangePrior:
    def __init__(self) -> None:
        # The sensor's own terms
        self.noise_weight = 0.68
        self.short_weight = 0.33
        self.onset_weight = 0.00489
        self.fade_weight = 0.351
        self.recent_weight = 0.918
        self.easing = 0.973  # heavy rain is more likely to ease than to grow
        # The neighbours' terms
        self.near_weight = 2.4
        self.far_weight = 4.62
        # The share of each own term that is still needed with full coverage
        self.noise_kept = 1.06
        self.short_kept = 0.68
        self.fade_kept = 0.195
        self.onset_kept = 0.0837  # also of the recent term
        # Learning
        self.growth_per_miss = 0.106
        # Other horizons
        self.onset_exponent = 0.705
        self.fade_exponent = 0.162
        self.near_exponent = 0.314
        self.far_exponent = 0.647
        self.coverage_exponent = 0.296
        # Other risks
        self.noise_risk_exponent = 0.447
        self.fade_risk_exponent = 0.978
        self.onset_risk_exponent = 1.9
        self.neighbour_risk_exponent = 1.09
