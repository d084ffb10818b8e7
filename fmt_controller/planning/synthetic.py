"""A recording of a planned station's climate, and the plan compared with its replay."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmt_controller.core.policy.modcods import ModcodTable
from fmt_controller.core.settings import SensorSettings
from fmt_controller.planning.beams import Beam, LinkBeams, Place
from fmt_controller.planning.exceedance import DRY_PERCENT, Floats
from fmt_controller.planning.ladder import climb, rungs_of
from fmt_controller.planning.station import LadderStep, expose, percent_exceeded
from fmt_controller.planning.study import YEAR_S, PlanningStudy, ResultTable
from fmt_controller.propagation.scaling import RainScaling
from fmt_controller.reporting.series import CHUNK_SAMPLES, Columns, write_series

# The tolerance between a plan and its replay. A single year has few deep fades, hence the factor.
OUTAGE_FACTOR = 2.0
THROUGHPUT_POINTS = 3.0

_DEPTHS_DB = np.append(0.0, np.geomspace(0.01, 1000.0, 200))

ReadSensor = Callable[[Floats], Floats]
"""A sensor's next readings, given the rain at its own frequency."""


class LinkPerformance(NamedTuple):
    availability_percent: float
    throughput_percent: float

    def agree_with(self, planned: "LinkPerformance", risk: float) -> bool:
        """A real controller may also be out for its `risk` of the time with rain."""
        least, most = sorted(100.0 - one.availability_percent for one in (self, planned))
        apart = abs(self.throughput_percent - planned.throughput_percent)
        return most <= OUTAGE_FACTOR * least + risk * DRY_PERCENT and apart <= THROUGHPUT_POINTS


class RainSynthesis:
    """Turns a normal process at each of `places` into readings with exactly the planned climate."""

    def __init__(self, links: Sequence[LinkBeams], sensors: Sequence[SensorSettings]) -> None:
        self._links = links
        self._sensors = {sensor.name: sensor for sensor in sensors}
        self.places: list[Place] = list(dict.fromkeys(b.place for k in links for b in k.every))
        self._samples = 0
        self._sums = {beams.link.name: np.zeros(2) for beams in links}

    def write(
        self,
        path: Path,
        times_s: Floats,
        normal: Callable[[int], Floats],
        receivers: Mapping[str, ReadSensor],
    ) -> None:
        """`normal(count)` gives the process's next samples, with a column for each place."""

        def chunks() -> Iterator[tuple[Floats, Columns]]:
            for start in range(0, len(times_s), CHUNK_SAMPLES):
                part_s = times_s[start : start + CHUNK_SAMPLES]
                percents = percent_exceeded(normal(len(part_s)).T)
                yield (
                    part_s,
                    self._read(part_s, dict(zip(self.places, percents, strict=True)), receivers),
                )

        write_series(path, chunks(), decimals=3)

    def _read(
        self, times_s: Floats, percents: Mapping[Place, Floats], receivers: Mapping[str, ReadSensor]
    ) -> Columns:
        self._samples += len(times_s)
        readings: dict[str, Floats] = {}
        for beams in self._links:
            seen = expose(beams, percents, times_s)
            ideal = climb(beams.link, rungs_of(beams.link), seen)
            self._sums[beams.link.name] += ideal.up.sum(), ideal.throughput.sum()
            for beam, exposure in zip(beams.every, seen, strict=True):
                for name in (name for name in beam.settings.sensors if name not in readings):
                    sensor = self._sensors[name]
                    rain_db = _unscaled_db(np.nan_to_num(exposure.rain_db), sensor, beam)
                    ranging = sensor.kind in ("beacon", "esn0")
                    readings[name] = receivers[name](rain_db) - exposure.geometry_db * ranging
                    if sensor.round_trip_s is not None and beams.downlink is not None:
                        other_leg = seen[0] if beam is beams.downlink else seen[-1]
                        readings[name] -= other_leg.loss_db
        blank = np.full(len(times_s), np.nan)
        return {name: readings.get(name, blank) for name in self._sensors}

    def compare(
        self,
        study: PlanningStudy,
        plans: Sequence[LadderStep],
        replays: Sequence[Mapping[str, Any]],
        span_s: float,
    ) -> None:
        """`replays` are the summaries of `fmtc replay`, one a link."""
        replayed = {summary["link"]: summary["comparison"]["controller"] for summary in replays}
        rows, agreed = [], True
        for beams, plan in zip(self._links, plans, strict=True):
            link = beams.link
            table = ModcodTable(link.paths[0], link.required_esn0_db)
            planned = LinkPerformance(plan.availability_percent, plan.throughput_percent)
            ideal = LinkPerformance(*(100.0 * self._sums[link.name] / self._samples))
            controller = replayed[link.name]
            real = LinkPerformance(
                _known(controller["availability_percent"]),
                100.0
                * _known(controller["throughput_bits_per_symbol"])
                / table.rows[table.nominal].bits_per_symbol,
            )
            rows += [
                (link.name, "ideal, average year (the plan)", *planned),
                (link.name, "ideal, the synthetic rain", *ideal),
                (link.name, "this controller, the synthetic rain", *real),
            ]
            if not real.agree_with(planned, link.risk):
                agreed = False
                study.warn(
                    f"the replay of {link.name} is outside the tolerance of its plan; "
                    "see replay/report.html. A common cause is a clear-sky Es/N0 too near a "
                    "MODCOD's threshold for the controller's margin"
                )
        study.result("agrees", "Synthetic replay agrees", agreed)
        columns = {
            "link": "link",
            "case": "case",
            "availability_percent": "availability (%)",
            "throughput_percent": "throughput (%)",
        }
        study.tables.append(
            ResultTable("agreement", "The plan beside a synthetic replay", columns, rows)
        )
        if span_s < 0.9 * YEAR_S:
            study.warn(
                "less than a year of synthetic rain has few deep fades, and may miss the plan"
            )
        study.notes.append(
            "The rain is synthetic (the process of ITU-R P.1853) and shows no forecast skill. The "
            f"replay agrees when its outage is within a factor of {OUTAGE_FACTOR:g} of the plan's, "
            f"plus the link's risk times the {DRY_PERCENT:g}% of the time with rain, and "
            f"its throughput is within {THROUGHPUT_POINTS:g} points."
        )


def _known(value: float | None) -> float:
    return math.nan if value is None else value


def _unscaled_db(rain_db: Floats, sensor: SensorSettings, beam: Beam) -> Floats:
    """The rain at a sensor's frequency that the controller's scaling law takes to the path's."""
    scaling = RainScaling(sensor.frequency_ghz, beam.settings.frequency_ghz)
    scaled_db = [depth_db * scaling.ratio(depth_db) for depth_db in _DEPTHS_DB.tolist()]
    return np.asarray(np.interp(rain_db, scaled_db, _DEPTHS_DB))
