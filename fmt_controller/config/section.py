"""One table of the station file, read key by key. Each error gives its line and how to fix it."""

import dataclasses
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fmt_controller.config.document import Document, Place
from fmt_controller.config.values import checked, complaint
from fmt_controller.errors import InputError, suggest

Settings = TypeVar("Settings")
Model = TypeVar("Model", bound=BaseModel)

_REQUIRED: Any = dataclasses.MISSING


class Section:
    def __init__(self, document: Document, place: Place, values: dict[str, Any]) -> None:
        self.document = document
        self._place = place
        self._values = values
        self._known: list[str] = []
        self._name = ".".join(part for part in place if isinstance(part, str))

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, message: str) -> InputError:
        """A mistake at one of this table's keys, or with `key` empty in the table as a whole."""
        title = ""
        if self._place:
            title = f"[[{self._name}]]" if isinstance(self._place[-1], int) else f"[{self._name}]"
        if isinstance(name := self._values.get("name"), str):
            title += f" {name[:40]!r}"
        where = self.document.where((*self._place, key))
        return InputError(f"{where}{', in ' + title if title else ''}: {message}")

    def get(self, key: str, kind: Any, default: Any = _REQUIRED) -> Any:
        self._known.append(key)
        if key not in self._values:
            if default is _REQUIRED:
                raise self.missing(key)
            return default
        try:
            return checked(key, self._values[key], kind)
        except InputError as error:
            raise self.error(key, str(error)) from None

    def build(self, settings: type[Settings], /, defaults: Any = None, **resolved: Any) -> Settings:
        """A settings dataclass from the keys named like its fields, apart from `resolved` ones."""
        fields = [f for f in dataclasses.fields(settings) if f.name not in resolved]  # type: ignore[arg-type]
        self._known += [field.name for field in fields]
        for field in fields:
            default = (defaults or {}).get(field.name, field.default)
            resolved[field.name] = self.get(field.name, field.type, default)
        return settings(**resolved)

    def validate(self, model: type[Model], given: dict[str, Any] | None = None) -> Model:
        """A pydantic model from the keys named like its fields. No other key may remain."""
        values = {k: v for k, v in (given or {}).items() if k in model.model_fields}
        values |= {k: v for k, v in self._values.items() if k not in self._known}
        self._known += model.model_fields
        try:
            return model.model_validate(values, context={"folder": self.document.path.parent})
        except ValidationError as error:
            problems = error.errors()
        for problem in problems:
            if problem["type"] == "extra_forbidden":
                raise self._unknown(str(problem["loc"][0]))
        key = str(problems[0]["loc"][0]) if problems[0]["loc"] else ""
        if problems[0]["type"] == "missing":
            raise self.missing(key)
        raise self.error(key, complaint(key, self._values.get(key), problems[0]))

    def table(self, key: str) -> "Section | None":
        self._known.append(key)
        if key not in self._values:
            return None
        if not isinstance(self._values[key], dict):
            raise self.error(key, f"{key} is one table; head it [{self._child(key)}]")
        return Section(self.document, (*self._place, key), self._values[key])

    def table_or_empty(self, key: str) -> "Section":
        return self.table(key) or Section(self.document, (*self._place, key), {})

    def tables(self, key: str, most: int) -> list["Section"]:
        self._known.append(key)
        members = self._values.get(key, [])
        if not isinstance(members, list) or not all(isinstance(m, dict) for m in members):
            raise self.error(key, f"{key} is a list of tables; head each [[{self._child(key)}]]")
        if len(members) > most:
            raise self.error(key, f"{len(members)} of [[{self._child(key)}]]; the limit is {most}")
        return [Section(self.document, (*self._place, key, i), m) for i, m in enumerate(members)]

    def expect(self, keys: Iterable[str]) -> None:
        """Name the keys that will be read later, so that `finish` can run first."""
        self._known += keys

    def leftovers(self) -> list[str]:
        return [key for key in self._values if key not in self._known]

    def finish(self) -> None:
        for key in self.leftovers():
            raise self._unknown(key)

    def missing(self, key: str) -> InputError:
        for typed in get_close_matches(key, self.leftovers(), n=1, cutoff=0.7):
            return self.error(typed, f"unknown key {typed!r}; did you mean {key!r}?")
        return self.error("", f"{key} is missing; add a line {key} = ...")

    def _unknown(self, key: str) -> InputError:
        known = list(dict.fromkeys(self._known))
        with_unit = [name for name in known if name.startswith(f"{key.lower()}_")]
        advice = f"did you mean {with_unit[0]!r}?" if with_unit else suggest(key[:100], known)
        return self.error(key, f"unknown key {key[:100]!r}; {advice}")

    def _child(self, key: str) -> str:
        return f"{self._name}.{key}" if self._name else key
