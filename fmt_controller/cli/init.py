"""`fmtc init`: write a first station file, with the files for monitoring and systemd."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fmt_controller.cli.simulate import option
from fmt_controller.errors import InputError
from fmt_controller.reporting.terminal import printable

if TYPE_CHECKING:
    from fmt_controller.config.starter import DeviceAnswers

_KEYS_HELP = "A key of that driver; repeatable."
_IMPLIED_DRIVERS = {"topic=": "mqtt", "url=http://": "http", "url=https://": "http"}


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path(),
    *,
    name: Annotated[str | None, typer.Option("--name", help="Of the station.")] = None,
    driver: Annotated[str | None, option("NAME", "The receiver's driver. Default: line.")] = None,
    url: Annotated[str | None, typer.Option(help="Where the receiver is.")] = None,
    keys: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_KEYS_HELP)
    ] = None,
    kind: Annotated[
        Literal["beacon", "radiometer", "esn0", "attenuation"] | None,
        typer.Option(help="What the receiver reports. Default: beacon."),
    ] = None,
    frequency_ghz: Annotated[float | None, option("GHZ", "The receiver's. Default: 19.7.")] = None,
    link_frequency_ghz: Annotated[
        float | None, option("GHZ", "Of the carrier to protect. Default: the receiver's.")
    ] = None,
    clear_sky_esn0_db: Annotated[float | None, option("DB", "The link's. Default: 15.")] = None,
    max_boost_db: Annotated[float | None, option("DB", "Above nominal. Default: 6.")] = None,
    amplifier_driver: Annotated[
        str | None, option("NAME", "Sets the power. Default: none.")
    ] = None,
    amplifier_set: Annotated[list[str] | None, option("KEY=VALUE", _KEYS_HELP)] = None,
    modem_driver: Annotated[str | None, option("NAME", "Sets the MODCOD. Default: none.")] = None,
    modem_set: Annotated[list[str] | None, option("KEY=VALUE", _KEYS_HELP)] = None,
    broker: Annotated[str | None, option("HOST:PORT", "For MQTT. Default: this machine.")] = None,
    listen: Annotated[str | None, option("HOST:PORT", "Default: 127.0.0.1:9810.")] = None,
    example: Annotated[str | None, option("NAME", "Copy an example station instead.")] = None,
    ask: Annotated[
        bool | None, typer.Option(help="Ask questions. Default: on a terminal, with no option.")
    ] = None,
    show_choices: Annotated[
        bool, typer.Option("--list", help="Show the drivers and examples, and write nothing.")
    ] = False,
) -> None:
    """Write a first station file, in monitor-only mode.

    Beside it go the Prometheus job, alert rules, Grafana dashboard and systemd unit. No file is
    ever replaced. With the defaults, `fmtc simulate --config` can stand in for the receiver.
    """
    from fmt_controller.config import starter

    if show_choices:
        _print_choices()
        return
    keys = [*([f"url={url}"] if url is not None else []), *(keys or [])]
    options: dict[str, Any] = {
        "name": name,
        "listen": listen,
        "receiver": _device(driver, keys, None, "--set"),
        "kind": kind,
        "frequency_ghz": frequency_ghz,
        "link_frequency_ghz": link_frequency_ghz,
        "clear_sky_esn0_db": clear_sky_esn0_db,
        "max_boost_db": max_boost_db,
        "amplifier": _device(amplifier_driver, amplifier_set, "boost_db", "--amplifier-set"),
        "modem": _device(modem_driver, modem_set, "modcod", "--modem-set"),
        "broker": broker,
    }
    given = {key: value for key, value in options.items() if value is not None}
    starter.require_free(folder)
    if example is not None:
        if given or ask:
            raise InputError("--example is copied as it is; drop the other options and edit it")
        text = starter.example_station(example)
    else:
        answers = starter.Answers(**given)
        if ask or (ask is None and not given and sys.stdin is not None and sys.stdin.isatty()):
            from fmt_controller.cli import init_questions

            starter.validated(starter.new_station(answers))
            answers = init_questions.ask(answers)
        text = starter.new_station(answers)
    station = starter.write_starter(folder, text)
    _print_next_steps(folder, station.settings.sensors[0].name, station.daemon.http.listen)


def _device(
    driver: str | None, keys: list[str] | None, quantity: str | None, flag: str
) -> "DeviceAnswers | None":
    from fmt_controller.config.driver_keys import key_and_value
    from fmt_controller.config.starter import DeviceAnswers, driver_model

    if driver is None and not keys:
        return None
    for start, implied in _IMPLIED_DRIVERS.items():
        if driver is None and any(key.startswith(start) for key in keys or ()):
            driver = implied
    driver = driver or "line"
    model = driver_model(driver, quantity)
    given = dict(key_and_value(text, model, flag) for text in keys or ())
    for key, field in model.model_fields.items():
        if field.is_required() and key not in given:
            raise InputError(f"the {driver} driver needs {flag} {key}=VALUE")
    return DeviceAnswers(driver, given)


def _print_choices() -> None:
    from fmt_controller.config import starter

    roles = {"--driver": None, "--amplifier-driver": "boost_db", "--modem-driver": "modcod"}
    for flag, quantity in roles.items():
        print(f"{flag}, and the keys that it needs:")
        for driver in starter.drivers_for(quantity):
            try:
                fields = starter.driver_model(driver, quantity).model_fields
                needs = ", ".join(key for key, field in fields.items() if field.is_required())
            except InputError as error:
                needs = str(error)
            print(printable(f"  {driver:14}{needs}"))
    print(f"--example: {', '.join(starter.example_names())}")


def _print_next_steps(folder: Path, sensor: str, listen: str) -> None:
    from fmt_controller.config.starter import COMPANIONS, STATION_FILE

    print(printable(f"Wrote in {folder.absolute()}:"))
    for name, what in ({STATION_FILE: "the station, in monitor-only mode"} | COMPANIONS).items():
        print(f"  {name:24}{what}")
    path = shlex.quote(str(folder / STATION_FILE))
    steps = {
        f"fmtc check {path}": "what the station will do",
        f"fmtc probe {path} {sensor}": "the receiver's readings",
        f"fmtc run {path}": f"its page is at http://{listen}",
        f"fmtc simulate --config {path}": "stands in for equipment on this machine",
    }
    print("Read the station file, and then:")
    for command, what in steps.items():
        print(printable(f"  {command:{max(map(len, steps))}}  # {what}"))
