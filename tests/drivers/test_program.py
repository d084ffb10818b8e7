import os
from pathlib import Path

import pytest

from fmt_drivers.transport import process
from tests.support.rig import sensor_options, until


def running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid:.0f}/stat").read_text()
    except OSError:
        return False


async def test_arguments_pass_no_shell(rig):
    feed = rig.watch("program", command=["echo", "$HOME; *", "-46.7"], pattern=r"^\$HOME; \* (.+)")
    await feed.sees(-46.7)


async def test_a_program_that_keeps_ending_is_restarted_and_is_one_alarm(rig):
    script = "echo -1; echo no tuner >&2; printf -- -4; exit 3"
    feed = rig.watch("program", command=["sh", "-c", script])
    await until(lambda: feed.channel.unstable)
    assert "status 3: 'no tuner'" in feed.channel.alarm
    assert feed.values() == [-1] * feed.rejected["half_line"] and len(feed.readings) >= 3


async def test_a_silent_program_is_replaced_and_nothing_outlives_the_sensor(rig, monkeypatch):
    monkeypatch.setattr(process, "EXIT_GRACE_S", 0.1)
    script = "trap '' TERM; sleep 100 & echo $!; wait"
    feed = rig.watch("program", command=["sh", "-c", script], silence_s=0.3)
    await until(lambda: len(feed.readings) >= 2)
    await rig.remove(feed)
    await until(lambda: not any(map(running, feed.values())))


async def test_a_missing_program_is_named(rig):
    assert "missing" in sensor_options("program", command=["no-such-tool"]).warnings()[0]
    feed = rig.watch("program", command=["no-such-tool", "--key=secret"])
    await until(lambda: feed.problem == "program no-such-tool: No such file or directory")


def test_a_command_line_in_one_string_is_refused():
    with pytest.raises(ValueError, match="write a list"):
        sensor_options("program", command="dvb-fe-tool -m")


def test_only_run_and_probe_start_it(fmtc, tmp_path):
    tool, station, rain = tmp_path / "tool", tmp_path / "station.toml", tmp_path / "rain.csv"
    tool.write_text("#!/bin/sh\ntouch started\necho -46.7\n")
    os.chmod(tool, 0o755)
    station.write_text(
        '[[sensor]]\nname = "rx"\nfrequency_ghz = 19.7\ndriver = "program"\ncommand = ["./tool"]\n'
        '[[link]]\nname = "up"\nsensors = ["rx"]\nfrequency_ghz = 29.5\n'
        "[link.power]\nmax_boost_db = 5\n"
    )
    rows = (f"2020-01-01T00:{i // 60:02}:{i % 60:02}Z,{-46 - i % 3 / 10}\n" for i in range(300))
    rain.write_text("time,rx\n" + "".join(rows))
    assert "warning" not in fmtc("check", station).stdout
    fmtc("replay", rain, "--config", station, "--out", tmp_path / "out", "--jobs", 1)
    assert not (tmp_path / "started").exists()
    assert "-46.7" in fmtc("probe", station, "rx", "--count", 1).stdout
    assert (tmp_path / "started").exists()
