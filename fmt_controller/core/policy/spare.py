"""A spare gateway that several links share, one at a time."""

from fmt_controller.core.policy.path import PathControl


class SpareGateway:
    """Its holder is worked out from the links' own paths, so it has no state of its own.

    A monitor-only link respects the other links' claims. Automatic links ignore its claims.
    """

    def __init__(self) -> None:
        self.paths: list[PathControl] = []

    def steered_by_another(self, path: PathControl) -> bool:
        for other in self.paths:
            if other is not path and (other.pinned if other.outbox.muted else other.controlled):
                return True
        return False

    def used_by_another(self, path: PathControl) -> bool:
        """Another link steers it, may still have its carrier on, or was left on it."""
        for other in self.paths:
            in_use = other.controlled or other.carrier.highest > 0.0
            if other is not path and (other.pinned if other.outbox.muted else in_use):
                return True
        return False

    def free_for(self, path: PathControl) -> bool:
        """No other link's carrier can be on it, and no link of higher priority is waiting."""
        for other in self.paths:
            if other is not path:
                in_use = other.controlled or other.carrier.highest > 0.0
                if other.pinned or (in_use and _binds(other, path)):
                    return False
        return not self.awaited(path, True)

    def awaited(self, path: PathControl, by_higher_priority: bool) -> bool:
        for other in self.paths:
            waits = other is not path and other.wants_spare and other.watch.measuring
            outranks = other.load.priority > path.load.priority
            if waits and _binds(other, path) and (outranks or not by_higher_priority):
                return True
        return False


def _binds(other: PathControl, path: PathControl) -> bool:
    return path.outbox.muted or not other.outbox.muted
