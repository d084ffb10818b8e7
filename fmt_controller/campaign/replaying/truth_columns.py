"""`--truth`: which column holds the known loss of which path."""

from collections.abc import Sequence

from fmt_controller.campaign.reading import Archive, Column
from fmt_controller.core.settings import LinkSettings
from fmt_controller.errors import InputError, suggest

SIMULATED_TRUTHS = ("true_loss_db", "true_pointing_db")  # endings of `fmtc simulate`'s columns


def truth_columns(archive: Archive, given: str | Sequence[str]) -> list[tuple[str | None, Column]]:
    """Each of `given` is COLUMN or PATH=COLUMN. The path is None for the first form."""
    found = []
    for text in [given] if isinstance(given, str) else given:
        path, equals, name = text.partition("=")
        plain = not equals or any(column.name == text for column in archive.columns)
        try:
            columns = archive.choose([text if plain else name], every=True)
        except InputError as error:
            raise InputError(f"--truth: {error}") from None
        if len(columns) > 1:
            raise InputError(f"--truth {text!r} names {len(columns)} columns; name one")
        if columns[0].kind == "radiometer":
            raise InputError(f"--truth {text!r} is a temperature; name a column of loss in dB")
        found.append((None if plain else path, columns[0]))
    return found


def without_truths(columns: list[Column], truths: list[Column]) -> list[Column]:
    """A known loss is no sensor's reading."""
    return [c for c in columns if c not in truths and not c.name.endswith(SIMULATED_TRUTHS)]


def truth_by_path(
    columns: list[tuple[str | None, Column]], links: list[LinkSettings]
) -> dict[str, Column]:
    """A column without a path is for the main path of every link that is given no other."""
    paths = [path.name for link in links for path in link.paths]
    given: dict[str | None, Column] = {}
    for path, column in columns:
        if path is not None and path not in paths:
            raise InputError(
                f"--truth: no link or backup is named {path!r}; {suggest(path, paths)}"
            )
        if path in given:
            raise InputError(
                f"--truth is given twice for {'the main path' if path is None else repr(path)}; "
                "give each path's column once, as --truth PATH=COLUMN"
            )
        given[path] = column
    mains = {link.name: given[None] for link in links if None in given}
    return mains | {path: column for path, column in given.items() if path is not None}
