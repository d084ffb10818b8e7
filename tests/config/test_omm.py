"""Orbit Mean-Elements Messages, and the age of orbital elements."""

import json
import math
import time

import pytest
from sgp4 import omm
from sgp4.api import Satrec

from fmt_controller.config import load_station
from fmt_controller.config.catalogue import read_orbits
from fmt_controller.config.outline import outline
from fmt_controller.errors import InputError
from fmt_controller.propagation.orbit import gmst_rad
from fmt_controller.times import iso_time
from tests.support.daemon import beacon, bench, daemons, link, rig, write_station  # noqa: F401

METADATA = {"OBJECT_NAME": "LOW (A)", "OBJECT_ID": "2026-001A"}
MEAN = {
    "EPOCH": "2026-03-04T05:06:07.123456",
    "MEAN_MOTION": 15.51234567,
    "ECCENTRICITY": 0.00061234,
    "INCLINATION": 51.64123,
    "RA_OF_ASC_NODE": 210.12345,
    "ARG_OF_PERICENTER": 30.5,
    "MEAN_ANOMALY": 329.98765,
}
PARAMETERS = {
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 799_500_001,
    "ELEMENT_SET_NO": 999,
    "REV_AT_EPOCH": 123_456,
    "BSTAR": ".31234567E-3",
    "MEAN_MOTION_DOT": ".17E-3",
    "MEAN_MOTION_DDOT": 0,
}
LOW = METADATA | MEAN | PARAMETERS
OTHER = LOW | {"OBJECT_NAME": "LOW (B)", "NORAD_CAT_ID": 799_500_002, "MEAN_ANOMALY": 10}
PLACE = {"name": "rio", "latitude_deg": -22.9, "longitude_deg": -43.2}


def as_csv(messages):
    return "".join(",".join(map(str, row)) + "\r\n" for row in (LOW, *map(dict.values, messages)))


def as_xml(messages, namespace=""):
    def part(tag, keys, message):
        return f"<{tag}>{''.join(f'<{key}>{message[key]}</{key}>' for key in keys)}</{tag}>"

    segments = (
        f"<omm><body><segment>{part('metadata', METADATA, m)}<data>{part('meanElements', MEAN, m)}"
        f"{part('tleParameters', PARAMETERS, m)}</data></segment></body></omm>"
        for m in messages
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm{namespace}>{"".join(segments)}</ndm>'


def in_namespace(messages):
    return as_xml(messages, ' xmlns="urn:ccsds:schema:ndmxml"')


def read(tmp_path, text, *wanted):
    (tmp_path / "elements").write_text(text, newline="")
    return read_orbits(tmp_path / "elements", wanted)


@pytest.mark.parametrize("form", [as_csv, json.dumps, as_xml, in_namespace])
def test_every_form_gives_the_position_of_the_unrounded_elements(tmp_path, form):
    older = LOW | {"EPOCH": "2026-060T00:00:00Z"}
    orbits = read(tmp_path, form([older, LOW, OTHER]))
    assert list(orbits) == ["LOW (A)", "LOW (B)"]
    assert list(read(tmp_path, form([LOW, OTHER]), "799500002")) == ["LOW (B)"]
    orbit, exact = orbits["LOW (A)"], Satrec()
    assert iso_time(orbit.epoch_s).startswith("2026-03-04T05:06:07.12")
    omm.initialize(exact, LOW | {"NORAD_CAT_ID": 1})
    for days in (0, 1, 7):
        time_s = orbit.epoch_s + 86_400 * days
        _, (x, y, z), _ = exact.sgp4(2_440_587.5, time_s / 86_400)
        fixed = complex(x, y) * math.e ** (-1j * gmst_rad(time_s))
        assert math.dist(orbit.ecef_km(time_s), (fixed.real, fixed.imag, z)) < 0.05


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (json.dumps([LOW, LOW | {"EPHEMERIS_TYPE": 4}]), "message 2: EPHEMERIS_TYPE is '4'"),
        (json.dumps(LOW | {"MEAN_ELEMENT_THEORY": "DSST"}), "only SGP4"),
        (json.dumps(LOW | {"EPOCH": "4/3/2026"}), "EPOCH is '4/3/2026'"),
        (json.dumps(LOW | {"INCLINATION": None}), "INCLINATION is missing"),
        (json.dumps(LOW | {"BSTAR": math.nan}), "BSTAR is 'nan'"),
        (json.dumps(LOW | {"ECCENTRICITY": 0.9}), "no possible orbit"),
        (json.dumps([LOW])[:-9], "not valid JSON"),
        (json.dumps([[LOW]]), "list of objects"),
        (as_csv([LOW | {"MEAN_MOTION": 99}]), "line 2: MEAN_MOTION is 99"),
        (as_xml([LOW])[:-9], "not valid XML"),
        (as_xml([LOW]).replace("tleParameters", "x"), "tleParameters"),
        ("<!DOCTYPE x>" + as_xml([LOW]), "DOCTYPE"),
        ("CCSDS_OMM_VERS = 2.0\nRA_OF_ASC_NODE = 3\n", "KVN"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_message_is_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)


def moving_station(folder, age_days, sensor=None, **satellite):
    message = LOW | {"EPOCH": iso_time(time.time() - 86_400 * age_days)}
    (folder / "gp.json").write_text(json.dumps([message]))
    satellite = satellite or {"name": "low", "omm": message}
    links = [link(satellite=satellite["name"])]
    return write_station(folder, [sensor or beacon()], links, station=PLACE, satellite=[satellite])


@pytest.mark.parametrize(
    "satellite",
    [{}, {"name": "LOW (A)", "file": "gp.json"}, {"name": "799500001", "file": "gp.json"}],
)
@pytest.mark.parametrize(("age_days", "warned"), [(13, False), (15, True), (-15, True)])
def test_check_takes_an_omm_and_warns_if_it_is_old(tmp_path, satellite, age_days, warned):
    lines = outline(load_station(moving_station(tmp_path, age_days, **satellite)))
    assert any("15 days from their epoch" in line for line in lines) == warned


def test_old_elements_are_an_alarm_in_service(tmp_path, rig, daemons):  # noqa: F811
    daemon = daemons(moving_station(tmp_path, 20, rig.sensor))
    (alarm,) = daemon.wait_for(lambda: daemon.journal(code="old_elements"))
    assert alarm["kind"] == "alarm" and "low are up to 20 days" in alarm["message"]
