"""A summary's figures in words, the same on a page and in a terminal."""

from collections.abc import Iterator
from typing import Any

from fmt_controller.campaign.replaying.summary import CONTENDERS, Figures

UNKNOWN = "\N{EN DASH}"
_UNITS = (("d", 86_400.0, 3.0), ("h", 3600.0, 2.0), ("min", 60.0, 2.0))


def number(value: float | None, pattern: str = "{:.2f}") -> str:
    return UNKNOWN if value is None else pattern.format(value)


def duration(seconds: float) -> str:
    for unit, size_s, least in _UNITS:
        if seconds >= least * size_s:
            return f"{seconds / size_s:,.1f} {unit}"
    return f"{round(seconds, 1):g} s"


def share(rate: float | None) -> str:
    return number(rate, "{:.2%}")


def availability(outcome: Figures) -> str:
    """With enough decimals that a link with any outage never shows 100%."""
    percent = outcome["availability_percent"]
    if percent is None:
        return UNKNOWN
    decimals = next((n for n in range(3, 9) if round(percent, n) < 100.0), 3)
    return f"{percent:.{decimals}f}%"


def moment(iso_time: str | None) -> str:
    return UNKNOWN if iso_time is None else iso_time[:19].replace("T", " ")


def headlines(summary: Figures) -> Iterator[str]:
    if "links" in summary:
        floor = summary["floor"]
        yield f"{len(summary['links']):,} links, taken together"
    else:
        floor = summary["floors"][0]
        fades = summary["deepest_fades"]
        yield (
            f"{summary['link']}: {duration(summary['duration_s'])}, "
            + (
                f"deepest fade {fades[0]['depth_db']:.1f} dB at {moment(fades[0]['peak'])} UTC, "
                if fades
                else "no fade over 1 dB, "
            )
            + f"{number(summary['final_attenuation_db'], '{:.1f} dB')} at the end"
        )
    stated = f" (risk {share(floor['risk'])})" if "risk" in floor else ""
    yield (
        f"Floor missed{stated}: {share(floor['overall']['miss_rate'])} overall, "
        f"{share(floor['clear']['miss_rate'])} in clear sky, "
        f"{share(floor['fade']['miss_rate'])} in fades"
    )
    if "reproduced" in summary["input"]:
        yield reproduction(summary["input"])


def comparison_table(comparison: Figures) -> tuple[list[str], list[list[str]]]:
    return outcome_table({CONTENDERS[name]: outcome for name, outcome in comparison.items()})


def outcome_table(outcomes: Figures) -> tuple[list[str], list[list[str]]]:
    """Columns, and a row for each label. Switches are shown if any was made."""
    columns = ["", "Availability", "Outage", "Bits/sym", "Boost", "Commands", "Switches"]
    rows = [
        [
            label,
            availability(outcome),
            duration(outcome["outage_s"]),
            number(outcome["throughput_bits_per_symbol"], "{:.3f}"),
            number(outcome["mean_boost_db"], "{:.2f} dB"),
            f"{outcome['commands']:,}",
            f"{outcome['switches']:,}",
        ]
        for label, outcome in outcomes.items()
    ]
    if any(outcome["switches"] for outcome in outcomes.values()):
        return columns, rows
    return columns[:-1], [row[:-1] for row in rows]


def caveats(summary: Figures) -> Iterator[str]:
    """Warnings that are needed to read the comparison correctly."""
    if "links" in summary:
        return
    sensors = {sensor["name"]: sensor for sensor in summary["sensors"]}
    for sensor in sensors.values():
        if sum(sensor["rejected"].values()) > sensor["accepted"] or not sensor["accepted"]:
            yield (
                f"Only {sensor['accepted']:,} readings of {sensor['name']} were usable. Check that "
                f"this is the right column, and that its kind is {sensor['kind']}."
            )
    for path in summary["paths"]:
        yield from _path_caveats(path, sensors)
    if unlocked_s := summary["comparison"]["controller"]["unlocked_s"]:
        yield (
            f"The receiver had lost the signal for {duration(unlocked_s)}. The fade's depth is "
            "then unknown, and that time counts as outage for every controller on that path."
        )
    settings, interval_s = summary["settings"], summary["interval_s"] or 0.0
    if interval_s > 2.0 * settings["horizon_s"]:
        yield (
            f"Samples are about {interval_s:.0f} s apart, so the {settings['horizon_s']:g} s "
            "horizon stands for the next sample."
        )


def _path_caveats(path: Figures, sensors: dict[str, Any]) -> Iterator[str]:
    if path["truth_scaled"]:
        measured = sorted({sensors[name]["frequency_ghz"] for name in path["sensors"]})
        yield (
            f"The truth is scaled: {path['name']} works at {path['frequency_ghz']:g} GHz, but its "
            f"fade was measured at {' and '.join(f'{f:g}' for f in measured)} GHz. The real fade "
            "scatters around the scaled one. This controller keeps a margin for that scatter, "
            "and a replay shows the cost of that margin but not its benefit."
        )
    if path["censored_s"]:
        yield (
            f"For {duration(path['censored_s'])} the sensor of {path['name']} was at its limit. "
            "Those samples are judged as read, though the fade may have been deeper."
        )


def reproduction(source: Figures) -> str:
    counts = source["reproduced"]
    if not counts["differing_commands"]:
        return f"All {counts['matching_commands']:,} recorded commands were reproduced."
    return (
        f"{counts['differing_commands']:,} commands differ from those recorded, and "
        f"{counts['matching_commands']:,} match. Another release made the recording, or part of "
        "it is missing."
    )
