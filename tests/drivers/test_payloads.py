import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmt_drivers.api import NO_LOCK
from fmt_drivers.payloads import MessageOptions, Unreadable, message_text
from tests.support.rig import sensor_options

STAMP, STAMP_S = "2015-07-28T14:30:00Z", 1438093800.0


def parse(text, **keys):
    options: MessageOptions = sensor_options("mqtt", topic="t", **keys)
    reading = options.parse(text)
    return None if math.isnan(reading.value) else reading.value, reading.time_s, reading.speed


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("-46.7", {}, (-46.7, None, None)),
        (" +4.67E+01\r\n", {}, (46.7, None, None)),
        ("NaN", {}, (None, None, None)),
        ("-inf", {}, (NO_LOCK, None, None)),
        (f"{STAMP},-46.7", {}, (-46.7, STAMP_S, None)),
        (f"{STAMP},,60", {}, (None, STAMP_S, 60)),
        ("2015-07-28 16:30:00+02:00, 3", {}, (3, STAMP_S, None)),
        ("2015-07-28T14:30:00,3", {}, (3, STAMP_S, None)),
        (f'{{"value": -46.7, "time": "{STAMP}", "speed": 2}}', {}, (-46.7, STAMP_S, 2)),
        ('{"value": null}', {}, (None, None, None)),
        ('{"rx": [{"db": "9.5"}], "time": "noon"}', {"field": "rx.0.db"}, (9.5, None, None)),
        ('{"a.b": 1, "t": 1438093800000}', {"field": "a.b", "time_field": "t"}, (1, STAMP_S, None)),
        ("CH1 LEVEL=-46.7 dBm", {"pattern": r"LEVEL=(\S+)"}, (-46.7, None, None)),
        ("CH1 -3", {"pattern": r"CH(\d) (?P<value>.*)"}, (-3, None, None)),
        ("UNLOCKED", {"no_lock": "UNLOCK"}, (NO_LOCK, None, None)),
        ("-3 *", {"pattern": r"\S+", "lock": "_$"}, (NO_LOCK, None, None)),
        ('{"level": "-46.7 dBm"}\0\0', {"field": "level"}, (-46.7, None, None)),
        ('\x02{"value": "\\u221246.7dB"}\x03', {}, (-46.7, None, None)),
        ('{"a": "x=-3 V", "b": "x=9"}', {"field": "a", "pattern": "x=(.+) V"}, (-3, None, None)),
        ("\x02\u221246.7\xa0dB-Hz\x03", {}, (-46.7, None, None)),
        ("L=\u201346.7", {"pattern": r"(-?[\d.]+)"}, (-46.7, None, None)),
        ("L=\xe2\x88\x9246.7", {"pattern": r"(-?[\d.]+)"}, (-46.7, None, None)),
        ("L=\u221246.7", {"pattern": "\u2212(.+)"}, (46.7, None, None)),
        ("78 %", {"pattern": r"\d+", "scale": 0.17}, (78, None, None)),
        ('<r xmlns="urn:x"><a>1</a><a u="dB"> 2 </a></r>', {"field": "a.1"}, (2, None, None)),
        ('<?xml version="1.0"?><r><rx db="3"/></r>', {"field": "r.rx.db"}, (3, None, None)),
    ],
)
def test_readable(text, keys, expected):
    assert parse(text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("-46,7", "not_a_number"),
        ("-7-72.4", "not_a_number"),
        ("1_000", "not_a_number"),
        ("inf", "not_a_number"),
        ("1e999", "not_a_number"),
        ("015-07-28T14:30:00Z,-46.7", "not_a_number"),
        ("\xf84\x80", "noise"),
        ("\u0664", "noise"),
        ("2015-13-28T14:30:00Z,-46.7", "bad_time"),
        (f"{STAMP},1,-2", "bad_time"),
        ('{"value": 1, "time": 1e300}', "bad_time"),
        ('{"value": true}', "not_a_number"),
        ('{"level": 1}', "missing_field"),
        ('{"value": ', "bad_json"),
        ('{"value": "78 %"}', "percentage"),
        ("4.2 V", "not_a_number"),
        ("dB", "not_a_number"),
        ("4\x006", "noise"),
        ("\0", "not_a_number"),
        pytest.param('{"value":' * 5000, "bad_json", id="deep"),
    ],
)
def test_unreadable(text, reason):
    with pytest.raises(Unreadable) as raised:
        parse(text)
    assert raised.value.reason == reason


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        ("C/N= 55.00%", {"pattern": r"C/N= ([\d.]+)"}, "percentage"),
        ("SNR 55.5 %", {"pattern": r"SNR (\d+)"}, "percentage"),
        ("<r><a>1</a>", {"field": "a"}, "bad_xml"),
        ('<!DOCTYPE r [<!ENTITY e "1">]><r><a>&e;</a></r>', {"field": "a"}, "bad_xml"),
        pytest.param("<a>" * 5000 + "</a>" * 5000, {"field": "a"}, "bad_xml", id="deep"),
    ],
)
def test_unreadable_with_keys(text, keys, reason):
    with pytest.raises(Unreadable) as raised:
        parse(text, **keys)
    assert raised.value.reason == reason


