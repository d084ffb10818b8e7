"""A rain gauge's record as one-minute rain rates."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np

from fmt_controller.errors import InputError
from fmt_controller.planning.exceedance import Floats
from fmt_controller.planning.study import YEAR_S, PlanningStudy

GaugeUnit = Literal["mm", "mm/h"]

HEAVIEST_MM_H = 2000.0
_MINUTE_S = 60.0
_NEARLY = 0.9


class Gauge:
    """`chunks` are (times, values) at a steady interval: mm fallen in each interval, or mm/h."""

    def __init__(self, name: str, chunks: Iterable[tuple[Floats, Floats]], unit: GaugeUnit) -> None:
        self._name, self._unit = name, unit
        self._interval_s = math.nan
        self._rejected = self._periods = 0
        wet = []
        rest_s, rest = np.empty(0), np.empty(0)
        for time_s, values in chunks:
            rest_s, rest = np.append(rest_s, time_s), np.append(rest, values)
            whole = np.searchsorted(rest_s, rest_s[-1] // _MINUTE_S * _MINUTE_S)
            if whole > 1:  # the last minute may continue in the next chunk
                wet.append(self._wet_rates(rest_s[:whole], rest[:whole]))
                rest_s, rest = rest_s[whole:], rest[whole:]
        wet.append(self._wet_rates(rest_s, rest))
        if not self._periods:
            raise InputError(f"{name} has no usable rain readings; check --column and --gauge-unit")
        self._heaviest_first = np.sort(np.concatenate(wet))[::-1]
        self._recorded_s = self._periods * max(self._interval_s, _MINUTE_S)
        self.covers_a_year = self._recorded_s >= _NEARLY * YEAR_S

    def rate_mm_h(self, percent: float) -> float:
        """The rate reached for `percent` of the recorded time; NaN if that is under one reading."""
        rank = round(self._periods * percent / 100.0, 6)
        if rank < 1.0:
            return math.nan
        index = math.ceil(rank) - 1
        return float(self._heaviest_first[index]) if index < len(self._heaviest_first) else 0.0

    def describe(self, study: PlanningStudy) -> None:
        study.record(gauge=self._name, gauge_unit=self._unit)
        days = self._recorded_s / 86_400.0
        study.record("gauge", gauge_interval_s=self._interval_s, gauge_days=days)
        if not self.covers_a_year:
            study.warn(
                f"the gauge covers {days:.3g} days, so its percentages are of that time, "
                "not of a year"
            )
        if self._interval_s * _NEARLY > _MINUTE_S:
            study.warn(
                f"the gauge's interval is {self._interval_s:g} s, so it understates the one-minute "
                "rates that the models give. A gauge that logs only while it rains needs its "
                "dry rows too"
            )
        if self._rejected:
            study.warn(
                f"{self._rejected} gauge readings are left out: blank, negative or above "
                f"{HEAVIEST_MM_H:g} mm/h"
            )

    def _wet_rates(self, time_s: Floats, values: Floats) -> Floats:
        if math.isnan(self._interval_s):
            if len(time_s) < 2:
                raise InputError(f"{self._name} needs two rows or more, to find its interval")
            self._interval_s = round(float(np.median(np.diff(time_s))), 3)
        rates = values * 3600.0 / self._interval_s if self._unit == "mm" else values
        usable = (rates >= 0.0) & (rates <= HEAVIEST_MM_H)
        self._rejected += int(np.count_nonzero(~usable))
        rates = rates[usable]
        if self._interval_s < _NEARLY * _MINUTE_S:
            _, minute = np.unique(time_s[usable] // _MINUTE_S, return_inverse=True)
            rates = np.bincount(minute, rates) / np.bincount(minute)
        self._periods += len(rates)
        return rates[rates > 0.0]
