"""Plots of a link's level, forecast, floor and decisions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fmt_controller.campaign.replaying.summary import Figures, Spans
from fmt_controller.reporting import plots

GAP_SPACINGS = 3.5
LEVEL_IN, LOSS_IN, PANEL_IN = 3.2, 2.2, 1.2
MAX_PATH_LABELS = 12


def link_figure(spans: Spans, summary: Figures, close_up: bool) -> str:
    """A close-up moves forecast and floor to the time that they are for, and marks the misses."""
    spans = _with_gaps(spans)
    paths = summary["paths"]
    panels = {_draw_loss: LOSS_IN}
    if summary["settings"]["acm"] or summary["settings"]["rate"]:
        panels[_draw_bits] = PANEL_IN
    if len(paths) > 1:
        panels[_draw_paths] = PANEL_IN
    figure, axes = _stack([LEVEL_IN, *panels.values()], 0.12 if len(paths) > 1 else 0.065)
    ahead_s = max(summary["settings"]["horizon_s"], summary["interval_s"] or 0.0)
    _draw_levels(axes[0], spans, ahead_s if close_up else 0.0)
    for draw, panel in zip(panels, axes[1:], strict=True):
        draw(panel, spans, paths)
    axes[0].margins(x=0.01)
    plots.time_axis(axes[-1])
    figure.align_ylabels(axes)
    return plots.to_svg(figure)


def _stack(heights_in: list[float], left: float) -> tuple[Figure, list[Axes]]:
    """With fixed margins, since measuring every label would take longer than the drawing."""
    whole_in = sum(heights_in)
    figure, axes = plots.new_figure(len(heights_in), height_in=whole_in, sharex=True)
    figure.set_layout_engine(None)
    grid: Any = axes[0].get_gridspec()
    grid.set_height_ratios(heights_in)
    figure.subplots_adjust(left, 0.5 / whole_in, 0.98, 1.0 - 0.25 / whole_in, hspace=0.22)
    return figure, axes


def _with_gaps(spans: Spans) -> Spans:
    """With a blank span in each gap, so that no line crosses it."""
    start_s, end_s = spans["start_s"], spans["end_s"]
    if len(start_s) < 3:
        return spans
    after = 1 + np.flatnonzero(
        start_s[1:] - end_s[:-1] > GAP_SPACINGS * np.median(np.diff(start_s))
    )
    blank = {name: np.insert(values, after, np.nan) for name, values in spans.items()}
    return blank | {"start_s": np.insert(start_s, after, end_s[after - 1])}


def _times(spans: Spans, ahead_s: float = 0.0) -> NDArray[np.datetime64]:
    return ((spans["start_s"] + ahead_s) * 1e3).astype("datetime64[ms]")


def _range(axes: Axes, spans: Spans, low: str, high: str, **style: Any) -> None:
    """One line through each span's lowest and highest value."""
    if np.array_equal(spans[low], spans[high], equal_nan=True):
        axes.plot(_times(spans), spans[low], **style)
    else:
        zigzag = np.column_stack([spans[high], spans[low]]).ravel()
        axes.plot(np.repeat(_times(spans), 2), zigzag, **style)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=7, borderpad=0, frameon=False)


def _draw_levels(axes: Axes, spans: Spans, ahead_s: float) -> None:
    times, later = _times(spans), _times(spans, ahead_s)
    _range(axes, spans, "level_low_db", "level_high_db", color=plots.BLUE, label="level", zorder=3)
    axes.plot(times, spans["baseline_db"], "--", color=plots.GREY, label="baseline", zorder=4)
    if not np.isnan(spans["clear_sky_db"]).all():
        style: dict[str, Any] = {"color": plots.PURPLE, "linewidth": 1.0, "zorder": 4}
        axes.plot(times, spans["clear_sky_db"], label="clear sky in hindsight", **style)
    axes.plot(later, spans["forecast_db"], color=plots.GREEN, linewidth=0.8, label="forecast")
    axes.plot(later, spans["floor_db"], color=plots.ORANGE, linewidth=1.0, label="floor")
    missed = spans["missed"] > 0
    if ahead_s and missed.any():
        levels_db = spans["level_low_db"][missed]
        axes.plot(times[missed], levels_db, "x", color=plots.RED, label="floor missed", zorder=5)
    axes.set_ylabel("level (dB)")
    _legend(axes)


def _draw_loss(axes: Axes, spans: Spans, paths: list[Figures]) -> None:
    label = "true loss, path in use" if len(paths) > 1 else "true loss"
    axes.plot(_times(spans), spans["loss_db"], color=plots.GREY, linewidth=1.0, label=label)
    style = {"color": plots.PURPLE, "label": "boost in force", "drawstyle": "steps-mid"}
    if any(path["max_boost_db"] for path in paths):
        _range(axes, spans, "boost_low_db", "boost_high_db", **style)
    marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "markeredgewidth": 1.6}
    for name, words, colour in (
        ("unknown", "unknown depth", plots.ORANGE),
        ("down", "outage", plots.RED),
    ):
        if len(times := _times(spans)[spans[name] > 0]):
            axes.plot(times, np.full(len(times), 0.93), "|", color=colour, label=words, **marks)
    _draw_bounds(axes, spans)
    axes.set_ylabel("dB")
    _legend(axes)


def _draw_bounds(axes: Axes, spans: Spans) -> None:
    """The band reaches the top of the panel where the controller had no upper bound."""
    axes.plot(_times(spans), spans["most_loss_db"], linestyle="none")  # to set the scale
    axes.margins(y=0.15)
    bottom_db, top_db = axes.get_ylim()
    most_db = np.where(spans["unbounded"] > 0, top_db, spans["most_loss_db"])
    style: dict[str, Any] = {"color": plots.SKY, "alpha": 0.45, "linewidth": 0.8, "zorder": 1}
    least_db = spans["least_loss_db"]
    axes.fill_between(_times(spans), least_db, most_db, label="least to most loss", **style)
    axes.set_ylim(bottom_db, top_db)


def _draw_bits(axes: Axes, spans: Spans, paths: list[Figures]) -> None:
    style = {"color": plots.BLUE, "label": "MODCOD and symbol rate in force"}
    _range(axes, spans, "bits_low", "bits_high", drawstyle="steps-mid", **style)
    axes.set_ylim(0, 1.1 * np.nanmax(spans["bits_high"], initial=1.0))
    axes.set_ylabel("bits/symbol")
    _legend(axes)


def _draw_paths(axes: Axes, spans: Spans, paths: list[Figures]) -> None:
    axes.plot(_times(spans), spans["path"], color=plots.GREEN, drawstyle="steps-mid")
    if len(paths) <= MAX_PATH_LABELS:
        axes.set_yticks(range(len(paths)), [plots.literal(path["name"][:14]) for path in paths])
    axes.set_ylim(-0.4, len(paths) - 0.6)
    axes.set_ylabel("path")
