"""From estimates of the loss to commands for the equipment.

Theory of operation
-------------------
A link (`link.py`) has one or more paths (`path.py`), each with its own sensors and equipment. At
every step the link does the following.

1. It updates each path's state (`watch.py`). Only a path in `clear` or `fade` is measured. Any
   other keeps its settings for the holdover time and then goes to the fail-safe (`failsafe.py`).
2. For a measured path, the mitigation ladder (`ladder.py`) decides what is wanted: uplink power
   control first, then adaptive coding (ACM), diversity, a lower symbol rate and deferral of
   traffic, or in the operator's order. `capability.py` says how many dB each of these is worth.
3. Three small modules decide what is allowed, whatever the ladder or an operator wants:
   `power.py` (cap, step, slew, measured fade), `amplifier.py` (total power of several carriers)
   and `switchover.py` (one carrier at a time).
4. Each setting that changed becomes a command (`command_tracker.py`).

A command is not a fact. Until its device confirms it, the setting may be the old one or the new
one, so each tracker keeps the lowest and the highest value that is possible. Safety decisions use
the worse of the two: an amplifier's power is free, and a carrier is off, only when confirmed.

Confirmations, settings read from devices and operators' orders arrive as actions (`actions.py`).
Nothing here reads a clock or does I/O, so a log of steps and actions reproduces every decision.

Other packages use the ladder through `capability.py`, `ideal.py` (planning) and `shadow.py`
(replay's references). They read a link's public attributes, and never set them.
"""
