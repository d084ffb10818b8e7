"""The budget of a stated availability, as the judge counts it. All series are synthetic."""

import numpy as np
import pytest

from fmt_controller import campaign
from fmt_controller.campaign.replaying import api
from fmt_controller.cli.replay import print_summary
from tests.support.replays import write_series

# A drop to 8 dB that catches the link out for one sample, and five samples past its range.
LOSS_DB = np.repeat([0.0, 8.0, 40.0, 0.0], [400, 10, 5, 591])


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "PLOTTED_LINKS", 0)
    monkeypatch.setattr(api, "TUNED_READINGS", 0)
    noise_db = np.random.default_rng(1).normal(0, 0.01, len(LOSS_DB)).round(3)
    return write_series(tmp_path / "in.csv", a=LOSS_DB + noise_db, dry=noise_db)


def replay(recording, out=None, **options):
    return campaign.replay(recording, out, kind="attenuation", jobs=1, **options)


def test_only_avoidable_outage_is_charged(recording, tmp_path, capsys):
    summary = replay(recording, tmp_path / "out", columns="a", availability_percent=99.8)
    assert summary["budget"] == pytest.approx(
        {"availability_percent": 99.8, "within_range_s": 10_000, "allowed_s": 20, "spent_s": 10}
        | {"spent_share": 0.5, "beyond_range_s": 50, "unknown_depth_s": 0}
    )
    print_summary(summary)
    printed = capsys.readouterr().out
    assert "budget for 99.8%: 10 s of 20 s spent (50%); 50 s beyond the link's range" in printed
    assert "chance decides" in printed
    assert "Was the availability kept?" in (tmp_path / "out" / "report.html").read_text()


def test_the_budgets_of_several_links_are_pooled(recording, tmp_path):
    summary = replay(recording, tmp_path / "out", all_columns=True, availability_percent=99.95)
    budget = summary["budget"]
    assert (budget["spent_s"], budget["allowed_s"]) == pytest.approx((10, 10.025))
    assert (budget["links"], budget["links_overspent"]) == (2, 1)
    assert "1 of 2 links overspent" in (tmp_path / "out" / "report.html").read_text()


def test_there_is_no_budget_without_an_availability(recording):
    assert replay(recording, all_columns=True)["budget"] is None
