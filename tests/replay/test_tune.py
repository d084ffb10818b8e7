import json
from dataclasses import replace

import pytest

from fmt_controller import campaign
from fmt_controller.campaign.reading import open_archive
from fmt_controller.campaign.replaying import api as replay_api
from fmt_controller.campaign.replaying.plan import ReplayOptions, plan_replay
from fmt_controller.campaign.tuning import report, search
from fmt_controller.campaign.tuning.parameters import changes, parameters_of, with_parameters
from fmt_controller.campaign.tuning.search import Trial, choose
from fmt_controller.campaign.tuning.station_file import station_text
from fmt_controller.config import load_station
from fmt_controller.core.controller import Controller
from fmt_controller.errors import InputError
from fmt_controller.recording.reader import RecordedState, read_recording
from tests.support.daemon import daemons  # noqa: F401
from tests.support.replays import rows, storm_db, write_series

LEVELS_DB = storm_db(400)
STATION = """
# The gateway on the roof.
[[sensor]]
name = "main"
frequency_ghz = 20
url = "ttys/main"

[[sensor]]
name = "far"
frequency_ghz = 20
url = "udp://127.0.0.1:2000"

[[link]]
name = "up"
sensors = ["main"]
risk = 0.02  # as agreed
acm = { table = "modcods.csv" }

[[link.backup]]
name = "north"
sensors = ["far"]
acm.dwell_s = 99
"""


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tune")
    recording = write_series(folder / "in.csv", level=LEVELS_DB)
    return folder, campaign.tune(recording, folder / "out", availability_percent=99, jobs=1)


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr(search, "ROUNDS", ({"risk": (0.1, 0.001)},))


def test_it_meets_the_target_and_writes_what_it_tried(tuned):
    folder, summary = tuned
    [link] = summary["links"]
    assert link["training"]["end"] < summary["split"] <= link["unseen"]["start"]
    assert link["training"]["tuned"]["availability_percent"] >= 99
    assert summary["met"] == (link["unseen"]["tuned"]["availability_percent"] >= 99)
    trials = rows(folder / "out" / "trials.csv")
    assert len(trials) == len(link["trials"]) > 20
    assert all(len({row[key] for row in trials}) > 1 for key in link["settings"])
    assert "<svg" in (folder / "out" / "report.html").read_text()
    assert json.loads((folder / "out" / "summary.json").read_text()) == summary


def test_the_station_file_repeats_the_result_on_the_unseen_part(tuned, tmp_path, monkeypatch):
    folder, summary = tuned
    monkeypatch.setattr(replay_api, "PLOTTED_LINKS", 0)
    unseen = write_series(
        tmp_path / "unseen.csv", times_s=range(2000, 4000, 10), level=LEVELS_DB[200:]
    )
    again = campaign.replay(unseen, config=folder / "out" / "station.toml")
    tuned = summary["links"][0]["unseen"]["tuned"]
    # Half of the recording gives a slightly different clear sky in hindsight.
    over_drive = {"over_drive_db_min": pytest.approx(tuned["over_drive_db_min"], abs=0.05)}
    assert again["comparison"]["controller"] == tuned | over_drive
    assert (
        parameters_of(load_station(folder / "out" / "station.toml").settings.links[0])
        == (summary["links"][0]["settings"])
    )


def test_the_daemon_starts_from_what_was_learnt(tuned, daemons, tmp_path):  # noqa: F811
    out = tuned[0] / "out"
    text = (out / "station.toml").read_text().replace("/dev/ttyUSB0", str(tmp_path / "tty"))
    (tmp_path / "station.toml").write_text(text + '\n[http]\nlisten = "127.0.0.1:0"\n')
    (tmp_path / "learnt.json").write_bytes((out / "learnt.json").read_bytes())
    daemon = daemons(tmp_path / "station.toml")
    assert daemon.stop() == 0
    start = next(
        r.content
        for r in read_recording([daemon.state_dir], {})
        if isinstance(r.content, RecordedState)
    )

    taught, cold = Controller(start.settings), Controller(start.settings)
    taught.learn_from(json.loads((out / "learnt.json").read_text())["core"])
    assert start.state["sensors"] == taught.save()["sensors"] != cold.save()["sensors"]


def test_the_unseen_part_has_no_say_and_a_missed_target_is_told(tmp_path, few_trials):
    def tune(levels_db):
        recording = write_series(tmp_path / "in.csv", level=levels_db)
        return campaign.tune(recording, availability_percent=99, jobs=1)["links"][0]

    mild, wild = tune(LEVELS_DB), tune([*LEVELS_DB[:200], *storm_db(400, 40.0)[200:]])
    assert (wild["trials"], wild["settings"]) == (mild["trials"], mild["settings"])
    assert not wild["met"]
    assert "NOT met" in report.verdict(wild, 99)
    assert any("Even an oracle" in caveat for caveat in report.caveats(wild, 99))


def test_the_users_file_keeps_its_comments_and_its_paths(tmp_path):
    (tmp_path / "modcods.csv").write_text("name,bits_per_symbol,esn0_db\nslow,1,0\nfast,3,10\n")
    (tmp_path / "station.toml").write_text(STATION)
    recording = write_series(tmp_path / "in.csv", main=LEVELS_DB[:9], far=LEVELS_DB[:9])
    plan = plan_replay(open_archive(recording), ReplayOptions(config=tmp_path / "station.toml"))
    [link] = plan.links
    parameters = parameters_of(link) | {
        "risk": 0.001,
        "acm.dwell_s": 3.0,
        "diversity.dwell_s": 20.0,
    }
    (tmp_path / "out").mkdir()
    new = tmp_path / "out" / "station.toml"
    new.write_text(station_text(plan, {"up": changes(link, parameters)}))
    assert "# The gateway on the roof." in new.read_text()
    assert "# as agreed" in new.read_text()
    station = load_station(new)
    assert station.settings == replace(
        plan.station.settings, links=(with_parameters(link, parameters),)
    )
    assert station.sensor_devices == plan.station.sensor_devices
    assert station.state_dir == plan.station.state_dir


def trial(availability, bits, boost_db=1.0):
    outcome = {"availability_percent": availability, "mean_boost_db": boost_db}
    outcome |= {"throughput_bits_per_symbol": bits, "switches": 0, "commands": 0}
    return Trial({}, outcome)


@pytest.mark.parametrize(
    "trials",
    [
        [trial(99.95, 3.0), trial(99.99, 2.5), trial(99.0, 3.5)],
        [trial(99.95, 3.0), trial(99.901, 3.1)],  # too near the target
        [trial(99.901, 3.0), trial(99.8, 3.1)],
        [trial(99.95, 3.0, 0.5), trial(99.99, 3.0)],
        [trial(99.0, 3.0), trial(99.01, 2.0), trial(98.0, 3.5)],  # none meets it
    ],
)
def test_the_first_is_chosen(trials):
    assert choose(trials[::-1], 99.9) is trials[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"availability_percent": 0.999}, "a percentage"),
        ({"availability_percent": 100}, "a percentage"),
        ({"train": 50}, "--train"),
        ({"train": 0.9}, "too few"),
        ({"kind": "radiometer"}, "no usable reading"),
    ],
)
def test_bad_input_names_the_mend(tmp_path, few_trials, options, message):
    recording = write_series(tmp_path / "in.csv", level=LEVELS_DB)
    with pytest.raises(InputError, match=message):
        campaign.tune(recording, tmp_path / "out", **{"availability_percent": 99} | options, jobs=1)
    assert not (tmp_path / "out").exists()
