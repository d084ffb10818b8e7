"""One module for each driver: its station-file keys, and its protocol."""
