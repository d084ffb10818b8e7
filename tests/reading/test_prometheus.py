"""History from a real Prometheus, and from a stand-in for the ways in which an answer can fail."""

import base64
import json
import pickle
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from fmt_controller import campaign
from fmt_controller.campaign.reading import ReadOptions, open_archive
from fmt_controller.errors import InputError
from tests.support.broker import free_port
from tests.support.prometheus import backfilled

START_S = 1_746_489_600  # 2025-05-06
DAY = {"start": "2025-05-06", "end": "2025-05-07"}
# A sample on every second, and so on both edges of every page. The gap is too short for
# query_range to show.
TIME_S = START_S + np.delete(np.arange(7200.0), slice(1000, 1120))
RAIN_DB = 8 * np.exp(-(((TIME_S - START_S - 5000) / 400) ** 2))
LEVEL_DBM = np.round(-50 - RAIN_DB + np.random.default_rng(1).normal(0, 0.1, len(TIME_S)), 3)
SERIES = {
    'beacon_dbm{site="north",instance="a:1",frequency_ghz="19.7"}': (TIME_S, LEVEL_DBM),
    'beacon_dbm{site="south",instance="b:1",frequency_ghz="39.4"}': (TIME_S[::7] + 0.123, -60),
    'moved_dbm{link="x",instance="old:1"}': (TIME_S[:10], -41),
    'moved_dbm{link="x",instance="new:1"}': (TIME_S[10:20], -42),
    'radio_rsl_dbm{link="hop"}': (TIME_S[:3], [-40, -44, -44]),
    'radio_tsl_dbm{link="hop"}': (TIME_S[:3], [10, 10, 20]),
    "odd_dbm": (TIME_S[:4], [-40, "NaN", "-Inf", "+Inf"]),
}


@pytest.fixture(scope="module")
def server(program, tmp_path_factory):
    """Its limit on samples refuses the longer pages. promtool rounds times down to 1 ms."""
    folder = tmp_path_factory.mktemp("prometheus")
    lines = [
        f"{name} {value} {time_s:.4f}\n"
        for name, (times_s, values) in SERIES.items()
        for time_s, value in zip(
            times_s + 0.0004, np.broadcast_to(values, len(times_s)), strict=True
        )
    ]
    (folder / "in.om").write_text("".join(lines) + "# EOF\n")
    with backfilled(program, folder, [folder / "in.om"], "--query.max-samples=1500") as url:
        yield url


def read(url, selector, **options):
    archive = open_archive(url, ReadOptions(selector=selector, **DAY | options))
    columns = archive.choose(every=True)
    return archive, columns, archive.read(columns)


def test_every_sample_comes_once_and_gaps_stay(server):
    archive, columns, rows = read(server, "beacon_dbm")
    described = [(c.name, c.unit, c.kind, c.frequency_ghz) for c in columns]
    assert described == [("north", "dBm", "beacon", 19.7), ("south", "dBm", "beacon", 39.4)]
    north, south = np.isfinite(rows.values)
    assert np.array_equal(rows.time_s[north], TIME_S)
    assert np.array_equal(rows.values[0, north], LEVEL_DBM)
    assert np.array_equal(rows.time_s[south], TIME_S[::7] + 0.123)
    assert archive.tally.accepted == len(rows.time_s) and not archive.tally.rejected
    assert "only from 2025-05-06T00:00:00Z to 2025-05-06T01:59:59Z" in archive.notes[0]


def test_the_range_has_its_start_but_not_its_end(server):
    span = {"start": "2025-05-06T02:00:10", "end": "2025-05-06T00:15:00Z"}
    _, _, rows = read(f"{server}/graph", 'beacon_dbm{site="north"}', timezone="+02:00", **span)
    assert np.array_equal(rows.time_s, TIME_S[10:900])


def test_id_column_joins_a_series_whose_target_moved(server):
    assert [c.name for c in read(server, "moved_dbm")[1]] == ["new:1", "old:1"]
    _, columns, rows = read(server, "moved_dbm", id_column="link")
    assert [c.name for c in columns] == ["x"]
    assert rows.values[0].tolist() == [-41] * 10 + [-42] * 10
    with pytest.raises(InputError, match="did you mean 'link'"):
        read(server, "moved_dbm", id_column="lnk")


def test_transmit_power_is_subtracted(server):
    assert read(server, '{__name__=~"radio_.*"}')[2].values.tolist() == [[-50, -54, -64]]


def test_values_that_are_not_numbers(server):
    values = read(server, "odd_dbm")[2].values[0]
    assert np.array_equal(values, [-40, np.nan, -np.inf, np.nan], equal_nan=True)


def test_a_worker_without_the_temporary_file_fetches_again(server):
    archive, columns, rows = read(server, "moved_dbm")
    copy = pickle.dumps(archive)
    del archive
    assert np.array_equal(pickle.loads(copy).read(columns).values, rows.values, equal_nan=True)


