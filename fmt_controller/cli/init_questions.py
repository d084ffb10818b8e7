"""The questions of `fmtc init`. Each answer is checked at once, and asked again if it is wrong."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import typer

from fmt_controller.config import starter
from fmt_controller.config.driver_keys import key_and_value
from fmt_controller.config.starter import Answers, DeviceAnswers
from fmt_controller.errors import InputError
from fmt_controller.reporting.terminal import printable

NO_DEVICE = "none"


def ask(answers: Answers) -> Answers:
    """`answers` holds the defaults."""
    print("Press Enter to take the value in brackets. You can edit the file afterwards.")
    answers = _value(answers, "name", "Name of the station")
    answers = _device(answers, "receiver", None)
    answers = _value(answers, "kind", "It reports (beacon, esn0, radiometer, attenuation)")
    answers = _value(answers, "frequency_ghz", "Frequency that it receives, GHz")
    link_ghz = answers.link_frequency_ghz or answers.frequency_ghz
    answers = replace(answers, link_frequency_ghz=link_ghz)
    answers = _value(answers, "link_frequency_ghz", "Frequency of the carrier to protect, GHz")
    answers = _value(answers, "clear_sky_esn0_db", "Its Es/N0 in clear sky, dB")
    answers = _value(answers, "max_boost_db", "Largest boost allowed, dB")
    return _device(_device(answers, "amplifier", "boost_db"), "modem", "modcod")


def _until_valid(question: Callable[[], Answers]) -> Answers:
    while True:
        try:
            answers = question()
            starter.validated(starter.new_station(answers))
        except InputError as error:
            print(f"  {printable(str(error))}")
        else:
            return answers


def _value(answers: Answers, key: str, question: str) -> Answers:
    default = getattr(answers, key)
    return _until_valid(lambda: replace(answers, **{key: typer.prompt(question, default)}))


def _device(answers: Answers, role: str, quantity: str | None) -> Answers:
    last: DeviceAnswers | None = getattr(answers, role)

    def question() -> Answers:
        nonlocal last
        choices = ", ".join([*starter.drivers_for(quantity), *[NO_DEVICE] * bool(quantity)])
        driver = typer.prompt(
            f"Driver of the {role} ({choices})", last.driver if last else NO_DEVICE
        )
        changes: dict[str, Any] = {role: None}
        if quantity and driver == NO_DEVICE:
            return replace(answers, **changes)
        model = starter.driver_model(driver, quantity)
        keys = dict(last.keys) if last and last.driver == driver else {}
        last = changes[role] = DeviceAnswers(driver, keys)
        for key in (key for key, field in model.model_fields.items() if field.is_required()):
            typed = typer.prompt(f"  {key}", str(keys[key]) if key in keys else None)
            keys.update([key_and_value(f"{key}={typed}", model)])
        while typed := typer.prompt("  another KEY=VALUE, or Enter", "", show_default=False):
            key, value = key_and_value(typed, model, "")
            keys[key] = value
            if value == "":
                del keys[key]
        if model.needs_mqtt:
            changes["broker"] = typer.prompt("  MQTT broker", answers.broker)
        return replace(answers, **changes)

    return _until_valid(question)
