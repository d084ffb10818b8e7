"""The plots of an analysis. Each takes rows of its tables and returns SVG."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from fmt_controller.campaign.analysis.duration_fits import fitted_curve
from fmt_controller.campaign.analysis.durations import FADE, INTER_FADE
from fmt_controller.campaign.analysis.exceedance import WHOLE
from fmt_controller.campaign.reading.model import Floats
from fmt_controller.reporting import plots
from fmt_controller.reporting.plots import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, literal

_PERCENT = "time exceeded (%)"
_ATTENUATION = "attenuation (dB)"
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 3.5}
_TIME_DIVERSITY_PERCENTS = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.001)


def groups(frame: pl.DataFrame, column: str) -> dict[Any, pl.DataFrame]:
    return {key[0]: rows for key, rows in frame.partition_by(column, as_dict=True).items()}


def _finish(axes: Axes, x: str, y: str, log: str = "", title: str = "") -> None:
    """`log` names the axes that are logarithmic."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(literal(title), fontsize=10)
    if not axes.has_data():
        axes.text(0.5, 0.5, "none measured", ha="center", color=GREY, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    for name in log:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        if high < 10 * low:
            axes.set(**{f"{name}lim": (low / 2, high * 2)})
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8)


def _line(axes: Axes, rows: pl.DataFrame, x: str, y: str, label: str = "", **style: Any) -> None:
    rows = rows.select(x, y).drop_nulls()
    if len(rows):
        axes.plot(rows[x].to_numpy(), rows[y].to_numpy(), label=literal(label), **style)


def overview(points: Floats) -> str:
    time_s, low_db, high_db, baseline_db, attenuation_db, no_lock = points
    time = (time_s * 1000).astype("datetime64[ms]")
    figure, (level, fade) = plots.new_figure(2, height_in=4.4, sharex=True)
    level.fill_between(time, low_db, high_db, color=BLUE, linewidth=0)
    level.plot(time, low_db, color=BLUE, linewidth=0.8, label="level")
    level.plot(time, baseline_db, color=ORANGE, label="baseline")
    fade.plot(time, attenuation_db, color=RED, linewidth=0.9)
    if (lost := no_lock == 1).any():
        top = np.full(lost.sum(), 0.97)
        marks = fade.get_xaxis_transform()
        fade.plot(time[lost], top, "|", color="black", transform=marks, label="no lock")
    _finish(level, "", "level (dB)")
    _finish(fade, "", _ATTENUATION)
    fade.set_ylim(top=max(fade.get_ylim()[1] * 1.05, 2.0))
    plots.time_axis(fade)
    return plots.to_svg(figure)


def distributions(exceeded: pl.DataFrame) -> str:
    """Each series as a whole, and in thin lines each of its years if it has several."""
    figure, (axes,) = plots.new_figure()
    for index, (name, rows) in enumerate(groups(exceeded, "series").items()):
        colour = COLOURS[index % len(COLOURS)]
        periods = groups(rows, "period")
        _line(axes, periods[WHOLE], "percent", "attenuation_db", name, color=colour, **_DOTS)
        years = [period for period in periods if period.isdigit()]
        for year in years if len(years) > 1 else []:
            _line(axes, periods[year], "percent", "attenuation_db", color=colour, linewidth=0.6)
            first = periods[year].row(-1, named=True)
            axes.annotate(year, (first["percent"], first["attenuation_db"]), color=colour, size=8)
    _finish(axes, _PERCENT, _ATTENUATION, "x")
    return plots.to_svg(figure)


