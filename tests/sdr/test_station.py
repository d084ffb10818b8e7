"""The running daemon, with the software receiver as its sensor."""

import asyncio
import csv
from contextlib import asynccontextmanager
from datetime import datetime

import numpy as np

from fmt_controller import campaign
from fmt_controller.config import load_station
from fmt_controller.simulation.station_rig import station_rig
from fmt_controller.station.running import RunningStation
from fmt_simulators.playback import LineFormat
from fmt_simulators.ports import free_port
from fmt_simulators.weather import Cell, Receiver, Scene
from tests.support.daemon import THEN_S, link, write_station
from tests.support.iq import course
from tests.support.rig import until

CLEAR_DB = -30.0
RADIO = {"driver": "rtl_tcp", "beacon_hz": 1250e6, "sample_rate_hz": 240_000}


@asynccontextmanager
async def station(folder, **keys):
    """Yields the daemon, its emulated equipment, and a function that plays one second."""
    sensor = {"name": "main", "frequency_ghz": 20.0, "clear_sky_db": CLEAR_DB} | keys
    sensor["url"] = f"tcp://127.0.0.1:{free_port()}"
    power = {"driver": "line", "url": f"tcp://127.0.0.1:{free_port()}", "step_db": 0.1}
    config = load_station(
        write_station(folder, [sensor], [link(power=power | {"dead_band_db": 0})])
    )
    rig, daemon = station_rig(config, LineFormat(100)), RunningStation(config)
    async with rig.opened() as [give], daemon.opened(), daemon.controlling():
        await rig.wait_for_readers(say=lambda _: None)
        [amplifier] = rig.actuators.values()

        def settled(time_s):
            status = daemon.status()
            last = status["sensors"][0]["last_reading"]
            taken = last and datetime.fromisoformat(last).timestamp() == time_s
            return taken and amplifier.value == round(status["links"][0]["boost_db"], 6)

        async def play(second, level_db, usable=True):
            """Returns the amplifier's setting."""
            await give(float(THEN_S + second), level_db)
            await until(lambda: not usable or settled(THEN_S + second))
            return amplifier.value

        yield daemon, rig, play


async def test_an_iq_storm_gives_the_boost_of_its_true_levels(tmp_path):
    storm = Scene(
        receivers=[Receiver(clear_sky_db=CLEAR_DB)],
        positions_km=[0.0],
        cells=[Cell(30, 8, rise_s=110, hold_s=30, fall_s=120)],
        start_s=THEN_S,
        duration_s=300,
    )
    levels_db = np.concatenate([levels[0] for _, levels in storm.chunks()]).tolist()

    async def boosts(name, **keys):
        async with station(tmp_path / name, **keys) as (daemon, _, play):
            found = [await play(*sample) for sample in enumerate(levels_db)]
            assert daemon.alarms() == []
            return np.array(found)

    true, measured = await asyncio.gather(boosts("true"), boosts("radio", **RADIO))
    assert true.max() > 7
    # The boost starts and ends with a step, at a threshold that either may pass one reading sooner.
    both_on = (true > 0) & (measured > 0)
    assert np.count_nonzero((true > 0) != (measured > 0)) <= 2
    assert np.abs(measured - true)[both_on].max() <= 0.5


async def test_the_noise_counts_live_and_in_the_recording_and_clipping_is_an_alarm(tmp_path):
    async with station(tmp_path, **RADIO) as (daemon, rig, play):
        dongle, boosts = rig.sources[0].sink, []
        for second in range(70):
            dongle.pointing_loss_db = float(course((25, 0), (70, 5))(second))
            boosts.append(await play(second, CLEAR_DB))
        assert daemon.status()["links"][0]["attenuation_db"] > 4 and max(boosts) <= 2
        dongle.gain_loss_db = -21
        await play(70, CLEAR_DB, usable=False)
        await until(lambda: "clipping" in [alarm["code"] for alarm in daemon.alarms()])
    recording = tmp_path / "state/recording"
    counts = campaign.replay(recording, jobs=1)["input"]["reproduced"]
    assert counts["matching_commands"] > 0 and counts["differing_commands"] == 0
    campaign.replay(recording, tmp_path / "out", risk=0.02, jobs=1)  # with other settings
    trace = list(csv.DictReader((tmp_path / "out/trace.csv").read_text().splitlines()))
    assert float(trace[-1]["attenuation_db"]) > 4
    assert max(float(row["boost_db"]) for row in trace) <= 2
