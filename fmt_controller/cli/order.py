"""`fmtc order`: an operator's order to one link of a running station."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fmt_controller.cli.status import STATION
from fmt_controller.errors import InputError

TokenFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Default: as the station file says, or FMTC_TOKEN."),
]


def register(app: typer.Typer) -> None:
    app.command()(order)


def order(
    station: Annotated[str, typer.Argument(metavar=STATION, help="The daemon.")],
    link: Annotated[str, typer.Argument(metavar="LINK", help="The link's name.")],
    what: Annotated[
        Literal["automatic", "monitor", "manual", "clear-sky", "not-tracking", "tracking"],
        typer.Argument(
            metavar="ORDER",
            help="automatic; monitor (decide, but send nothing); manual (with one setting and"
            " --duration-s); clear-sky (the present level is the baseline); not-tracking (the"
            " antenna is off the satellite, so give no boost); tracking.",
        ),
    ],
    boost_db: Annotated[float | None, typer.Option(metavar="DB", help="Manual boost.")] = None,
    modcod: Annotated[str | None, typer.Option(metavar="NAME", help="Manual MODCOD.")] = None,
    path: Annotated[
        str | None, typer.Option(metavar="NAME", help="Manual path; or whose antenna is meant.")
    ] = None,
    duration_s: Annotated[
        float | None, typer.Option(metavar="S", help="When manual settings expire; at most 86400.")
    ] = None,
    token_file: TokenFile = None,
) -> None:
    """Change a running link's mode, set it by hand, or declare clear sky or tracking."""
    from fmt_controller.cli.status_view import link_lines
    from fmt_controller.station.web.client import Client

    settings = {"boost_db": boost_db, "modcod": modcod, "path": path}
    name, body = _request(what, {k: v for k, v in settings.items() if v is not None}, duration_s)
    answer = Client(station).order(name, {"link": link} | body, token_file)
    if what == "clear-sky":
        print("Clear sky is declared, and shows from the next reading.")
    else:
        print("\n".join(link_lines([answer])))


def _request(
    what: str, settings: dict[str, Any], duration_s: float | None
) -> tuple[str, dict[str, Any]]:
    if what in ("tracking", "not-tracking"):
        if settings.keys() - {"path"} or duration_s is not None:
            raise InputError(f"{what} takes only --path, for a backup's antenna")
        return "tracking", settings | {"tracking": what == "tracking"}
    if what != "manual":
        if settings or duration_s is not None:
            raise InputError(f"{what} takes no setting or duration; those go with manual")
        return (what, {}) if what == "clear-sky" else ("mode", {"mode": what})
    if len(settings) != 1:
        raise InputError("manual takes one of --boost-db, --modcod and --path; give one an order")
    if duration_s is None:
        raise InputError("a manual setting must expire; add, say, --duration-s 600")
    return what, settings | {"duration_s": duration_s}
