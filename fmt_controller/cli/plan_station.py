"""`fmtc plan station`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fmt_controller.cli import plan_options as options
from fmt_controller.cli.plan_options import needed, number, present
from fmt_controller.errors import InputError

MAX_SYNTHETIC_SAMPLES = 32_000_000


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

    def replay(folder: Path) -> None:
        from fmt_controller.simulation.plan_replay import replay_plan

        replay_plan(
            study,
            loaded,
            links,
            plans,
            samples,
            interval_s,
            seed,
            folder,
            progress=sys.stderr.isatty(),
        )

    present(study, as_json, out, [file], replay if samples else None)
