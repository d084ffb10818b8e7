"""`fmtc plan station`, which joins the plan to the rain synthesiser and to replay."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fmt_controller.cli import plan_options as options
from fmt_controller.cli.plan_options import needed, number, present
from fmt_controller.errors import InputError

if TYPE_CHECKING:
    from fmt_controller.config import Station
    from fmt_controller.core.settings import SensorSettings
    from fmt_controller.planning.beams import LinkBeams
    from fmt_controller.planning.station import LadderStep
    from fmt_controller.planning.study import PlanningStudy
    from fmt_simulators.weather import Receiver

MAX_SYNTHETIC_SAMPLES = 32_000_000
_SYNTHETIC_START_S = 1_735_689_600.0  # 2025, for a station with no moving satellite


def station(
    file: Annotated[Path, typer.Argument(metavar="STATION", help="The station file.")],
    *,
    tilt_deg: options.Tilt = None,
    r001: options.R001 = None,
    rain_height_km: options.RainHeight = None,
    lat: options.Lat = None,
    lon: options.Lon = None,
    elevation_deg: Annotated[
        float | None, number("--elevation-deg", 0, 90, "For paths that name no satellite.")
    ] = None,
    length_km: Annotated[
        float | None, number("--length-km", 0.001, 500, "For terrestrial paths of unstated length.")
    ] = None,
    distance_km: Annotated[
        float | None, number("--distance-km", 0, 5000, "To backups that state no position.")
    ] = None,
    synthetic_days: Annotated[
        float | None,
        number(
            "--synthetic-days", 0.01, 3660, "Also replay this much synthetic rain; needs --out."
        ),
    ] = None,
    interval_s: Annotated[float, number("--interval-s", 0.1, 60, "Of the synthetic rain.")] = 10.0,
    seed: Annotated[int, number("--seed", 0, 2**31, "Of the synthetic rain.", "N")] = 0,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """A station's availability, throughput and outages at each step of its ladder."""
    from fmt_controller.config import load_station
    from fmt_controller.planning.beams import Assumptions, BeamBuilder
    from fmt_controller.planning.site import Site
    from fmt_controller.planning.station import plan_station
    from fmt_controller.planning.study import PlanningStudy

    samples = round((synthetic_days or 0.0) * 86_400.0 / interval_s)
    if samples and out is None:
        raise InputError("--synthetic-days needs --out, a folder for the recording and its replay")
    if samples > MAX_SYNTHETIC_SAMPLES:
        raise InputError(
            f"{samples:,} synthetic samples are past the limit of {MAX_SYNTHETIC_SAMPLES:,}; "
            "lower --synthetic-days or raise --interval-s"
        )
    loaded = load_station(file)
    assumed = Assumptions(
        site=Site(lat, lon, r001_mm_h=r001, rain_height_km=rain_height_km),
        tilt_deg=needed(tilt_deg, "--tilt-deg", "for the station's paths"),
        elevation_deg=elevation_deg,
        length_km=length_km,
        distance_km=distance_km,
    )
    study = PlanningStudy("station", f"Plan for station {loaded.name}")
    study.record(station=file.name, tilt_deg=tilt_deg)
    links = list(map(BeamBuilder(study, loaded, assumed).of, loaded.settings.links))
    plans = plan_station(study, links)
    replay = partial(_replay, study, loaded, links, plans, samples, interval_s, seed)
    present(study, as_json, out, [file], replay if samples else None)


def _replay(
    study: "PlanningStudy",
    loaded: "Station",
    links: list["LinkBeams"],
    plans: list["LadderStep"],
    samples: int,
    interval_s: float,
    seed: int,
    folder: Path,
) -> None:
    import sys

    import numpy as np

    from fmt_controller import campaign
    from fmt_controller.planning.station import start_time_s
    from fmt_controller.planning.synthetic import RainSynthesis
    from fmt_simulators.weather import Climate, Rain, Reception

    sensors = loaded.settings.sensors
    if any(sensor.name.lower() == "time" for sensor in sensors):
        raise InputError(f"{loaded.path}: a sensor named 'time' cannot be a column; rename it")
    study.record(synthetic_days=samples * interval_s / 86_400.0, interval_s=interval_s, seed=seed)
    synthesis = RainSynthesis(links, sensors)
    start_s = start_time_s(links) or _SYNTHETIC_START_S
    # This climate is exp(X), which gives the bare process for the plan's own distribution to shape.
    rain = Rain(Climate(m=0.0, sigma=1.0, offset_db=0.0), interval_s, seed, synthesis.places)
    receivers = {
        sensor.name: Reception(_receiver(sensor), interval_s, seed + index, start_s=start_s).read
        for index, sensor in enumerate(sensors)
    }
    recording = folder / "synthetic.csv"
    times_s = start_s + interval_s * np.arange(samples, dtype=np.float64)
    synthesis.write(recording, times_s, lambda count: np.log(rain.take(count)), receivers)
    summary = campaign.replay(
        recording, folder / "replay", config=loaded.path, trace=False, progress=sys.stderr.isatty()
    )
    synthesis.compare(study, plans, summary.get("links", [summary]), samples * interval_s)


def _receiver(sensor: "SensorSettings") -> "Receiver":
    from fmt_simulators.weather import Receiver

    return Receiver(
        kind=sensor.kind,
        frequency_ghz=sensor.frequency_ghz,
        clear_sky_db=sensor.clear_sky_db,
        noise_floor_db=sensor.noise_floor_db,
        medium_k=sensor.medium_k,
        clear_sky_k=sensor.clear_sky_k,
        noise_figure_db=sensor.noise_figure_db,
        feed_loss_db=sensor.feed_loss_db,
        antenna_noise_k=sensor.antenna_noise_k,
    )
