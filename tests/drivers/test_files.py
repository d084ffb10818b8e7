"""Following a radiometer's growing file."""

import math
import os
import struct
import time
from datetime import UTC, datetime

import pytest

from fmt_drivers.formats.rpg_brt import BrtFormat
from tests.support.rig import until

RADIOMETRICS = (
    "Record,Date/Time,40,Tamb(K),Rh(%),Pres(mb),Tir(K),Rain,DataQuality\r\n"
    "Record,Date/Time,50,Az(deg),El(deg),TkBB(K),"
    " Ch  22.000, Ch  22.234, Ch  30.000,DataQuality\r\n"
)
RPG_EPOCH_S = 978_307_200


def append(path, data):
    with path.open("ab") as stream:
        stream.write(data if isinstance(data, bytes) else data.encode())


def sky_row(kelvin, age_s=0, elevation_deg=90):
    moment = datetime.fromtimestamp(time.time() - age_s, UTC)
    return f" 2,{moment:%m/%d/%y %H:%M:%S},51, 0.00, {elevation_deg},283.9,, 6.2, {kelvin},0\r\n"


async def follow(rig, path, **keys):
    feed = rig.watch("file", path=path, **keys)
    await feed.channel.ready()
    return feed


async def test_only_whole_new_rows_are_readings(rig, tmp_path):
    path = tmp_path / "log.txt"
    append(path, "10\n11\n")
    feed = await follow(rig, path)
    append(path, "12\n13\n4")
    await feed.sees(13)
    append(path, "5.5\n")
    await feed.sees(45.5)
    assert feed.values() == [13, 45.5]
    assert feed.rejected == {"old_row": 1, "superseded": 1}


async def test_rotation_truncation_and_absence(rig, tmp_path):
    path = tmp_path / "log.txt"
    append(path, "10\n" * 30_000)
    feed = await follow(rig, path)
    path.rename(tmp_path / "log.1")
    await until(lambda: "No such file" in feed.problem)
    for level in (20.25, 3, 444.125):
        path.write_text(f"{level}\n")
        await feed.sees(level)
    assert feed.values() == [20.25, 3, 444.125]


async def test_an_old_file_put_in_place_is_not_fresh(rig, tmp_path):
    path, old = tmp_path / "log.txt", tmp_path / "old.txt"
    path.touch()
    feed = await follow(rig, path)
    old.write_text("99\n")
    os.utime(old, (0, 0))
    old.rename(path)
    await until(lambda: feed.rejected["old_row"])
    assert not feed.readings


@pytest.mark.parametrize(
    ("encoding", "separator", "row"),
    [
        ("utf-8-sig", ",", '"45.5",12:00:01'),
        ("cp1252", ";", "45,5;12 °C"),
        ("utf-16", "\t", "45.5\t3"),
        ("utf-16-be", " ", "   45,5   3"),
    ],
)
async def test_a_column_of_a_text_log(rig, tmp_path, encoding, separator, row):
    path = tmp_path / "log.txt"
    path.touch()
    feed = await follow(rig, path, column=1, separator=separator)
    append(path, f"{row}\r\n".encode(encoding))
    await feed.sees(45.5)


async def test_radiometrics_daily_files(rig, tmp_path):
    today = tmp_path / "1_lv1.csv"
    append(today, RADIOMETRICS + sky_row(10, age_s=60) * 2000)
    feed = await follow(rig, tmp_path / "*_lv1.csv", frequency_ghz=30)
    weather = " 1,01/31/21 00:04:28,41, 268.82, 99.95, 989.5, 248.78,0,1\r\n"
    last = sky_row(20, age_s=30)
    append(today, last + weather + sky_row(80, elevation_deg=30) + sky_row(90, age_s=3600))
    await feed.sees(20)
    os.utime(today, (0, 0))
    append(tmp_path / "2_lv1.csv", RADIOMETRICS + last)
    await until(lambda: "earlier file" in feed.problem)
    append(tmp_path / "2_lv1.csv", sky_row(30))
    await feed.sees(30)
    assert feed.values() == [20, 30]
    assert feed.rejected["other_elevation"] == 1
    assert feed.readings[0].time_s is None


