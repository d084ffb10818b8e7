"""The demo as it happens: a live picture on a terminal, and plain lines anywhere else."""

import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from fmt_controller.cli.simulate_view import say
from fmt_controller.simulation.demo import DemoRun, Show
from fmt_controller.simulation.demo_scenarios import Scenario
from fmt_controller.station.journal import Entry
from fmt_controller.station.status import Status
from fmt_simulators.devices import Amplifier, Modem

FRAME_S = 0.1
PLAIN_EVERY_SAMPLES = 60
SMALLEST_SCREEN = (60, 20)
WIDEST = 140
AXIS_WIDTH = 10
FIXED_ROWS = 10
CHART_SHARE = 0.62
TALLEST_CHART = 18
BLOCKS = " ▁▂▃▄▅▆▇█"
TOP_BITS_PER_SYMBOL = 4.5
POWER, CODING, IDLE, FORECAST, CAPACITY = "green", "magenta", "bright_black", "yellow", "cyan"


@contextmanager
def open_view(view: DemoRun) -> Iterator[Show]:
    """Yield a function that takes the link's status after each sample."""
    console = Console(highlight=False)
    roomy = console.width >= SMALLEST_SCREEN[0] and console.height >= SMALLEST_SCREEN[1]
    capable = console.is_terminal and not console.is_dumb_terminal and "utf" in console.encoding
    with _picture(view, console) if roomy and capable else _lines(view) as show:
        yield show


@contextmanager
def _lines(view: DemoRun) -> Iterator[Show]:
    say(view.title)
    say(f"Status page: {view.url}")
    told = 0

    def show(link: Status) -> None:
        nonlocal told
        entries = view.entries()
        for entry in entries[told:]:
            say(f"{_clock(entry['time'])} {entry['message']}")
        told = len(entries)
        view.history.append(link)
        if len(view.history) % PLAIN_EVERY_SAMPLES == 0:
            say(f"{_clock(link['time'])} -- {_outlook(link).plain}")

    yield show


@contextmanager
def _picture(view: DemoRun, console: Console) -> Iterator[Show]:
    next_s = 0.0

    def draw() -> None:
        if view.history:
            live.update(_frame(view, min(console.width, WIDEST), console.height), refresh=True)

    def show(link: Status) -> None:
        nonlocal next_s
        view.history.append(link)
        if time.monotonic() >= next_s:
            draw()
            next_s = time.monotonic() + FRAME_S

    with Live(console=console, auto_refresh=False, vertical_overflow="crop") as live:
        yield show
        draw()


def _frame(view: DemoRun, width: int, height: int) -> Group:
    link = view.history[-1]
    paths = range(len(link["paths"]))
    chart_rows = min(int((height - FIXED_ROWS) * CHART_SHARE), TALLEST_CHART) // len(paths)
    columns = _columns(view, width - AXIS_WIDTH - 1)
    lines = [
        Text.assemble((view.title, "bold"), f"   {_clock(link['time'])}"),
        Text.assemble("Status page: ", (view.url, "underline"), ("   Ctrl-C stops", "dim")),
        _legend(len(paths) > 1),
        *(row for path in paths for row in _chart(columns, path, chart_rows, view.scenario)),
        *_capacity(columns),
        _outlook(link),
        _equipment(view, link),
        Text("─── Decisions ".ljust(width - 1, "─"), "dim"),
    ]
    room = max(1, min(height - len(lines) - 1, TALLEST_CHART))
    wrapped = [list(_entry(entry, width)) for entry in view.entries()[-room:]]
    while len(wrapped) > 1 and sum(map(len, wrapped)) > room:
        del wrapped[0]
    lines += [line for entry in wrapped for line in entry]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Group(*lines)


