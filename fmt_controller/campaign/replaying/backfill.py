"""The metrics that a daemon would have given during a replay, for Prometheus to take as history.

Live, Prometheus marks a series that has ended as stale. A file cannot, and a query would repeat the
last value for 5 minutes. So a series that ends gets one more sample: NaN, or 0 if it is a flag.
"""

import math
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from uuid import uuid4

from fmt_controller import __version__
from fmt_controller.campaign.replaying.openmetrics import (
    Piece,
    SampleSpool,
    Series,
    samples_of,
    write_file,
)
from fmt_controller.core.controller import Controller
from fmt_controller.core.messages import Event
from fmt_controller.monitoring import metrics, status

METRICS_FILE = "metrics.om"
JOB = "fmt-replay"
_SPOOLS = ".metrics"
_STATION_STEP_MS = 60_000  # well within the 5 minutes that a query looks back


@dataclass(frozen=True)
class Backfill:
    """`folder` takes the result. `step_s` is the least time between two scrapes."""

    folder: Path
    instance: str
    step_s: float = 0.0

    def spool(self) -> SampleSpool:
        (self.folder / _SPOOLS).mkdir(exist_ok=True)
        path = self.folder / _SPOOLS / uuid4().hex
        return SampleSpool(path, {"job": JOB, "instance": self.instance})

    def scraper(self, spool: SampleSpool | None = None) -> "ReplayScraper":
        return ReplayScraper(spool or self.spool(), self.step_s)

    def write(self, parts: Sequence["ScrapedPart"]) -> None:
        """Join the groups of links, and add the metrics of the whole station."""
        spool, alarms = self.spool(), 0
        changes = dict.fromkeys(_one_a_minute(parts), 0)
        for time_ms, change in (each for part in parts for each in part.alarm_changes):
            changes[time_ms] = changes.get(time_ms, 0) + change
        for time_ms in sorted(changes):
            alarms += changes[time_ms]
            spool.add(time_ms, samples_of(metrics.of_station(self.instance, __version__, alarms)))
        pieces = {piece for part in parts for piece in part.pieces}
        write_file(self.folder / METRICS_FILE, [*pieces, *spool.flush()])
        shutil.rmtree(self.folder / _SPOOLS)


@dataclass
class ScrapedPart:
    """What one group of links adds to the file. Times are in milliseconds."""

    pieces: list[Piece] = field(default_factory=list)
    first_in_minute: dict[int, int] = field(default_factory=dict)
    alarm_changes: list[tuple[int, int]] = field(default_factory=list)


def _one_a_minute(parts: Iterable[ScrapedPart]) -> Iterable[int]:
    return {minute: ms for part in parts for minute, ms in part.first_in_minute.items()}.values()


class ReplayScraper:
    """Scrapes one controller after each step that had a reading or an event."""

    def __init__(self, spool: SampleSpool, step_s: float) -> None:
        self._spool = spool
        self._step_ms = round(step_s * 1000)
        self._part = ScrapedPart()
        self._controller: Controller | None = None
        self._levels_db: dict[str, float] = {}  # by link
        self._alarms: set[tuple[str, str]] = set()
        self._counted_alarms = 0
        # A scrape is held until time moves on, since only the last in a millisecond can be stored.
        self._time_ms = -1
        self._held: dict[Series, float] = {}
        self._written: dict[Series, float] = {}

    def observe(
        self, time_s: float, controller: Controller, sampled: bool, events: Sequence[Event]
    ) -> None:
        """Call after every input of the controller, with the events that it caused."""
        time_ms = round(time_s * 1000)
        due = sampled and not 0 < time_ms - self._time_ms < self._step_ms
        if (due or events) and time_ms != self._time_ms:
            self._write()
        if controller is not self._controller:
            self._controller = controller
            self._alarms = {each for each in self._alarms if _still_active(controller, *each)}
        for link in controller.links:
            if link.sensor.fresh:
                self._levels_db[link.name] = link.sensor.level_db
        for event in events:
            if event.kind == "alarm":
                self._alarms.add((event.subject, event.code))
            elif event.kind == "cleared":
                self._alarms.discard((event.subject, event.code))
        if due or events:
            self._time_ms, self._held = time_ms, self._scrape(controller)

    def finish(self) -> ScrapedPart:
        self._write()
        self._part.pieces = self._spool.flush()
        return self._part

    def _scrape(self, controller: Controller) -> dict[Series, float]:
        links = [
            status.link_status(link, self._levels_db.get(link.name, math.nan))
            | status.link_prospects(link)
            | {"paths": [status.path_status(path) for path in link.paths]}
            for link in controller.links
        ]
        sensors = [status.sensor_status(sensor) for sensor in controller.sensors]
        return samples_of(metrics.of_control(links, sensors, self._alarms))

    def _write(self) -> None:
        if not self._held:
            return
        ended = {
            series: 0.0 if metrics.is_flag(series.name) else math.nan
            for series in self._written.keys() - self._held.keys()
        }
        self._spool.add(self._time_ms, self._held | ended)
        self._written, self._held = self._held, {}
        self._part.first_in_minute.setdefault(self._time_ms // _STATION_STEP_MS, self._time_ms)
        if change := len(self._alarms) - self._counted_alarms:
            self._part.alarm_changes.append((self._time_ms, change))
            self._counted_alarms += change


def _still_active(controller: Controller, subject: str, code: str) -> bool:
    """After a restart or a reload, of which no event tells."""
    return any(k.name == subject and k.outbox.stands(code) for k in controller.links) or any(
        sensor.name == subject and sensor.status == code for sensor in controller.sensors
    )
