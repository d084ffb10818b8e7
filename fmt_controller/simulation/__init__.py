"""A simulated station: weather and emulated equipment joined to a station file, and the demo."""
