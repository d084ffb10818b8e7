"""Transports and device protocols. Start at `fmt_drivers.equipment`, which opens them."""