def slopes(levels: pl.DataFrame, distribution: pl.DataFrame) -> str:
    figure, (spread, tail) = plots.new_figure(columns=2)
    x = "attenuation_db"
    _line(spread, levels, x, "deviation_db_s", "measured", linestyle="", color="black", **_DOTS)
    _line(spread, levels, x, "van_de_kamp_fitted_db_s", "Van de Kamp, fitted s", color=BLUE)
    _line(
        spread, levels, x, "van_de_kamp_default_db_s", "Van de Kamp, s = 0.01", color=GREY, ls=":"
    )
    _line(spread, levels, x, "gaussian_deviation_db_s", "Gaussian, level exceeded", color=GREEN)
    _finish(spread, _ATTENUATION, "deviation of the slope (dB/s)")
    by_level = list(groups(distribution, x).items())
    shown = sorted({len(by_level) // 6, len(by_level) // 2, 5 * len(by_level) // 6})
    for colour, (level_db, rows) in zip(
        COLOURS, (by_level[i] for i in shown if by_level), strict=False
    ):
        x = "slope_db_s"
        _line(
            tail, rows, x, "fraction_steeper", f"at {level_db:g} dB", color=colour, ls="", **_DOTS
        )
        _line(tail, rows, x, "van_de_kamp", color=colour)
        _line(tail, rows, x, "gaussian", color=colour, ls="--", linewidth=0.9)
    _finish(tail, "size of slope (dB/s)", "fraction steeper", "xy")
    if by_level:
        tail.set_ylim(distribution["fraction_steeper"].to_numpy().min() / 3, 1.5)
    return plots.to_svg(figure)


def durations(rows: pl.DataFrame) -> str:
    figure, panels = plots.new_figure(2, 2, height_in=6.0)
    thresholds_db = sorted(set(rows["threshold_db"]))
    cases = [(what, by) for what in (FADE, INTER_FADE) for by in ("count", "time")]
    for axes, (what, by) in zip(panels, cases, strict=True):
        for threshold_db, part in groups(rows.filter(what=what), "threshold_db").items():
            colour = COLOURS[thresholds_db.index(threshold_db) % len(COLOURS)]
            label = f"{threshold_db:g} dB"
            _line(axes, part, "duration_s", f"{by}_fraction", label, color=colour, **_DOTS)
            _line(axes, part, "duration_s", f"p1623_{by}_fraction", color=colour, ls="--", lw=0.9)
        title = f"{what.capitalize()}s, by {by}"
        _finish(axes, "duration (s)", "fraction longer", "x", title)
    return plots.to_svg(figure)


def duration_fits(rows: pl.DataFrame, fits: pl.DataFrame) -> str:
    """The fades of one threshold, with the four laws."""
    figure, panels = plots.new_figure(columns=2, height_in=3.2)
    measured_s = rows["duration_s"].to_numpy()
    duration_s = np.geomspace(measured_s.min(), measured_s.max(), 60)
    for axes, by in zip(panels, ("count", "time"), strict=True):
        _line(axes, rows, "duration_s", f"{by}_fraction", "measured", color="black", ls="", **_DOTS)
        for name, fit in groups(fits.filter(weighting=by), "fit").items():
            parameters = dict(fit.select("parameter", "value").iter_rows())
            axes.plot(duration_s, fitted_curve(name, parameters, duration_s), label=name)
        _finish(axes, "duration (s)", "fraction longer", "x", f"By {by}")
        axes.set_ylim(0, 1.05)
    return plots.to_svg(figure)


def joint(gain: pl.DataFrame, differential: pl.DataFrame) -> str:
    figure, (both, apart) = plots.new_figure(columns=2, height_in=3.3)
    _line(both, gain, "percent", "first_db", "the first alone", **_DOTS)
    _line(both, gain, "percent", "best_single_db", "the best alone", ls="--", color=GREY)
    _line(both, gain, "percent", "joint_db", "joint", color=GREEN, **_DOTS)
    _finish(both, _PERCENT, _ATTENUATION, "x")
    _line(apart, differential, "percent", "first_minus_second_db", "first - second", **_DOTS)
    _line(apart, differential, "percent", "second_minus_first_db", "second - first", **_DOTS)
    _finish(apart, _PERCENT, "differential attenuation (dB)", "x")
    return plots.to_svg(figure)


def time_diversity(rows: pl.DataFrame) -> str:
    series = groups(rows, "series")
    columns = min(len(series), 2)
    lines = -(-len(series) // columns)
    figure, panels = plots.new_figure(lines, columns, height_in=3.2 * lines)
    for axes, (name, own) in zip(panels, series.items(), strict=False):
        shown = own.filter(pl.col("percent").is_in(_TIME_DIVERSITY_PERCENTS))
        for percent, part in groups(shown, "percent").items():
            _line(axes, part, "delay_s", "gain_db", f"{percent:g}% of the time", **_DOTS)
        _finish(axes, "delay (s)", "gain (dB)", "x", name)
    for axes in panels[len(series) :]:
        axes.set_visible(False)
    return plots.to_svg(figure)


def against_percent(rows: pl.DataFrame, labels: dict[str, str]) -> str:
    """Some columns of a table against its percentages."""
    figure, (axes,) = plots.new_figure(height_in=3.2)
    for column, label in labels.items():
        _line(axes, rows, "percent", column, label, **_DOTS)
    _finish(axes, _PERCENT, _ATTENUATION, "x")
    return plots.to_svg(figure)
