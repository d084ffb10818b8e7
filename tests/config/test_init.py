"""`fmtc init` as a new user runs it."""

import io
import os
import shlex
import subprocess

import pytest

from fmt_controller.cli.main import build_app
from fmt_controller.config import load_station, starter
from fmt_controller.errors import InputError


@pytest.fixture
def init(tmp_path, monkeypatch):
    """Run the command in an empty folder, and return the station that it wrote there."""
    monkeypatch.chdir(tmp_path)

    def run(line, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        build_app(("init",))(["init", *shlex.split(line)], standalone_mode=False)
        return load_station(tmp_path / "station.toml")

    return run


def test_the_files_fit_together(init, tmp_path, program):
    station = init("--listen 0.0.0.0:9900")
    assert [link.mode for link in station.settings.links] == ["monitor"]
    assert not station.actuators
    assert set(os.listdir(tmp_path)) == {"station.toml", *starter.COMPANIONS}
    assert '["127.0.0.1:9900"]' in (tmp_path / "prometheus.yml").read_text()
    subprocess.run([program("promtool"), "check", "config", "prometheus.yml"], check=True)


def test_options_reach_the_file_with_their_types_and_text_stays_text(init):
    station = init(
        r"""--name 'São "Paulo" # \ 1' --driver poll --url /dev/ttyUSB0 --set query=1
        --set baud=19200 --set 'terminator="\r"' --set 'no_lock=[P-_]' --set scale=-0.01
        --frequency-ghz 12 --link-frequency-ghz 14 --max-boost-db 4 --broker 127.0.0.1:1884
        --amplifier-set topic=hpa --modem-set url=/dev/ttyUSB1"""
    )
    assert station.name == r'São "Paulo" # \ 1'
    options = station.sensor_devices["receiver"].options
    assert (options.query, options.baud, options.terminator) == ("1", 19200, "\r")
    (path,) = station.settings.links[0].paths
    assert (path.frequency_ghz, path.power.max_boost_db) == (14, 4)
    assert [device.driver for device in station.actuators.values()] == ["mqtt", "line"]
    assert station.daemon.mqtt.port == 1884


def test_a_wrong_answer_is_asked_again(init, capsys):
    typed = [
        *["rio", "lbrz", "lbrx", "/dev/ttyUSB0", "baud=9600", ""],
        *["", "19700", "19.7", "29.5", "", "8"],
        *["comtech", "/dev/ttyUSB1", "lpod", ""],  # it also needs its nominal setting
        *["", "", "", "nominal_attenuation_db=10", ""],
        "",
    ]
    station = init("--ask", "\n".join(typed) + "\n")
    assert "did you mean 'lbrx'" in capsys.readouterr().out
    assert (station.name, station.sensor_devices["receiver"].driver) == ("rio", "lbrx")
    assert station.settings.sensors[0].frequency_ghz == 19.7
    (amplifier,) = station.actuators.values()
    assert amplifier.options.nominal_attenuation_db == 10


@pytest.mark.parametrize("name", starter.example_names())
def test_an_example_is_copied_in_monitor_only_mode(init, name):
    assert {link.mode for link in init(f"--example {name}").settings.links} == {"monitor"}


@pytest.mark.parametrize("name", ["station.toml", "prometheus-alerts.yml"])
def test_nothing_is_written_if_one_file_exists(init, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"already has {name}"):
        init("")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--driver snmp --url udp://127.0.0.1:161", "needs --set oid="),
        ("--modem-driver minicircuits", "no driver 'minicircuits' fits"),
        ("--url a --set buad=1", "did you mean 'baud'"),
        ("--frequency-ghz 19700", "^in .*frequency_ghz"),
        ("--frequency-ghz nan", "frequency_ghz"),
        ("--listen 9810", "a host and a port"),
        ("--set topic=a --broker mqtt://127.0.0.1", "HOST:PORT"),
        ("--example gateway", "did you mean 'ka-gateway'"),
        ("--example ka-gateway --name rio", "drop the other options"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(init, tmp_path, line, complaint):
    with pytest.raises(InputError, match=complaint):
        init(f"new {line}")
    assert not os.listdir(tmp_path)
