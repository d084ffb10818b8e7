"""Check a station's plan by replaying synthetic rain of the planned climate."""

from pathlib import Path

import numpy as np

from fmt_controller import campaign
from fmt_controller.config import Station
from fmt_controller.core.settings import SensorSettings
from fmt_controller.errors import InputError
from fmt_controller.planning.beams import LinkBeams
from fmt_controller.planning.station import LadderStep, start_time_s
from fmt_controller.planning.study import PlanningStudy
from fmt_controller.planning.synthetic import RainSynthesis
from fmt_simulators.weather import Climate, Rain, Receiver, Reception

_SYNTHETIC_START_S = 1_735_689_600.0  # 2025, for a station with no moving satellite


def replay_plan(
    study: PlanningStudy,
    loaded: Station,
    links: list[LinkBeams],
    plans: list[LadderStep],
    samples: int,
    interval_s: float,
    seed: int,
    folder: Path,
    *,
    progress: bool,
) -> None:
    """Write the recording and its replay into `folder`, and add the comparison to the study."""

    sensors = loaded.settings.sensors
    if any(sensor.name.lower() == "time" for sensor in sensors):
        raise InputError(f"{loaded.path}: a sensor named 'time' cannot be a column; rename it")
    study.record(synthetic_days=samples * interval_s / 86_400.0, interval_s=interval_s, seed=seed)
    synthesis = RainSynthesis(links, sensors)
    start_s = start_time_s(links) or _SYNTHETIC_START_S
    # This climate is exp(X). Its logarithm is the normal process, which the plan then shapes.
    rain = Rain(Climate(m=0.0, sigma=1.0, offset_db=0.0), interval_s, seed, synthesis.places)
    receivers = {
        sensor.name: Reception(_receiver(sensor), interval_s, seed + index, start_s=start_s).read
        for index, sensor in enumerate(sensors)
    }
    recording = folder / "synthetic.csv"
    times_s = start_s + interval_s * np.arange(samples, dtype=np.float64)
    synthesis.write(recording, times_s, lambda count: np.log(rain.take(count)), receivers)
    summary = campaign.replay(
        recording, folder / "replay", config=loaded.path, trace=False, progress=progress
    )
    synthesis.compare(study, plans, summary.get("links", [summary]), samples * interval_s)


def _receiver(sensor: SensorSettings) -> Receiver:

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
