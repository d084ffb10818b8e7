"""The present status of links and sensors, as JSON values. What is unknown is None, never 0."""

import math
from collections import Counter
from typing import Any

from fmt_controller.core.policy.link import Link
from fmt_controller.core.policy.path import PathControl
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.station.group import Group
from fmt_controller.station.logs import without_credentials
from fmt_controller.times import iso_time_us

Status = dict[str, Any]


def _number(value: float, known: bool = True) -> float | None:
    return round(value, 6) if known and math.isfinite(value) else None


def _time(time_s: float) -> str | None:
    return iso_time_us(time_s) if math.isfinite(time_s) else None


def link_status(group: Group, link: Link) -> Status:
    """Attenuation is that of the path on the air; level and floor are the first sensor's."""
    path, sensor, modcod = link.reported, link.sensor, link.modcod
    estimate, decided = path.estimate, link.state != "starting"
    return {
        "name": link.name,
        "time": _time(group.controller.time_s),
        "playback_speed": group.timeline.speed if group.timeline.playing else None,
        "state": link.state,
        "mode": link.mode,
        "manual_until": _time(link.manual_until_s),
        "reason": link.reason,
        "path": link.path,
        "switching": link.switching,
        "switches": link.switches,
        "horizon_s": link.settings.horizon_s,
        "risk": link.settings.risk,
        **_budget_status(link),
        "attenuation_db": _number(estimate.attenuation_db, estimate.known),
        "at_least": estimate.known and estimate.at_least,
        "slope_db_s": _number(estimate.slope_db_s, estimate.known),
        "forecast_db": _number(path.outlook.forecast_db, estimate.known),
        "worst_loss_db": _number(path.outlook.worst_loss_db, estimate.known),
        "margin_db": _number(link.margin_db),
        "level_db": _number(group.histories[link.name].level_db, sensor.usable),
        "baseline_db": _number(sensor.baseline_db),
        "floor_db": _number(link.outlook.floor_db, sensor.usable),
        "floor_checks": link.outlook.pairs,
        "floor_misses": link.outlook.misses,
        "trend": sensor.forecaster.trend if sensor.usable else None,
        "boost_db": _number(link.boost_db, decided or link.boost_db > 0.0),
        "modcod": modcod.name if modcod and decided else None,
        "bits_per_symbol": modcod.bits_per_symbol if modcod and decided else None,
        "rate": _number(link.rate, decided),
        "hold": link.hold,
        "expected_wait_s": _number(link.expected_wait_s, link.hold),
    }


def _budget_status(link: Link) -> Status:
    budget = link.budget
    return {
        "availability_percent": link.settings.availability_percent,
        "budget_judged_s": _number(budget.judged_s) if budget else None,
        "budget_allowed_s": _number(budget.allowed_s) if budget else None,
        "budget_spent_s": _number(budget.outage_s) if budget else None,
        "budget_spent_share": _number(budget.spent_share) if budget else None,
        "beyond_range_s": _number(budget.beyond_range_s) if budget else None,
    }


def link_details(group: Group, link: Link) -> Status:
    """`link_status`, with the outlook at each horizon, the paths and the devices."""
    sensor = link.sensor
    return link_status(group, link) | {
        "outlooks": [
            {
                "horizon_s": outlook.horizon_s,
                "forecast_db": _number(outlook.forecast_db, sensor.usable),
                "floor_db": _number(outlook.floor_db, sensor.usable),
            }
            for outlook in link.outlooks
        ],
        "paths": [_path_status(path) for path in link.paths],
        "actuators": [
            {
                "path": key[1],
                "quantity": key[2],
                "connected": device.actuator.channel.connected,
                "problem": without_credentials(
                    device.actuator.channel.problem or device.actuator.problem
                ),
                "found": device.confirmed and str(device.confirmed),
                "commands": group.outputs.outcomes(key),
            }
            for key, device in group.outputs.devices.items()
            if key[0] == link.name
        ],
    }


def _path_status(path: PathControl) -> Status:
    estimate, power = path.estimate, path.settings.power
    return {
        "name": path.name,
        "kind": path.settings.kind,
        "frequency_ghz": path.settings.frequency_ghz,
        "sensors": list(path.settings.sensors),
        "attenuation_db": _number(estimate.attenuation_db, estimate.known),
        "elevation_deg": _number(estimate.elevation_deg),
        "max_boost_db": power.max_boost_db if power else None,
        "modcods": [row.name for row in path.table.rows] if path.adaptive else [],
    }


def sensor_status(group: Group, sensor: Sensor) -> Status:
    sensor_input = group.inputs[sensor.name]
    out_of_order = group.timeline.out_of_order[sensor.name]
    rejected = sensor_input.rejected + Counter(sensor.rejected) + Counter(out_of_order=out_of_order)
    return {
        "name": sensor.name,
        "kind": sensor.settings.kind,
        "frequency_ghz": sensor.settings.frequency_ghz,
        "status": sensor.status,
        "up": sensor.usable,
        "connected": sensor_input.feed.channel.connected,
        "problem": without_credentials(sensor_input.feed.problem),
        "last_reading": _time(sensor.last_time_s),
        "baseline_db": _number(sensor.baseline_db),
        "attenuation_db": _number(sensor.attenuation_db, sensor.usable),
        "clock_offset_s": _number(round(sensor_input.clock_offset_s, 1)),
        "batch_period_s": _number(round(sensor_input.batch_period_s, 1)),
        "accepted": sensor.accepted,
        "rejected": dict(rejected),
    }
