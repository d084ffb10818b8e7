"""The adaptive-margin rival. All series are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from fmt_controller import campaign
from fmt_controller.campaign.replaying import api, wording
from fmt_controller.campaign.replaying.rivals import (
    ADAPTIVE_GRID,
    USUAL_ADAPTIVE,
    Margin,
    best_rival,
)
from fmt_controller.config import single_series
from fmt_controller.config.modcods import standard_table
from tests.support.replays import comparison, storm_db, write_series


def coding_only(clear_sky_db):
    station = single_series("a", "attenuation")
    [link] = station.links
    only = replace(link.paths[0], power=None, clear_sky_esn0_db=clear_sky_db)
    return replace(station, links=(replace(link, paths=(only,)),))


def by_the_definition(losses_db, clear_sky_db, margin):
    """The mean bits and the samples lost, with one sample of delay and of dwell."""
    table = [(row.esn0_db + 1.0, row.bits_per_symbol) for row in standard_table("dvb-s2")]

    def fastest(esn0_db):
        return max((row for row in table if row[0] <= esn0_db), key=lambda row: row[1])

    variance, row, better, carried = 0.0, None, None, []
    for before_db, loss_db in zip([losses_db[0], *losses_db], losses_db, strict=False):
        if row is not None:
            carried.append(row[1] if row[0] <= clear_sky_db - loss_db else 0.0)
        variance += ((loss_db - before_db) ** 2 - variance) * 2 / 21
        usable_db = clear_sky_db - loss_db - np.dot(margin, (1, max(loss_db, 0), variance**0.5))
        row = min(row or table[-1], fastest(usable_db))
        offered = fastest(usable_db - 0.3)
        if offered > row and better is not None:
            row, better = min(better, offered), None
        else:
            better = offered if offered > row else None
    return np.mean(carried), carried.count(0.0)


@pytest.mark.parametrize("clear_sky_db", [12.2, 14.4])
def test_the_rival_follows_its_definition_also_above_clear_sky(clear_sky_db):
    steps_db = np.random.default_rng(3).standard_t(2, 600) * 0.2
    losses_db = (np.abs(np.cumsum(steps_db) % 14 - 7) - 1.2).round(3).tolist()
    rival = comparison(coding_only(clear_sky_db), losses_db, interval_s=10)["adaptive"]
    bits, lost = by_the_definition(losses_db, clear_sky_db, USUAL_ADAPTIVE)
    assert rival["throughput_bits_per_symbol"] == pytest.approx(bits)
    assert rival["outage_s"] == 10 * lost > 0


def test_it_has_the_reactive_controllers_power_and_carries_more():
    results = comparison(single_series("a"), storm_db(600), interval_s=5)
    adaptive, fixed = results["adaptive"], results["reactive"]
    assert adaptive["mean_boost_db"] == fixed["mean_boost_db"] > 1
    assert adaptive["throughput_bits_per_symbol"] > fixed["throughput_bits_per_symbol"]


def test_the_best_rival_carries_most_at_no_more_outage():
    tried = [
        {"avoidable_outage_s": outage_s, "throughput_bits_per_symbol": bits}
        for outage_s, bits in ((30, 3.9), (20, 3.5), (10, 3.6), (5, 3.0))
    ]
    assert best_rival(tried, {"avoidable_outage_s": 20}) is tried[2]
    assert best_rival(tried, {"avoidable_outage_s": 0}) is tried[3]


def test_a_short_recording_tunes_the_rival_and_a_long_one_on_request(tmp_path, monkeypatch):
    recording = write_series(tmp_path / "in.csv", level=storm_db(100))
    tuned = campaign.replay(recording)["comparison"]
    assert tuned["adaptive"]["margins_tried"] == len(ADAPTIVE_GRID)
    assert Margin(**tuned["adaptive"]["margin"]) in ADAPTIVE_GRID
    assert tuned["adaptive"]["outage_s"] <= tuned["controller"]["outage_s"]
    assert "for no more outage" in wording.against_rival(tuned)
    monkeypatch.setattr(api, "TUNED_READINGS", 99)
    assert "add --tune-rival" in wording.against_rival(campaign.replay(recording)["comparison"])
    assert campaign.replay(recording, tune_rival=True)["comparison"] == tuned
