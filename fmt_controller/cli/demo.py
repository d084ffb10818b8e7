"""`fmtc demo`: the daemon against a synthetic storm."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from fmt_controller.cli.replay import print_summary
from fmt_controller.cli.simulate import checked_speed, option


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    scenario: Annotated[
        Literal["storm", "diversity", "sdr"],
        typer.Option(
            help="storm: power and coding. diversity: a switch to a second site too."
            " sdr: the storm, measured by the software beacon receiver."
        ),
    ] = "storm",
    speed: Annotated[float, option("X", "Times real time.")] = 45.0,
    listen: Annotated[
        str, option("HOST:PORT", "Of the status page and /metrics; port 0 takes a free one.")
    ] = "127.0.0.1:0",
    out: Annotated[
        Path | None, option("DIR", "For the report. Default: a new temporary folder.")
    ] = None,
) -> None:
    """Watch the controller carry a link through a synthetic storm, in under a minute."""
    from fmt_controller.cli.demo_view import open_view
    from fmt_controller.cli.simulate_view import say
    from fmt_controller.simulation.demo import SERIES_FILE, STATION_FILE, run_demo
    from fmt_controller.simulation.demo_scenarios import SCENARIOS

    out, summary = run_demo(SCENARIOS[scenario], checked_speed(speed), listen, out, open_view)
    print("\nThe same synthetic storm, replayed with four controllers:")
    print_summary(summary)
    print()
    say(f"Report: {(out / 'report.html').absolute()}")
    say(f"Beside it, to try again by hand: {STATION_FILE} and {SERIES_FILE}")
