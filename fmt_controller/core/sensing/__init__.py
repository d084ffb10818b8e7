"""From readings to the loss of a path.

    reading -> validation -> level -> slope check -> scintillation filter -> baseline and bounds
    each sensor of a path -> frequency scaling -> fusion -> PathEstimate

A receiver gives a level, not a loss. The loss is the distance to the clear-sky level, and that
moves with the receiver's gain. A lower level may be rain, snow on the dish, mispointing or gain.
One receiver often cannot tell which. So each sensor keeps three clear-sky levels:

| clear sky | file | the loss below it is | used for |
|---|---|---|---|
| the last trusted one | `trusted_clear_sky.py` | the most | coding, rate, deferral, diversity |
| the likeliest one | `baseline.py` | the best estimate | the forecast, displays, statistics |
| the last one without rain | `loss_bounds.py` | the least | uplink power |

In ordinary weather the three agree. When they part, too much power would harm others and too fast a
MODCOD would drop the link, so each decision uses the bound that is safe for it. Time alone never
closes the bounds: the level must return, a second sensor must explain it, or the operator must
declare clear sky. The policy raises an alarm while they stay apart.

`sensor.py` runs one sensor and names its status. `path_sensor.py` scales it to a path's frequency,
`sensor_fusion.py` combines several, and `path_estimate.py` is what the policy reads.
"""
