"""Several carriers under one amplifier's total power."""

import math
from typing import ClassVar

from fmt_controller.core.policy.command_tracker import CommandTracker
from fmt_controller.core.snapshot import Key, Keys


class CarrierLoad:
    """One path's carrier, as its amplifier sees it."""

    SAVED: ClassVar[Keys] = {"wanted_db": "wanted_db", "left_db": Key("left_db", since=2)}

    def __init__(
        self, nominal_w: float, priority: int, boost: CommandTracker, carrier: CommandTracker
    ) -> None:
        self.nominal_w = nominal_w
        self.priority = priority
        self.wanted_db = 0.0
        # The real boost while its link is monitor-only: where it was left, or last read.
        self.left_db = math.nan
        self._boost = boost
        self._carrier = carrier

    @property
    def monitored(self) -> bool:
        return self._boost.monitored

    def drawn_db(self) -> float:
        """The most it may be drawing. Power that was given up is free only once that is confirmed.

        A carrier that is off comes on only after its setting is known.
        """
        if self._boost.known or self._carrier.highest > 0.0:
            return self._boost.highest
        return self._boost.value if self._boost.ordered else 0.0


class SharedAmplifier:
    """Higher priority is served first; equal priorities are each sure of an equal boost."""

    def __init__(self, max_power_w: float) -> None:
        self._max_power_w = max_power_w
        self._links: dict[str, list[CarrierLoad]] = {}
        self._fair_db = 0.0

    def add(self, link: str, load: CarrierLoad) -> None:
        self._links.setdefault(link, []).append(load)
        nominal_w = 0.0
        for loads in self._links.values():
            nominal_w += max(each.nominal_w for each in loads)
        self._fair_db = _decibels(self._max_power_w / nominal_w)

    def ceiling_db(self, link: str, load: CarrierLoad) -> float:
        """The highest boost that leaves every other link what it draws or has a right to."""
        left_w = self._max_power_w
        for name, loads in self._links.items():
            if name != link:
                taken_w = 0.0
                for other in loads:  # only one of a link's carriers is ever on
                    taken_w = max(taken_w, self._reserved_w(other, load))
                left_w -= taken_w
        return _decibels(left_w / load.nominal_w)

    def greatest_db(self, link: str, load: CarrierLoad) -> float:
        """The ceiling while every other link is at its nominal power."""
        left_w = self._max_power_w
        for name, loads in self._links.items():
            if name != link:
                left_w -= max(each.nominal_w for each in loads)
        return _decibels(left_w / load.nominal_w)

    def _reserved_w(self, other: CarrierLoad, load: CarrierLoad) -> float:
        boost_db = other.drawn_db()
        if other.monitored and not load.monitored and not math.isnan(other.left_db):
            boost_db = max(other.left_db, 0.0)  # its decisions are not sent, and draw nothing
        elif other.priority > load.priority:
            boost_db = max(boost_db, other.wanted_db)
        elif other.priority == load.priority:
            boost_db = max(boost_db, min(other.wanted_db, self._fair_db))
        return other.nominal_w * math.pow(10.0, boost_db / 10.0)


def _decibels(ratio: float) -> float:
    return 10.0 * math.log10(ratio) if ratio > 1.0 else 0.0
