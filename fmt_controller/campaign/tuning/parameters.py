"""The settings that tuning may change, named as in the station file, and the values it tries.

The coding's `margin_db` is not among them: it is a fact about the modem, which the judge relies on.
"""

from dataclasses import replace
from itertools import product
from typing import Any

from fmt_controller.core.settings import LinkSettings

Parameters = dict[str, float]
Grid = dict[str, tuple[float, ...]]

# Each round tries every combination of its grid, and keeps the best values so far for the rest.
ROUNDS: tuple[Grid, ...] = (
    {"risk": (0.1, 0.03, 0.01, 0.001, 0.0001), "extra_margin_db": (0.0, 0.5, 2.0)},
    {"acm.hysteresis_db": (0.1, 0.3, 1.0), "acm.dwell_s": (3.0, 10.0, 60.0)},
    {"diversity.risk": (0.33, 0.1, 0.02), "diversity.hysteresis_db": (1.5, 3.0)},
    {"diversity.dwell_s": (20.0, 60.0, 300.0)},
    {"rate.hysteresis_db": (0.5, 2.0), "rate.dwell_s": (10.0, 120.0)},
    {"extra_margin_db": (0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 3.0, 5.0)},
)
PER_PATH = ("acm", "rate")


def _holder(link: LinkSettings, table: str) -> Any:
    """The settings behind a table of the station file, or None if the link does not use it."""
    if table in PER_PATH:
        return getattr(link.paths[0], table)
    if table == "diversity":
        return link.diversity if len(link.paths) > 1 else None
    return link


def parameters_of(link: LinkSettings) -> Parameters:
    """The present values of the tunable settings that this link has."""
    places = {key: key.rpartition(".") for grid in ROUNDS for key in grid}
    return {
        key: float(getattr(holder, name))
        for key, (table, _, name) in places.items()
        if (holder := _holder(link, table)) is not None
    }


def variations(parameters: Parameters, grid: Grid) -> list[Parameters]:
    if not grid.keys() <= parameters.keys():
        return []
    return [parameters | dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def changes(link: LinkSettings, parameters: Parameters) -> Parameters:
    given = parameters_of(link)
    return {key: value for key, value in parameters.items() if value != given[key]}


def with_parameters(link: LinkSettings, parameters: Parameters) -> LinkSettings:
    """A change to coding or rate holds for the backups too."""
    for key, value in changes(link, parameters).items():
        table, _, name = key.rpartition(".")
        if table in PER_PATH:
            link = replace(link, paths=tuple(_set(p, table, name, value) for p in link.paths))
        else:
            link = _set(link, table, name, value)
    return link


def _set(settings: Any, table: str, name: str, value: float) -> Any:
    if not table:
        return replace(settings, **{name: value})
    return replace(settings, **{table: replace(getattr(settings, table), **{name: value})})
