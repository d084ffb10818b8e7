"""What users install: built from the repository's last commit, and run outside the checkout."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(program, tmp_path_factory):
    """A wheel from the git URL, built with no working compiler, in an environment of its own."""
    program("git")
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    folder = tmp_path_factory.mktemp("installed")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("FMTC", "PYTHON"))}

    def run(*command, **extra):
        done = subprocess.run(
            command, cwd=folder, env=environment | extra, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ("--no-deps", "--no-index", "--no-cache-dir")
    pip = (sys.executable, "-m", "pip")
    run(*pip, "wheel", *offline, "--no-build-isolation", f"git+{ROOT.as_uri()}", CC="false")
    venv.create(folder / "env")
    run(*pip, "--python", folder / "env/bin/python", "install", *offline, *folder.glob("*.whl"))
    # The dependencies are borrowed. The checkout is not: its own .pth file is not read this way.
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(str(Path(pytest.__file__).parents[1]))
    return folder, lambda *arguments: run(folder / "env/bin/fmtc", *arguments)


@pytest.mark.timeout(400)
def test_without_a_compiler_the_wheel_runs_the_demo_and_replay(installed):
    folder, fmtc = installed
    assert "pure-Python core" in fmtc("--version")
    assert "oracle" in fmtc("demo", "--speed", "200").lower()
    rows = (f"{1_700_000_000 + i},{-50 - max(0, 100 - abs(i - 900)) / 10}" for i in range(1500))
    (folder / "day.csv").write_text("time,level\n" + "\n".join(rows))
    fmtc("replay", "day.csv", "--column", "level", "--out", "replayed")
    summary = json.loads((folder / "replayed/summary.json").read_text())
    assert summary["comparison"]["controller"]["mean_boost_db"] > 0


@pytest.mark.timeout(400)
def test_init_works_from_the_wheel(installed):
    folder, fmtc = installed
    fmtc("init", "mine", "--link-frequency-ghz", "29.5")
    assert "link uplink: monitor" in fmtc("check", "mine/station.toml")
    fmtc("simulate", "--config", "mine/station.toml", "--out", "storm.csv")
    fmtc("init", "example", "--example", "ka-gateway")
    (examples,) = folder.glob("env/lib/*/site-packages/fmt_controller/examples")
    shipped = {path.name for path in examples.iterdir()}
    assert shipped == {path.name for path in (ROOT / "config").iterdir() if path.is_file()}
    for name in ("prometheus-alerts.yml", "grafana-dashboard.json", "fmt-controller.service"):
        assert (folder / "mine" / name).read_bytes() == (examples / name).read_bytes()
