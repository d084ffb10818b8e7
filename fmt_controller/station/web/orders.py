"""The bodies of operators' orders. The core, not this file, holds them to a link's limits."""

from abc import abstractmethod
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from fmt_controller.core.messages import BOOST, MODCOD, Action
from fmt_controller.errors import InputError, suggest

SETTINGS = (BOOST, MODCOD, "path")


class Order(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    link: str

    @abstractmethod
    def action(self) -> Action: ...


class _Mode(Order):
    mode: Literal["automatic", "monitor"]

    def action(self) -> Action:
        return Action("mode", self.link, text=self.mode)


class _Manual(Order):
    duration_s: float
    boost_db: float | None = None
    modcod: str | None = None
    path: str | None = None

    def action(self) -> Action:
        given = [name for name in SETTINGS if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(f"a manual order sets exactly one of {', '.join(SETTINGS)}")
        value, text = self.boost_db or 0.0, self.modcod or self.path or ""
        return Action("manual", self.link, "", given[0], value, text, self.duration_s)


class _ClearSky(Order):
    def action(self) -> Action:
        return Action("clear_sky", self.link)


class _Tracking(Order):
    tracking: bool
    path: str = ""

    def action(self) -> Action:
        return Action("tracking", self.link, self.path, value=float(self.tracking))


ORDERS: dict[str, type[Order]] = {
    "mode": _Mode,
    "manual": _Manual,
    "clear-sky": _ClearSky,
    "tracking": _Tracking,
}


def parse_order(name: str, body: bytes) -> Action:
    order = ORDERS[name]
    try:
        return order.model_validate_json(body).action()
    except ValidationError as error:
        problems = error.errors(include_input=False)
    problem = min(problems, key=lambda each: each["type"] != "extra_forbidden")
    key = str(problem["loc"][0])[:100] if problem["loc"] else "the body"
    if problem["type"] == "extra_forbidden":
        raise InputError(f"unknown key {key!r}; {suggest(key, order.model_fields)}")
    raise InputError(f"{key}: {problem['msg']}")