def _columns(view: DemoRun, count: int) -> list[Status]:
    """The sample that each column of the charts shows, as far as the storm has come."""
    samples = view.scenario.scene.samples
    indices = (column * samples // count for column in range(count))
    return [view.history[index] for index in indices if index < len(view.history)]


def _legend(with_idle: bool) -> Text:
    keys = [("█", POWER, "fade met by power"), ("█", CODING, "by coding")]
    keys += [("█", IDLE, "site idle")] * with_idle + [("·", FORECAST, "worst case ahead")]
    parts = (Text.assemble((mark, style), f" {meaning}") for mark, style, meaning in keys)
    return Text(" " * AXIS_WIDTH) + Text("  ").join(parts)


def _chart(columns: list[Status], path: int, rows: int, scenario: Scenario) -> Iterator[Text]:
    row_db = scenario.scale_db / rows
    labels = {rows - 1: f"{scenario.scale_db:g} dB", 0: "0 dB"}
    labels.setdefault(rows // 2, columns[0]["paths"][path]["name"])
    for row in reversed(range(rows)):
        line = _axis(labels.get(row, ""))
        for link in columns:
            line.append(*_cell(link, link["paths"][path], row * row_db, row_db))
        yield line


def _cell(link: Status, path: Status, bottom_db: float, row_db: float) -> tuple[str, str]:
    block = _block(((path["attenuation_db"] or 0.0) - bottom_db) / row_db)
    if path["name"] != link["path"]:
        return block, IDLE
    if block == " " and 0 < (link["worst_loss_db"] or 0.0) - bottom_db <= row_db:
        return "·", FORECAST
    covered = bottom_db == 0 or (link["boost_db"] or 0.0) >= bottom_db + row_db / 2
    return block, POWER if covered else CODING


def _capacity(columns: list[Status]) -> Iterator[Text]:
    for row, label in ((1, "bits per"), (0, "symbol")):
        heights = (2 * (link["bits_per_symbol"] or 0) / TOP_BITS_PER_SYMBOL for link in columns)
        yield _axis(label).append("".join(_block(height - row) for height in heights), CAPACITY)


def _axis(label: str) -> Text:
    return Text.assemble((f"{label:>{AXIS_WIDTH - 2}} │", "dim"))


def _block(share: float) -> str:
    return BLOCKS[round(min(max(share, 0.0), 1.0) * (len(BLOCKS) - 1))]


def _outlook(link: Status) -> Text:
    if None in (link["attenuation_db"], link["worst_loss_db"], link["margin_db"]):
        return Text(f"Link {link['state']}")
    return Text.assemble(
        "Fade ",
        (f"{link['attenuation_db']:4.1f} dB", "bold"),
        f" {link['trend'] or '':7}  In {link['horizon_s']:g} s: under ",
        (f"{link['worst_loss_db']:4.1f} dB", f"bold {FORECAST}"),
        f" at {link['risk']:.0%} risk   Margin {link['margin_db']:4.1f} dB",
    )


def _equipment(view: DemoRun, link: Status) -> Text:
    """What the emulated devices hold, which reached them through the broker."""
    prefix = link["name"] if link["path"] == link["name"] else f"{link['name']}/{link['path']}"
    amplifier, modem = (view.equipment[f"{prefix} {name}"] for name in ("power", "acm"))
    assert isinstance(amplifier, Amplifier) and isinstance(modem, Modem)
    text = Text.assemble(
        "Amplifier ",
        (f"{amplifier.value:+5.2f} dB", f"bold {POWER}"),
        "   Modem ",
        (f"{modem.value:11}", f"bold {CAPACITY}"),
    )
    if len(link["paths"]) > 1:
        text.append("   Site ").append("switching" if link["switching"] else link["path"], "bold")
    return text


def _entry(entry: Entry, width: int) -> Iterator[Text]:
    style = {"decision": "", "alarm": "bold red"}.get(entry["kind"], "bold")
    clock = _clock(entry["time"]) + " "
    for line in textwrap.wrap(entry["message"], width - len(clock)):
        yield Text.assemble((clock, "dim"), (line, style))
        clock = " " * len(clock)


def _clock(iso_time: str | None) -> str:
    return (iso_time or "").partition("T")[2][:8]
