"""What the forecast gains: throughput and boost against the reactive controller at equal outage.

    python -m benchmarks.gain [--data ../shared/data]

The controller runs with its defaults. The reactive controller's margin is chosen in hindsight, for
each recording, as the least that gives no more outage.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmt_controller.campaign.parallel import Workers
from fmt_controller.campaign.reading import open_archive
from fmt_controller.campaign.replaying.engine import ReplayJob, execute
from fmt_controller.campaign.replaying.plan import ReplayOptions, ReplayPlan, plan_replay
from fmt_controller.campaign.replaying.summary import Figures, pool_outcomes
from fmt_controller.campaign.replaying.wording import duration
from fmt_controller.cli.replay import print_table

DATA = Path("../shared/data")
COARSE_MARGINS_DB = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 16.0)
FINE_STEPS = 9


class Recording(NamedTuple):
    label: str
    file: str
    horizon_s: float
    columns: slice


RECORDINGS = (
    Recording("Torslanda", "torslanda_rsl_10s.csv", 10.0, slice(0, 1)),
    Recording("HATPRO 31 GHz", "hatpro_31ghz_1s.csv", 10.0, slice(None)),
    Recording("SatDF", "SatDF.csv", 30.0, slice(None)),
    # One direction of every second link: those that the forecast's defaults were not fitted to.
    Recording("OpenMRG, held out", "openMRG_example.nc", 60.0, slice(2, None, 4)),
)


def plan_of(recording: Recording, data: Path) -> ReplayPlan:
    archive = open_archive(data / recording.file)
    signals = [column for column in archive.columns if not column.auxiliary]  # also empty ones
    with_values = archive.choose(every=True)
    names = [column.name for column in signals[recording.columns] if column in with_values]
    return plan_replay(
        archive, ReplayOptions(columns=names, link={"horizon_s": recording.horizon_s})
    )


def outcomes(plan: ReplayPlan, margins_db: tuple[float, ...]) -> tuple[Figures, list[Figures]]:
    """Of this controller and of the reactive one at each margin, with the links pooled."""
    runs = [ReplayJob(settings=group, margins_db=margins_db) for group in plan.groups]
    results = execute(plan, runs, Workers(progress=True), plan.archive.label)
    links = [link for result in results for link in result.links]
    return pool_outcomes(link.summary["comparison"]["controller"] for link in links), [
        pool_outcomes(link.reactives[index] for link in links) | {"margin_db": margin_db}
        for index, margin_db in enumerate(margins_db)
    ]


def first_as_good(reactives: list[Figures], ours: Figures) -> int | None:
    return next((i for i, r in enumerate(reactives) if r["outage_s"] <= ours["outage_s"]), None)


def at_equal_outage(plan: ReplayPlan) -> tuple[Figures, Figures | None]:
    """The reactive outcome is None if no margin brings its outage down to ours."""
    ours, reactives = outcomes(plan, COARSE_MARGINS_DB)
    index = first_as_good(reactives, ours)
    if not index:
        return ours, None if index is None else reactives[0]
    fine_db = np.linspace(COARSE_MARGINS_DB[index - 1], COARSE_MARGINS_DB[index], FINE_STEPS)
    ours, reactives = outcomes(plan, tuple(fine_db.tolist()))
    index = first_as_good(reactives, ours)
    assert index
    worse, better = reactives[index - 1 : index + 1]
    weight = (worse["outage_s"] - ours["outage_s"]) / (worse["outage_s"] - better["outage_s"])
    return ours, {key: worse[key] + weight * (better[key] - worse[key]) for key in worse}


def cells(ours: Figures, reactive: Figures | None) -> list[str]:
    bits, boost_db = ours["throughput_bits_per_symbol"], ours["mean_boost_db"]
    outage = duration(ours["outage_s"])
    if reactive is None:
        return [outage, "none will do", f"{bits:.3f}", "", f"{boost_db:.2f}"]
    their_bits = reactive["throughput_bits_per_symbol"]
    return [
        outage,
        f"{reactive['margin_db']:.2f} dB",
        f"{bits:.3f} / {their_bits:.3f}",
        f"{bits / their_bits - 1:+.1%}",
        f"{boost_db:.2f} / {reactive['mean_boost_db']:.2f}",
    ]


def print_gain(data: Path = DATA) -> None:
    print("At equal outage, this controller / reactive with its best fixed margin")
    print_table(
        ["recording", "outage", "margin", "bits/symbol", "gain", "mean boost dB"],
        [[each.label, *cells(*at_equal_outage(plan_of(each, data)))] for each in RECORDINGS],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    print_gain(parser.parse_args().data)


if __name__ == "__main__":
    main()
