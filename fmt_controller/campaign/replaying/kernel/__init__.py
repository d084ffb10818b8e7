"""The part of replay that runs for every sample, compiled by mypyc like the core."""