def test_the_commands_give_what_they_give_for_a_file(server, fmtc, tmp_path):
    file = tmp_path / "north.csv"
    rows = (f"{t},{v}\n" for t, v in zip(TIME_S, LEVEL_DBM, strict=True))
    file.write_text("time,beacon_dbm\n" + "".join(rows))
    selector = 'beacon_dbm{site="north"}'
    flags = ["--selector", selector, "--start", DAY["start"], "--end", DAY["end"]]
    found = json.loads(fmtc("inspect", server, *flags, "--json").stdout)
    assert (found["rows"]["accepted"], found["gaps"]["count"]) == (len(TIME_S), 1)
    reading, same = ReadOptions(selector=selector, **DAY), {"frequency_ghz": 19.7, "jobs": 1}
    ours, theirs = campaign.replay(server, reading=reading, jobs=1), campaign.replay(file, **same)
    assert ours["comparison"] == theirs["comparison"]
    ours, theirs = campaign.analyze(server, reading=reading), campaign.analyze(file, **same)
    assert ours.tables["attenuation_exceeded"].equals(theirs.tables["attenuation_exceeded"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"selector": "nothing"}, "has no sample from 2025-05-06"),
        ({"selector": "beacon_dbm{site=north}"}, "the server refused: .*parse error"),
        ({"selector": "rate(beacon_dbm[1m])"}, "no function, range or offset"),
        ({"selector": "beacon_dbm[1s] #"}, "no function, range or offset"),
        ({"selector": ""}, "give a metric's name"),
        ({"selector": None}, "give --selector and --start"),
        ({"start": None}, "give --selector and --start"),
        ({"start": "2025-05-08"}, "before --end"),
        ({"end": "soon"}, "--end 'soon': write it like"),
    ],
)
def test_bad_requests_name_the_cause(server, options, words):
    with pytest.raises(InputError, match=words):
        open_archive(server, ReadOptions(**{"selector": "beacon_dbm"} | DAY | options))


def test_a_selector_is_not_ignored_for_a_file(tmp_path):
    with pytest.raises(InputError, match="for a Prometheus server"):
        open_archive(tmp_path, ReadOptions(selector="beacon_dbm"))


def test_a_server_that_is_down_is_named_without_its_password():
    with pytest.raises(InputError, match="Connection refused") as refusal:
        read(f"http://me:secret@127.0.0.1:{free_port()}", "beacon_dbm")
    assert "secret" not in str(refusal.value)


class StandIn(BaseHTTPRequestHandler):
    """The first page is good. The later ones are what `server.spoil` makes of a good answer."""

    def do_GET(self):
        end_s = float(parse_qs(urlsplit(self.path).query)["time"][0])
        series = {"metric": {"__name__": "beacon_dbm"}, "values": [[end_s - 1, "-50"]]}
        answer = {"status": "success", "data": {"resultType": "matrix", "result": [series]}}
        code, body = self.server.spoil(answer) if self.server.logins else (200, answer)
        self.server.logins.append(self.headers["Authorization"])
        self.send_response(code)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def stand_in():
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.logins, server.spoil = [], lambda good: (200, good)
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda good: (200, good | {"warnings": ["remote read failed"]}), "incomplete.*remote"),
        (lambda good: (200, good | {"isPartial": True}), "incomplete"),
        (lambda good: (200, json.dumps(good)[:-3]), "cut short"),
        (lambda good: (200, good | {"data": {"resultType": "vector"}}), "not a list of samples"),
        (lambda good: (503, {"status": "error", "error": "query timed out"}), "timed out"),
        (lambda good: (422, {"status": "error", "error": "too many samples"}), "too many samples"),
        (lambda good: (502, "<html>Bad gateway"), "HTTP 502"),
        (lambda good: (302, ""), "HTTP 302"),
        (lambda good: (401, ""), "wants a login"),
    ],
)
def test_a_failed_page_is_an_error_and_nothing_is_written(stand_in, tmp_path, spoil, words):
    stand_in.spoil = spoil
    reading = ReadOptions(selector="beacon_dbm", **DAY)
    for command in (campaign.replay, campaign.analyze):
        stand_in.logins.clear()
        with pytest.raises(InputError, match=words):
            command(f"http://{stand_in.address}", out=tmp_path / "out", reading=reading)
    assert not (tmp_path / "out").exists()


def test_the_login_is_sent_but_never_shown(stand_in, monkeypatch):
    monkeypatch.setenv("FMTC_PROMETHEUS_TOKEN", "secret")
    basic = "Basic " + base64.b64encode(b"me:secret").decode()
    for login, header in (("", "Bearer secret"), ("me@", basic), ("me:secret@", basic)):
        archive, _, _ = read(f"http://{login}{stand_in.address}", "beacon_dbm")
        assert stand_in.logins[-1] == header
        assert "secret" not in str([archive.label, archive.files, archive.describe_files()])
