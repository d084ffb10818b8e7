"""A pass is too short to learn a receiver's statistics, so each takes over those of the last."""

from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.snapshot import snapshot


def share_statistics(tracking: Sensor, risen: Sensor) -> None:
    """Give the sensor of a satellite that has just risen the statistics of the one in use."""
    ours, theirs = tracking.settings, risen.settings
    alike = ours.kind == theirs.kind and ours.frequency_ghz == theirs.frequency_ghz
    if not alike or tracking.forecaster.receiver.steps <= risen.forecaster.receiver.steps:
        return
    outlooks = risen.forecaster.outlooks
    own = [(each.pairs, each.misses, each.forecast_db, each.floor_db) for each in outlooks]
    risen.learn_from(snapshot(tracking))
    for each, kept in zip(outlooks, own, strict=True):
        each.pairs, each.misses, each.forecast_db, each.floor_db = kept
