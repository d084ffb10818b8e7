"""What the forecast gains: throughput at equal outage against a fixed and an adaptive margin.

    python -m benchmarks.gain [--data ../shared/data] [--every 1]

The controller runs with its defaults. Each link of each recording is given the rival's margin,
chosen in hindsight, that carries most with no more outage. All are judged against the clear sky in
hindsight. "Gap closed" is the share of the way from the adaptive rival to the oracle.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmt_controller.campaign.parallel import Workers
from fmt_controller.campaign.reading import open_archive
from fmt_controller.campaign.replaying.engine import ReplayJob, execute
from fmt_controller.campaign.replaying.plan import ReplayOptions, ReplayPlan, plan_replay
from fmt_controller.campaign.replaying.rivals import ADAPTIVE_GRID, Rivals, best_rival
from fmt_controller.campaign.replaying.summary import CONTENDERS, Figures, pool_outcomes
from fmt_controller.campaign.replaying.wording import duration
from fmt_controller.cli.replay import print_table

DATA = Path("../shared/data")
FIXED_MARGINS_DB = tuple(np.r_[0:2:0.1, 2:6:0.25, 6:17].tolist())


class GainRecording(NamedTuple):
    label: str
    file: str
    horizon_s: float
    columns: slice


RECORDINGS = (
    GainRecording("Torslanda", "torslanda_rsl_10s.csv", 10.0, slice(0, 1)),
    GainRecording("HATPRO 31 GHz", "hatpro_31ghz_1s.csv", 10.0, slice(None)),
    GainRecording("SatDF", "SatDF.csv", 30.0, slice(None)),
    GainRecording("pycomlink, 20 links", "pycomlink_20_links_1min.csv", 60.0, slice(None)),
    # One direction of every second link: those that the forecast's defaults were not fitted to.
    GainRecording("OpenMRG, held out", "openMRG_example.nc", 60.0, slice(2, None, 4)),
)


def plan_of(recording: GainRecording, data: Path, every: int = 1) -> ReplayPlan:
    archive = open_archive(data / recording.file)
    signals = [column for column in archive.columns if not column.auxiliary]  # also empty ones
    with_values = archive.choose(every=True)
    names = [column.name for column in signals[recording.columns] if column in with_values]
    return plan_replay(
        archive, ReplayOptions(columns=names[::every], link={"horizon_s": recording.horizon_s})
    )


def outcomes(plan: ReplayPlan) -> dict[str, Figures]:
    """Of each contender, with the links pooled."""
    rivals = Rivals(FIXED_MARGINS_DB, ADAPTIVE_GRID)
    jobs = [ReplayJob(settings=group, rivals=rivals) for group in plan.groups]
    results = execute(plan, jobs, Workers(progress=True), plan.archive.label)
    comparisons = [
        link.summary["comparison"]
        | {"reactive": best_rival(link.reactives, link.summary["comparison"]["controller"])}
        for result in results
        for link in result.links
    ]
    return {name: pool_outcomes(each[name] for each in comparisons) for name in CONTENDERS}


def cells(found: dict[str, Figures]) -> list[str]:
    ours, fixed, adaptive, oracle = (
        found[name]["throughput_bits_per_symbol"]
        for name in ("controller", "reactive", "adaptive", "oracle")
    )
    return [
        duration(found["controller"]["outage_s"]),
        f"{ours:.3f}",
        f"{ours / fixed - 1:+.1%}",
        f"{ours / adaptive - 1:+.1%}",
        f"{oracle / adaptive - 1:+.1%}",
        f"{(ours - adaptive) / (oracle - adaptive):.2f}",
    ]


def print_gain(data: Path = DATA, every: int = 1) -> None:
    print("Throughput at equal outage, against rivals tuned in hindsight")
    gains = ["over fixed", "over adaptive", "oracle over adaptive", "gap closed"]
    print_table(
        ["recording", "outage", "bits/symbol", *gains],
        [[each.label, *cells(outcomes(plan_of(each, data, every)))] for each in RECORDINGS],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--every", type=int, default=1, help="take every Nth link of a network")
    options = parser.parse_args()
    print_gain(options.data, options.every)


if __name__ == "__main__":
    main()
