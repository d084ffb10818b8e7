"""A link's recent past, bounded: points for plots, and its latest fades."""

import math
import struct
from collections import deque
from typing import Any

from fmt_controller.core.policy.link import Link
from fmt_controller.core.policy.watch import STATE_NAMES
from fmt_controller.times import iso_time_us

MAX_POINTS = 3600
POINT_INTERVAL_S = 0.95  # just under a second, so that a jittery 1 Hz sensor loses no point
MAX_FADES = 50
# Rain that comes back within this time is the same fade.
FADE_GAP_S = 60.0

_LEVELS = (
    "level_db",
    "baseline_db",
    "floor_db",
    "attenuation_db",
    "forecast_db",
    "worst_loss_db",
    "boost_db",
    "margin_db",
    "bits_per_symbol",
    "rate",
    "least_loss_db",
    "most_loss_db",
    "real_boost_db",
    "real_margin_db",
)
_POINT = struct.Struct(f"<d{len(_LEVELS)}f??HHH")


class LinkHistory:
    def __init__(self) -> None:
        self.fades: deque[dict[str, Any]] = deque(maxlen=MAX_FADES)
        self.level_db = math.nan  # the first sensor's latest
        self._points = bytearray()
        self._next_s = -math.inf
        self._state = ""
        self._fade_began_s = self._fade_seen_s = -math.inf

    def restart(self) -> None:
        """Time has jumped, so the old points no longer belong on the same axis."""
        self._points.clear()
        self.level_db = math.nan
        self._next_s = self._fade_seen_s = -math.inf
        self._state = ""

    def observe(self, time_s: float, link: Link) -> None:
        state = link.state
        if link.sensor.fresh:
            self.level_db = link.sensor.level_db
        if state == "fade":
            self._follow_fade(time_s, link)
        changed = link.reported.estimate.fresh or link.sensor.fresh or not link.sensor.usable
        if (changed and time_s >= self._next_s) or state != self._state:
            self._add_point(time_s, link)
        self._state = state

    def columns(self, link: Link, since_s: float) -> dict[str, list[Any]]:
        """The points after `since_s`, by column. An unknown value is None."""
        points = [point for point in _POINT.iter_unpack(self._points) if point[0] > since_s]
        columns: dict[str, list[Any]] = {"time_s": [point[0] for point in points]}
        for index, name in enumerate(_LEVELS, start=1):
            columns[name] = [
                round(p[index], 3) if math.isfinite(p[index]) else None for p in points
            ]
        paths = [(link.paths[point[-2]], point[-1]) for point in points]
        columns["loss_unbounded"] = [point[-5] for point in points]
        columns["monitored"] = [point[-4] for point in points]
        columns["state"] = [STATE_NAMES[point[-3]] for point in points]
        columns["path"] = [path.name for path, _ in paths]
        columns["modcod"] = [
            None if bits is None else path.table.rows[row].name
            for (path, row), bits in zip(paths, columns["bits_per_symbol"], strict=True)
        ]
        return columns

    def _add_point(self, time_s: float, link: Link) -> None:
        path, sensor, modcod = link.reported, link.sensor, link.modcod
        known, decided = path.estimate.known, link.state != "starting"
        boost_db, margin_db = link.boost_db if decided else math.nan, link.margin_db
        monitored = link.mode == "monitor"
        self._points += _POINT.pack(
            time_s,
            self.level_db if sensor.usable else math.nan,
            sensor.baseline_db,
            link.outlook.floor_db if sensor.usable else math.nan,
            path.estimate.attenuation_db if known else math.nan,
            path.outlook.forecast_db if known else math.nan,
            path.outlook.worst_loss_db if known else math.nan,
            boost_db,
            margin_db,
            modcod.bits_per_symbol if modcod and decided else math.nan,
            link.rate if decided else math.nan,
            path.estimate.least_loss_db,
            path.estimate.most_loss_db,
            link.equipment.boost_db if monitored else boost_db,
            link.equipment.margin_db if monitored else margin_db,
            path.estimate.unbounded,
            monitored,
            path.watch.state,
            path.index,
            path.coding.index,
        )
        del self._points[: -MAX_POINTS * _POINT.size]
        self._next_s = time_s + POINT_INTERVAL_S

    def _follow_fade(self, time_s: float, link: Link) -> None:
        if time_s - self._fade_seen_s > FADE_GAP_S and self._state != "fade":
            self._fade_began_s = time_s
            self.fades.append({"link": link.name, "start": iso_time_us(time_s)})
        self._fade_seen_s = time_s
        fade = self.fades[-1]
        fade["duration_s"] = time_s - self._fade_began_s
        fade["peak_db"] = max(fade.get("peak_db", 0.0), link.reported.estimate.attenuation_db)
        fade["max_boost_db"] = max(fade.get("max_boost_db", 0.0), link.boost_db)
