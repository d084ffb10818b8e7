"""A controller's status and metrics, defined once for the daemon and for replay."""
