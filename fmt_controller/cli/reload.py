"""`fmtc reload`: make a running station read its station file again."""

from typing import Annotated

import typer

from fmt_controller.cli.order import TokenFile
from fmt_controller.cli.status import STATION


def register(app: typer.Typer) -> None:
    app.command()(reload)


def reload(
    station: Annotated[str, typer.Argument(metavar=STATION, help="The daemon.")],
    token_file: TokenFile = None,
) -> None:
    """Apply an edited station file or new orbital elements, without stopping control."""
    from fmt_controller.reporting.terminal import printable
    from fmt_controller.station.web.client import Client

    answer = Client(station).reload(token_file)
    print(printable(answer["message"]))
    if answer["unsettled"]:
        raise typer.Exit(1)
