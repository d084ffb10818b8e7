"""Short-term prediction of one sensor's level, for fade mitigation.

Theory of operation
-------------------
Over seconds, rain attenuation is close to a random walk. Its direction can hardly be predicted,
but the size of its next change can. So the main output is not an expected level but a *floor*:
the level that the reading one horizon ahead stays above, except with probability `risk`.

    floor = smoothed level + expected drift - margin

Each sensor has one `Forecaster`, which has one `Outlook` for each horizon and risk in use. For
every reading:

1. `reading_statistics` learns the receiver's interval, quantisation and noise.
2. `flicker` removes scintillation and noise from the level, unless the level moves faster.
3. `level_dynamics` measures the recent trend and volatility, on time scales set by the horizon.
4. `drift` turns the trend into an expected change, by online regression.
5. `margin` adds one term for each cause of a fall.
6. `pending_floors` keeps the floor until its horizon has passed. The reading that comes then is a
   hit or a miss. A miss widens the margin and a hit narrows it, by amounts that cancel when the
   share of misses equals `risk`. This feedback keeps the risk, whatever the climate.

Time and memory per reading are fixed. A doubtful reading gets a floor, but nothing is learnt
from it.

Minutes ahead, most of the risk is rain that has not arrived. `long_range` then replaces the margin
with one built on the last half hour of rain (`rain_history`), and on the rain at neighbouring
sensors (`nearby_rain`, from `core.neighbours`).

Three more questions are answered on request. Will the fade reach a given depth within seconds
(`crossing`), or within minutes (`fade_chance`)? And when will it end (`time_left`)?

Where the numbers come from
---------------------------
Those in `prior` and `long_range_prior` are fitted. Every other constant says whether it is fitted,
published, or a judgement. A judgement was chosen by reasoning, and was not optimised.
"""
