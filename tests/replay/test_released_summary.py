"""`version-1/` holds summaries that release 0.1.0 wrote for the synthetic recording below."""

import json
from pathlib import Path

import pytest

from fmt_controller import campaign
from fmt_controller.campaign.replaying import api
from fmt_controller.cli.replay import print_summary
from tests.support.replays import storm_db, write_series

RELEASED = {
    name: json.loads((Path(__file__).parent / "version-1" / f"{name}.json").read_bytes())
    for name in ("link", "overall")
}


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for each in value for key in keys(each, prefix)}
    if not isinstance(value, dict):
        return {prefix}
    return {prefix}.union(*(keys(each, f"{prefix}.{name}") for name, each in value.items()))


def test_every_released_key_is_still_written(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "PLOTTED_LINKS", 0)
    recording = write_series(tmp_path / "in.csv", a=storm_db(100), b=storm_db(100, 6))
    overall = campaign.replay(recording, tmp_path / "out", all_columns=True, jobs=1)
    link = json.loads((tmp_path / "out" / "a" / "summary.json").read_bytes())
    assert keys(RELEASED["overall"]) - keys(overall) == set()
    assert keys(RELEASED["link"]) - keys(link) == set()
    assert link["version"] == overall["version"] == 1


@pytest.mark.parametrize("summary", RELEASED.values(), ids=RELEASED)
def test_a_released_summary_still_prints(summary, capsys):
    print_summary(summary)
    printed = capsys.readouterr().out
    assert f"{summary['comparison']['oracle']['throughput_bits_per_symbol']:.3f}" in printed
    assert "Over-drive" not in printed
