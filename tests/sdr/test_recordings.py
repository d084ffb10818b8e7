"""`fmtc beacon`, on recordings that the `sigmf` package writes and reads."""

import csv
import json

import numpy as np
import pytest
import sigmf

from fmt_controller import campaign
from fmt_controller.campaign.beacon import measure_beacon
from fmt_controller.errors import InputError
from tests.support.iq import NOISE_DB, course, seconds

RATE = 8000
START = {"core:frequency": 1250e6, "core:datetime": "2025-01-15T15:00:00Z"}


def encoded(samples, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    values = samples.view(np.float32).astype(float)
    if kind != "f":
        values = np.rint((values + (kind == "u")) * 2 ** (bits - 1))
    return values.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def record(folder, samples, datatype="cf32_le", captures=((0, START),), **fields):
    (folder / "iq.sigmf-data").write_bytes(encoded(samples, datatype))
    fields = {f"core:{key}": value for key, value in fields.items()}
    fields |= {"core:datatype": datatype, "core:sample_rate": RATE}
    recording = sigmf.SigMFFile(data_file=folder / "iq.sigmf-data", global_info=fields)
    for start, capture in captures:
        recording.add_capture(start, dict(capture))
    recording.tofile(folder / "iq.sigmf-meta")
    return folder / "iq.sigmf-meta"


def signal(duration_s=3, cn0=55, frequency_hz=1234):
    return np.concatenate(list(seconds([(frequency_hz, cn0)], duration_s)))


def rows_of(path, **options):
    out = path.with_name("levels.csv")
    measure_beacon(path, out, **options)
    return list(csv.DictReader(out.read_text().splitlines()))


def edit(path, change):
    meta = json.loads(path.read_text())
    change(meta)
    path.write_text(json.dumps(meta))


@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_be", "ci16_le", "cu16_be", "ci8", "cu8"])
def test_the_level_is_that_of_the_samples_as_the_reference_library_reads_them(tmp_path, datatype):
    path = record(tmp_path, signal(), datatype)
    samples = sigmf.fromfile(path).read_samples()
    tone = np.mean(samples * np.exp(-2j * np.pi * 1234 * np.arange(len(samples)) / RATE))
    rows = rows_of(path)
    assert [row["time"] for row in rows] == [f"2025-01-15T15:00:0{s}.500Z" for s in range(3)]
    for row in rows:
        assert float(row["level_db"]) == pytest.approx(20 * np.log10(abs(tone)), abs=0.05)
        assert float(row["frequency_hz"]) == pytest.approx(1250e6 + 1234, abs=0.2)


def test_an_archive_a_second_channel_and_a_foreign_data_file_read_the_same(tmp_path):
    samples = signal()
    path = record(tmp_path, samples)
    plain = rows_of(path)
    sigmf.fromfile(path).archive(str(tmp_path / "whole.sigmf"))
    assert rows_of(tmp_path / "whole.sigmf") == plain == rows_of(tmp_path / "iq.sigmf-data")
    both = np.stack([signal(cn0=30), samples], axis=1)
    parts = [b"head!" + part.tobytes() for part in np.split(both, 6)]
    (tmp_path / "radio.dat").write_bytes(b"".join(parts) + bytes(16 * RATE))
    fields = {"core:dataset": "radio.dat", "core:num_channels": 2, "core:trailing_bytes": 16 * RATE}
    captures = [{"core:sample_start": n * RATE // 2, "core:header_bytes": 5} for n in range(6)]
    captures[0] |= START
    edit(path, lambda meta: meta.update({"global": meta["global"] | fields, "captures": captures}))
    assert rows_of(path, channel=1) == plain


def test_a_later_capture_brings_its_own_time_and_tuning(tmp_path):
    samples = np.concatenate([signal()[: 5 * RATE // 2], signal(2, frequency_hz=-766)])
    later = {"core:frequency": 1250e6 + 2000, "core:datetime": "2025-01-15T15:10:00Z"}
    rows = rows_of(record(tmp_path, samples, captures=[(0, START), (5 * RATE // 2, later)]))
    assert [row["time"][14:-1] for row in rows] == [
        "00:00.500",
        "00:01.500",
        "10:00.500",
        "10:01.500",
    ]
    assert {round(float(row["frequency_hz"])) for row in rows} == {1_250_001_234}


def test_the_command_needs_no_other_option_and_replay_reads_its_file(fmtc, tmp_path):
    fade = course((30, 50), (45, 42), (50, 42), (50.01, -99), (55, -99), (55.01, 42))
    path = record(tmp_path, signal(60, fade), captures=[(0, {})])
    done = fmtc("beacon", path, "--out", tmp_path / "levels.csv")
    assert "60 s" in done.stdout and "55 s of them with lock" in done.stdout
    assert "no core:datetime" in done.stderr
    header, *lines = (tmp_path / "levels.csv").read_text().splitlines()
    assert header == "time,level_db,noise_db,cn0_dbhz,frequency_hz,locked"
    _, level, noise, cn0, frequency, locked = lines[52].split(",")
    assert (level, cn0, frequency, locked) == ("-inf", "", "", "0")
    assert float(noise) == pytest.approx(NOISE_DB, abs=0.3)
    summary = campaign.replay(tmp_path / "levels.csv", jobs=1)
    assert summary["link"] == "level_db" and summary["input"]["rows"]["accepted"] == 60
    assert summary["deepest_fades"][0]["depth_db"] == pytest.approx(8, abs=0.6)


def test_clipping_and_a_missing_beacon_are_warned_of(tmp_path):
    path = record(
        tmp_path, (signal(cn0=-99).view(np.float32) * 60).clip(-1, 0.99).view(np.complex64), "cu8"
    )
    warnings = " ".join(measure_beacon(path, tmp_path / "levels.csv").warnings)
    assert "clip in 3 s" in warnings and "no carrier was found" in warnings


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("core:datatype", "rf32_le", "not a complex"),
        ("core:sample_rate", None, "--sample-rate"),
        ("core:sample_rate", "8000", "without quotes"),
        ("core:sample_rate", 1e12, "the receiver takes"),
        ("core:sample_rate", 1e6, "one whole second"),
        ("core:dataset", "../iq.sigmf-data", "same folder"),
        ("core:dataset", "gone.dat", "gone.dat, which is not there"),
        ("core:num_channels", 0, "no channel 0"),
        ("core:trailing_bytes", -1, "whole number"),
    ],
)
def test_bad_metadata_is_named_and_the_old_result_stays(tmp_path, key, value, words):
    path = record(tmp_path, signal())
    edit(path, lambda meta: meta["global"].update({key: value}))
    (tmp_path / "levels.csv").write_text("old")
    with pytest.raises(InputError, match=words):
        rows_of(path)
    assert (tmp_path / "levels.csv").read_text() == "old"


def test_the_recording_is_never_overwritten(tmp_path):
    path = record(tmp_path, signal())
    with pytest.raises(InputError, match="the recording itself"):
        measure_beacon(path, tmp_path / "iq.sigmf-data")
