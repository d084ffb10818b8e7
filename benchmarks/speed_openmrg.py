"""Every OpenMRG link through replay, beside pycomlink's wet/dry and baseline steps.

    pip install ".[bench]"
    python -m benchmarks.speed_openmrg [--data ../shared/data]

Each side gets the same levels, already in memory, on one thread. They do different work: pycomlink
looks half an hour ahead and gives attenuation; the sensors are causal and give attenuation and its
slope; the replay adds the forecast, the policy, the truth, four references and their scores.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.gain import DATA
from fmt_controller.campaign.reading import Chunk, open_archive
from fmt_controller.campaign.reading.model import Floats
from fmt_controller.campaign.replaying.kernel.judge import run
from fmt_controller.campaign.replaying.link_log import logs_of
from fmt_controller.campaign.replaying.plan import ReplayOptions, plan_replay
from fmt_controller.campaign.replaying.rivals import Rivals
from fmt_controller.campaign.replaying.survey import hindsight_of
from fmt_controller.cli.replay import print_table
from fmt_controller.compilation import describe_core
from fmt_controller.core.controller import Controller
from fmt_controller.core.sensing.sensor import Sensor
from fmt_controller.core.settings import StationSettings

# The rolling-deviation classification and constant baseline of pycomlink's basic workflow.
WINDOW_SAMPLES = 60
WET_DEVIATION_DB = 0.8
LAST_DRY_SAMPLES = 5
RAIN_DB = 3.0


def with_pycomlink(baseline_constant: Any, levels_db: Floats) -> Floats:
    loss_db = pd.DataFrame(-levels_db.T)
    wet = loss_db.rolling(WINDOW_SAMPLES, center=True).std() > WET_DEVIATION_DB
    baselines_db = [baseline_constant(loss_db[i], wet[i], LAST_DRY_SAMPLES) for i in loss_db]
    attenuation_db: Floats = np.maximum(-levels_db - np.array(baselines_db), 0.0)
    return attenuation_db


def with_sensors(groups: list[StationSettings], chunk: Chunk) -> Floats:
    times_s, attenuations_db = chunk.time_s.tolist(), []
    for group, levels_db in zip(groups, chunk.values, strict=True):
        sensor = Sensor(group.sensors[0], [])
        for time_s, level_db in zip(times_s, levels_db.tolist(), strict=True):
            sensor.update(time_s, level_db)
            attenuations_db.append(sensor.attenuation_db)
    return np.array(attenuations_db).reshape(chunk.values.shape)


def with_replay(groups: list[StationSettings], chunk: Chunk) -> None:
    for group, levels_db in zip(groups, chunk.values, strict=True):
        controller = Controller(group)
        found = {s.name: hindsight_of(s, chunk.time_s, levels_db) for s in group.sensors}
        [log] = logs_of(controller, found, {}, Rivals(), {})
        run(controller, [log.judge], chunk.time_s.tolist(), [levels_db.tolist()], [])


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start_s = time.process_time()
    result = work()
    return time.process_time() - start_s, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    archive = open_archive(parser.parse_args().data / "openMRG_example.nc")
    try:
        from pycomlink.processing.baseline import baseline_constant
    except ImportError:
        raise SystemExit('this needs pycomlink: pip install ".[bench]"') from None
    plan = plan_replay(archive, ReplayOptions(all_columns=True, link={"horizon_s": 60.0}))
    chunk = archive.read(list(plan.columns.values()))
    cold_s, _ = timed(lambda: with_pycomlink(baseline_constant, chunk.values))
    warm_s, theirs_db = timed(lambda: with_pycomlink(baseline_constant, chunk.values))
    sensors_s, ours_db = timed(lambda: with_sensors(plan.groups, chunk))
    replay_s, _ = timed(lambda: with_replay(plan.groups, chunk))
    times_s = {
        "pycomlink wet/dry and baseline": warm_s,
        "the same, first call (numba compiles)": cold_s,
        "our sensors: baseline and attenuation": sensors_s,
        "our whole replay": replay_s,
    }
    print(f"{describe_core()}; {len(plan.groups)} series, {chunk.values.size:,} samples")
    rows = [[name, f"{cpu_s:.2f}", f"{cpu_s / warm_s:.1f}"] for name, cpu_s in times_s.items()]
    print_table(["", "CPU s", "ratio"], rows)
    raining = np.maximum(ours_db, theirs_db) > RAIN_DB
    apart_db = np.median(np.abs(ours_db - theirs_db)[raining])
    print(f"Where either finds over {RAIN_DB:g} dB, they differ by a median {apart_db:.2f} dB.")


if __name__ == "__main__":
    main()
