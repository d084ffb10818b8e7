"""Score links with an availability by tools/score_link.py: coding alone, against a tuned rival.

    python -m benchmarks.availability [WORD ...]

Words choose the cases whose names hold them. All of it takes over half an hour, even with the
compiled core. The 1 Hz beacons are SYNTHETIC, and prove no skill on rain.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks import forecast_beacons
from benchmarks.availability_fit import german_links, level_of, simulated_beacons
from benchmarks.forecast_data import MeasuredSeries, Recordings
from fmt_controller.cli.replay import print_table


class AvailabilityCase(NamedTuple):
    name: str
    load: Callable[[], list[MeasuredSeries]]
    delay_s: float
    percent: float


def cases(recordings: Recordings) -> list[AvailabilityCase]:
    def storms() -> list[MeasuredSeries]:
        weather = forecast_beacons.rains(recordings, held_out=True)
        noises = forecast_beacons.HELD_OUT_NOISES[:3]
        return [one for noise in noises for one in forecast_beacons.beacons(weather, noise)]

    links: dict[str, Callable[[], list[MeasuredSeries]]] = {
        "20 links": lambda: recordings.read("pycomlink_20_links_1min.csv"),
        "other German links": lambda: german_links(recordings, 2, 48),
        "OpenMRG": lambda: recordings.openmrg(held_out=True, every=3, directions=1),
    }
    beacons = {"synthetic rain": lambda: simulated_beacons(20), "synthetic storms": storms}
    return [
        *(AvailabilityCase(*link, 60.0, p) for link in links.items() for p in (99.9, 99.99)),
        AvailabilityCase("Torslanda", recordings.torslanda, 10.0, 99.9),
        *(AvailabilityCase(*one, s, 99.97) for one in beacons.items() for s in (2.0, 5.0)),
    ]


def score(recordings: Recordings, case: AvailabilityCase) -> list[str]:
    scorer = recordings.scorer("score_link")
    fmtc, keys = Path(sys.executable).with_name("fmtc"), f"availability_percent = {case.percent}"
    levels = (level_of(series).tz_localize("UTC") for series in case.load())
    found = scorer.pooled(
        [scorer.judge(level, case.delay_s, case.delay_s, str(fmtc), keys) for level in levels]
    )
    return [
        case.name,
        f"{case.delay_s:g}",
        f"{case.percent:g}",
        f"{found['outage_share'] / (1.0 - case.percent / 100.0):.2f}",
        f"{found['gain_vs_adaptive']:+.1%}",
        f"{found['gap_closed']:.2f}",
        f"{found['changes_per_hour']:.0f}",
    ]


def main() -> None:
    recordings, words = Recordings(), sys.argv[1:] or [""]
    chosen = [case for case in cases(recordings) if any(word in case.name for word in words)]
    print_table(
        ["series", "delay s", "set %", "outage / budget", "gain", "gap closed", "changes / h"],
        [score(recordings, case) for case in chosen],
    )


if __name__ == "__main__":
    main()
