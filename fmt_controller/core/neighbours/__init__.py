"""Rain at neighbouring sensors, as a warning of fades some minutes ahead.

Theory of operation
-------------------
One sensor cannot see rain that has not arrived. Other links, or a hub's terminals, can.

A `NeighbourNetwork` stands outside the controllers, one for a whole station or replay. It is told
every sensor's attenuation. For each sensor that has neighbours, it reduces their rain to a summary
of four numbers, which enters that sensor's controller as an ordinary action. So links that only
watch each other stay in separate controllers, and a recording of one controller's inputs still
reproduces its decisions.

* `selection` chooses at most `MOST_NEIGHBOURS` for each sensor, spread over distance and bearing.
  The cost is therefore linear in the size of the network.
* `neighbourhood` weights each by its distance, by whether it lies upwind, and by its `trust`: how
  well its rain has agreed with ours. A silent neighbour has no weight, and a faulty one loses it.
* `forecast.long_range_margin` and `forecast.fade_chance` learn how much the summary tells.

The network is not saved: the direction of the rain and the trust in each neighbour are learnt
again after a restart. Power never depends on neighbours.
"""
