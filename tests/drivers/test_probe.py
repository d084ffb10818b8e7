import pytest
import typer
from typer.testing import CliRunner

from fmt_controller.cli import probe as command
from fmt_controller.errors import InputError
from fmt_simulators import devices
from tests.support.broker import free_port

STATION = """
[mqtt]
port = {port}

[[sensor]]
name = "main"
frequency_ghz = 19.7
driver = "lbrx"
url = "{receiver}"
interval_s = 0.01

[[link]]
name = "up"
sensors = ["main"]
frequency_ghz = 29.5

[link.power]
driver = "comtech"
model = "lpod"
url = "{lpod}"
nominal_attenuation_db = 12

[link.acm]
driver = "mqtt"
topic = "modcod"
"""


def probe(*arguments, status=0):
    app = typer.Typer()
    command.register(app)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_a_stations_devices_are_read_and_never_commanded(tmp_path, bench, mosquitto, fmtc):
    lpod, path = devices.Lpod(), tmp_path / "station.toml"
    urls = {"receiver": bench.pty(devices.Lbrx()), "lpod": bench.pty(lpod)}
    path.write_text(STATION.format(port=mosquitto.port, **urls))
    shown = fmtc("probe", path, "main", "--count", 2).stdout
    assert r"'levl=?\r'" in shown
    assert shown.count("-65.33  from 'levl=-65.33'") == 2
    assert "boost_db = 2" in probe(path, "up.power")
    assert list(lpod.requests) == ["<0001/ATT?"]
    assert "cannot be read back" in probe(path, "up.acm")
    with pytest.raises(InputError, match=r"main, up\.acm, up\.power"):
        probe(path)


def test_ad_hoc_keys(bench):
    url = bench.tcp(devices.MitecReceiver(-12.5))
    keys = ["query=?", r'terminator="\r"', r"pattern=^(\d{4})", "scale=-0.01", "data_bits=8"]
    arguments = [part for key in keys for part in ("--set", key)]
    assert "-12.5  from" in probe("--driver", "poll", "--url", url, "--count", 1, *arguments)


def test_a_devices_text_cannot_act_on_the_terminal(tmp_path):
    (path := tmp_path / "log").write_bytes("\x1b[2J\x9b[red]\n".encode())
    shown = probe("--driver", "file", "--set", f"path={path}", "--seconds", 2, status=1)
    assert r"noise: '\x1b[2J\x9b[red]'" in shown
    assert shown.replace("\n", "").isprintable()


def test_an_absent_device():
    shown = probe(
        "--url", f"mqtt://127.0.0.1:{free_port()}", "--set", "topic=a", "--seconds", 2, status=1
    )
    assert "Connection refused" in shown


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        ("", "give --url"),
        ("--driver comtek", "did you mean 'comtech'"),
        ("--driver minicircuits", "--actuator power"),
        ("--driver poll --url /dev/ttyS9", "add --set query="),
        ("--url /dev/ttyS9 --set buad=1", "did you mean 'baud'"),
        ("--url /dev/ttyS9 --set baud=fast", "baud = 'fast' is not valid"),
        ("--driver mqtt --set topic=a", "mqtt://HOST:PORT"),
        ("station.toml --driver line", "not both"),
    ],
)
def test_mistakes(arguments, mend):
    with pytest.raises(InputError, match=mend):
        probe(*arguments.split())
