"""A common style for every plot, drawn off screen and embedded as SVG."""

import io
import re
import warnings
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
GREY = "#7a8494"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9.5,
    "grid.color": "#e3e7ec",
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "fmtc",
}


def new_figure(
    rows: int = 1, columns: int = 1, height_in: float = 3.6, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure and its axes, row by row."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10.5, height_in), layout="constrained")
        axes = figure.subplots(rows, columns, sharex=sharex, squeeze=False)
    return figure, list(axes.flat)


def literal(text: str) -> str:
    """A user's text as a label: neither typeset as mathematics nor hidden from the legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def time_axis(axes: Axes) -> None:
    """Label an x axis of `datetime64` values."""
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("time (UTC)")


def to_svg(figure: Figure) -> str:
    """The figure as an element for `Page.figure`."""
    buffer = io.StringIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the letters
        figure.savefig(buffer, format="svg", metadata=unsigned)
    svg = buffer.getvalue()
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