@pytest.mark.parametrize("decode", [message_text, lambda line: line.decode("latin-1")])
@pytest.mark.parametrize("minus", [b"-", "\u2212".encode(), "\u2013".encode(), b"\x96", b"\x97"])
def test_every_minus_keeps_its_sign(decode, minus):
    assert parse(decode(minus + b"46.7"))[0] == -46.7
    assert parse(decode(minus + b"inf"))[0] == NO_LOCK
    text = decode(b"L=" + minus + b"46.7 dB\xb5V")
    assert parse(text, pattern=r"(-?[\d.]+) dB\xb5V")[0] == -46.7


@pytest.mark.parametrize(
    "pattern",
    [
        "(-?[0-9.]+) dB\xb5V",
        "(\u2212?[0-9.]+)",
        r"(\u2212?[0-9.]+)",
        "([-\u2212+]?[0-9.]+)",
        "(-?[0-9.]+) dB\xb5V \u2212 ok",
    ],
)
def test_a_pattern_may_expect_either_minus(pattern):
    assert parse("L=\u221246.7 dB\xb5V \u2212 ok", pattern=pattern)[0] == -46.7


@pytest.mark.parametrize(
    ("member", "speed"),
    [("60", 60), ('"60"', 60), ('"100Mbps"', None), ("-1", None), ("true", None), ("{}", None)],
)
def test_a_member_named_speed_never_costs_the_reading(member, speed):
    text = f'{{"l": -46.7, "ts": {STAMP_S}, "speed": {member}}}'
    assert parse(text, field="l", time_field="ts") == (-46.7, STAMP_S, speed)
    assert parse(text, field="l") == (-46.7, None, None)


@pytest.mark.parametrize("letter", ["\xd6", "\u2116"])
def test_the_last_byte_of_a_utf8_letter_is_not_a_windows_dash(letter):
    assert parse(f"{letter}46.7".encode().decode("latin-1"), pattern=r"-?[\d.]+")[0] == 46.7


PIECES = [
    "{",
    "}",
    '"value":',
    '"time":',
    ",",
    STAMP,
    "-",
    "9" * 400,
    "e",
    ".",
    "1",
    "\0",
    "[",
    '"',
]


@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=8).map("".join))
def test_any_text_is_a_reading_or_is_counted(text):
    with suppress(Unreadable):
        value, time_s, _ = parse(text)
        assert value != math.inf
        assert time_s is None or math.isfinite(time_s)


@given(st.text("0159+-.\r\n", max_size=6) | st.just("9" * 400))
def test_a_bare_number_reads_as_it_does_by_the_general_way(text):
    def outcome(**keys):
        try:
            return parse(text, **keys)
        except Unreadable as error:
            return error.reason

    assert outcome() == outcome(no_lock="never")
