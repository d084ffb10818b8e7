"""The stored form of a controller's state, and what of it survives a change of settings.

Beside each sensor's and link's state stand the settings that give it its meaning. If those have
changed, the part that depends on them is left out and reported. Any other misfit is damage.
"""

import math
from typing import Any, Final

from fmt_controller.core import migration, snapshot
from fmt_controller.core.policy.link import Link
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.snapshot import load, load_float, require, require_keys, restore
from fmt_controller.errors import InputError

VERSION: Final = snapshot.VERSION


def save(time_s: float, sensors: list[Sensor], links: list[Link]) -> dict[str, Any]:
    return {
        "version": VERSION,
        "time_s": snapshot.snapshot(time_s),
        "sensors": {
            sensor.name: {
                "measures": _measures(sensor),
                "outlooks": _outlooks(sensor),
                "state": snapshot.snapshot(sensor),
            }
            for sensor in sensors
        },
        "links": {
            link.name: {
                "layout": _layout(link),
                "mode_setting": link.settings.mode,
                "state": snapshot.snapshot(link),
            }
            for link in links
        },
    }


class CheckedState:
    """The part of a stored state that fits a station, in the current version.

    It is tried on newly built sensors and links, which are spoilt by it, so that a damaged state
    never reaches the real ones. Raises DamagedStateError, or InputError for a later version.
    """

    def __init__(self, state: dict[str, Any], sensors: list[Sensor], links: list[Link]) -> None:
        self._version = _version(state)
        require_keys(state, {"version", "time_s", "sensors", "links"}, "state")
        for kind in ("sensors", "links"):
            require(isinstance(state[kind], dict), f"state.{kind}", "is not a table")
        self._time_s = load_float(state["time_s"], "time")
        require(self._time_s < math.inf, "time", f"cannot be {self._time_s}")
        self.sensors: dict[str, dict[str, Any]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.left_out: list[str] = []  # a line on each part that no longer fits
        for sensor in sensors:
            if sensor.name in state["sensors"]:
                self._take_sensor(state["sensors"][sensor.name], sensor)
        for link in links:
            if link.name in state["links"]:
                self._take_link(state["links"][link.name], link)

    def restore(self, sensors: list[Sensor], links: list[Link]) -> float:
        """Put it into the real sensors and links. Returns its time, or -inf if nothing fits."""
        for sensor in sensors:
            restore(sensor, self.sensors.get(sensor.name, {}))
        for link in links:
            restore(link, self.links.get(link.name, {}))
        return self._time_s if self.sensors or self.links else -math.inf

    def _take_sensor(self, saved: Any, sensor: Sensor) -> None:
        place = f"sensor {sensor.name}"
        require_keys(saved, {"measures", "outlooks", "state"}, place)
        if not _measures_the_same(saved["measures"], sensor):
            change = "its kind, frequency or clear-sky level has changed, so it starts anew"
            self.left_out.append(f"{place}: {change}")
            return
        part = _table(saved["state"], place)
        same_outlooks = saved["outlooks"] == _outlooks(sensor)
        if not same_outlooks:
            change = "its horizons or risks have changed, so the new ones start anew"
            self.left_out.append(f"{place}: {change}")
            forecaster = part.pop("forecaster", None)
            if self._version == VERSION:
                part["forecaster"] = _with_new_outlooks(forecaster, saved["outlooks"], sensor)
        whole = same_outlooks or self._version == VERSION
        part = migration.upgrade_sensor(part, self._version, place)
        load(sensor, part, self._version, place, () if whole else ("forecaster",))
        self.sensors[sensor.name] = part

    def _take_link(self, saved: Any, link: Link) -> None:
        place = f"link {link.name}"
        require_keys(saved, {"layout", "mode_setting", "state"}, place)
        if saved["mode_setting"] != link.settings.mode:
            change = "its mode in the station file has changed, so its decisions start anew"
            self.left_out.append(f"{place}: {change}")
            return
        part = _table(saved["state"], place)
        if saved["layout"] == _layout(link) and _far_end(part) == _far_end(snapshot.snapshot(link)):
            part = migration.upgrade_link(part, self._version, place)
            load(link, part, self._version, place)
        else:
            change = "its paths or limits have changed, so its decisions start anew"
            self.left_out.append(f"{place}: {change}")
            monitor_only = _table(part.get("outbox"), f"{place}.outbox").get("muted")
            part = {"outbox": {"muted": load(False, monitor_only, place=f"{place}.outbox.muted")}}
        self.links[link.name] = part


def _version(state: Any) -> int:
    version = _table(state, "state").get("version")
    if not isinstance(version, int) or version < 1:
        raise snapshot.DamagedStateError("the saved state has no version")
    if version > VERSION:
        raise InputError(
            f"the saved state has version {version} and this release reads up to version {VERSION};"
            " upgrade fmt-controller"
        )
    return version


def _table(stored: Any, place: str) -> dict[str, Any]:
    require(isinstance(stored, dict), place, "is not a table")
    return dict(stored)


def _measures(sensor: Sensor) -> list[Any]:
    settings = sensor.settings
    return [settings.kind, settings.frequency_ghz, settings.clear_sky_db]


def _measures_the_same(saved: Any, sensor: Sensor) -> bool:
    """A baseline that started from `clear_sky_db` stays valid when that key is removed."""
    now = _measures(sensor)
    if sensor.settings.clear_sky_db is None and not sensor.converter.absolute:
        return isinstance(saved, list) and saved[:2] + saved[3:] == now[:2] + now[3:]
    return bool(saved == now)


def _with_new_outlooks(saved: Any, saved_keys: Any, sensor: Sensor) -> dict[str, Any]:
    """Each outlook that is still in use keeps its state, so other links notice no change."""
    place = f"sensor {sensor.name}.forecaster"
    forecaster = _table(saved, place)
    states = forecaster.get("outlooks")
    lists = isinstance(states, list) and isinstance(saved_keys, list)
    require(lists and len(forecaster["outlooks"]) == len(saved_keys), place, "lacks its outlooks")
    forecaster["outlooks"] = [
        forecaster["outlooks"][saved_keys.index(key)]
        if key in saved_keys
        else snapshot.snapshot(new)
        for key, new in zip(_outlooks(sensor), sensor.forecaster.outlooks, strict=True)
    ]
    return forecaster


def _outlooks(sensor: Sensor) -> list[Any]:
    return [[o.horizon_s, o.risk, o.model] for o in sensor.forecaster.outlooks]


def _layout(link: Link) -> list[Any]:
    """The settings that give a saved decision its meaning."""
    layout: list[Any] = [link.deferral.used, link.downlink is not None]
    for path in link.paths:
        settings = path.settings
        power, rate = settings.power, settings.rate
        layout.append(
            [
                settings.name,
                list(settings.sensors),
                settings.frequency_ghz,
                settings.spare,
                [power.max_boost_db, power.step_db] if power else None,
                [*path.table.thresholds_db, path.table.hysteresis_db],
                [*rate.fractions, rate.hysteresis_db] if rate else None,
            ]
        )
    if link.availability is not None:
        layout.append("availability")
    return layout


def _far_end(link_state: dict[str, Any]) -> tuple[int, int]:
    """How many sensors report our own carrier, and the downlink. The layout says neither."""
    try:
        downlink = link_state["_far"]["estimate"]
        return len(link_state["_echoes"]), 0 if downlink is None else len(downlink["members"])
    except (KeyError, TypeError):
        raise snapshot.DamagedStateError("the saved state of a link's far end is missing") from None