@pytest.mark.parametrize("damage", [(", 6.2,", ","), (" 6.2", " 6,2"), (",", ";")])
async def test_a_row_that_does_not_fit_its_header_is_counted(rig, tmp_path, damage):
    append(path := tmp_path / "lv1.csv", RADIOMETRICS)
    feed = await follow(rig, path, frequency_ghz=30)
    append(path, sky_row(10).replace(*damage))
    await until(lambda: feed.rejected["bad_header"])
    assert not feed.readings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
async def test_radiometrics_saved_by_a_european_spreadsheet(rig, tmp_path, encoding):
    def saved(text):
        return text.replace(",", ";").replace(".", ",").encode(encoding)

    append(path := tmp_path / "lv1.csv", saved(RADIOMETRICS))
    feed = await follow(rig, path, frequency_ghz=30)
    append(path, saved(sky_row(20.5)))
    await feed.sees(20.5)


@pytest.mark.parametrize("good_before", [0, 30])
async def test_a_garbage_record_is_no_reading_in_any_channel(rig, tmp_path, good_before):
    def record(*kelvins):
        return struct.pack("<iB2ff", int(time.time()) - RPG_EPOCH_S, 0, *kelvins, 90)

    header = struct.pack("<iIIi6f", 666_666, 0, 1, 2, 23.84, 31.4, 0, 0, 0, 0)
    append(path := tmp_path / "day.BRT", header + record(30, 20) * good_before)
    feed = await follow(rig, path, frequency_ghz=31.4)
    append(path, record(6e7, 280))
    await until(lambda: feed.rejected["noise"])
    assert not feed.readings


@pytest.mark.parametrize(
    ("code", "angle", "elevation_deg"),
    [
        (666_666, struct.pack("<f", 1_267_438.5), 138.5),
        (666_666, struct.pack("<f", -180_090.0), -90),
        (666_000, struct.pack("<i", 1_385_026_740), 138.5),
        (666_000, struct.pack("<i", -900_001_232), -90),
    ],
)
def test_rpg_angles_keep_their_sign_and_their_hundreds(code, angle, elevation_deg):
    brt = BrtFormat(struct.pack("<iIIi3f", code, 1, 1, 1, 31.4, 0, 0))
    assert brt.parse(struct.pack("<iBf", 0, 0, 20) + angle).elevation_deg[0] == elevation_deg


async def test_an_unused_channel_is_named(rig, tmp_path):
    append(path := tmp_path / "lv1.csv", RADIOMETRICS + sky_row(10))
    feed = await follow(rig, path, frequency_ghz=22.0)
    assert "one of 22.234, 30" in feed.problem


@pytest.mark.parametrize(
    ("code", "angle"),
    [(666_000, struct.pack("<i", 305_018_000)), (666_666, struct.pack("<f", 180_030.5))],
)
async def test_rpg_records_in_local_time_written_in_pieces(rig, tmp_path, code, angle):
    def record(kelvin):
        local_s = int(time.time()) + 7200 - RPG_EPOCH_S
        return struct.pack("<iB2f", local_s, 0, 1, kelvin) + angle

    header = struct.pack("<iIIi6f", code, 0, 0, 2, 23.84, 31.4, 0, 0, 0, 0)
    append(path := tmp_path / "day.BRT", header[:20])
    feed = await follow(rig, path, frequency_ghz=31.4, scan_elevation_deg=30.5, utc_offset_h=2)
    data = header[20:] + record(20) + record(5e8) + record(205)
    append(path, data[:-6])
    await feed.sees(20)
    append(path, data[-6:])
    await feed.sees(205)
    assert feed.values() == [20, 205]
    assert feed.rejected == {"noise": 1}


@pytest.mark.parametrize(
    ("name", "frequency_ghz"),
    [
        ("200715.BRT", 31.4),
        ("MWR_0-20000-0-06610_A201908040100.BRT", 31.4),
        ("MWR_0-20000-0-10393_A202101310004_lv1.csv", 30.0),
    ],
)
async def test_real_files_as_they_grow(rig, tmp_path, shared, name, frequency_ghz):
    data = (shared / "data" / name).read_bytes()
    append(path := tmp_path / name, data[:-1000])
    feed = await follow(rig, path, frequency_ghz=frequency_ghz, max_age_s=math.inf)
    append(path, data[-1000:])
    (kelvin,) = await until(feed.values)
    if name.endswith("csv"):
        assert kelvin == float(data.splitlines()[-1].split(b",")[26])
    else:
        assert (kelvin,) == struct.unpack_from("<f", data[-65:], 5 + 6 * 4)
