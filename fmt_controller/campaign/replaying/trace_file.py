"""A link's `trace.csv` and `commands.csv`, written piece by piece."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fmt_controller.campaign.replaying.kernel.trace import NUMBERS, WORDS, TraceRows
from fmt_controller.core.messages import Command
from fmt_controller.core.settings import LinkSettings
from fmt_controller.reporting.files import text_cell

TRACE = "trace.csv"
COMMANDS = "commands.csv"
DECIMALS = 6
COLUMNS = (
    "time", "level_db", "baseline_db", "attenuation_db", "slope_db_s", "trend", "forecast_db",
    "floor_db", "state", "boost_db", "modcod", "path",
    "reason", "rate", "hold", "expected_wait_s",
    "link_attenuation_db", "link_forecast_db", "link_worst_loss_db", "margin_db",
    "true_loss_db", "outage", "p_rising", "p_falling", "sensor_status",
    "least_loss_db", "most_loss_db",
)  # fmt: skip
_FLAGS = ("hold", "outage")
_COMMAND_SCHEMA = pl.Schema(
    {"time": pl.Float64, "path": pl.String, "quantity": pl.String, "value": pl.Float64}
    | {"text": pl.String}
)


class TraceFiles:
    """A cell's format never depends on other cells, so a longer replay only adds rows."""

    def __init__(self, folder: Path, link: LinkSettings) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.rows = TraceRows()
        self.commands: list[Command] = []
        self._folder = folder
        self._names = [*NUMBERS, "forecast_db", "floor_db"]
        self._columns = list(COLUMNS)
        for index, horizon_s in enumerate(link.horizons_s):
            pair = [f"forecast_{horizon_s:.12g}s_db", f"floor_{horizon_s:.12g}s_db"]
            repeated = pair[0] in self._columns
            self._names += [f"{name}{index}" for name in pair] if repeated else pair
            self._columns += [] if repeated else pair

    def flush(self) -> None:
        _append(self._folder / TRACE, self._trace())
        _append(self._folder / COMMANDS, self._commands())
        self.rows.numbers.clear()
        self.rows.words.clear()
        self.commands.clear()

    def _trace(self) -> pl.DataFrame:
        numbers = np.array(self.rows.numbers).reshape(-1, len(self._names))
        numbers[np.isinf(numbers)] = np.nan
        numbers[:, 1:] = numbers[:, 1:].round(DECIMALS) + 0.0
        frame = pl.DataFrame(
            [pl.Series(n, numbers[:, i], nan_to_null=True) for i, n in enumerate(self._names)]
            + [_words(name, self.rows.words[i :: len(WORDS)]) for i, name in enumerate(WORDS)]
        )
        return frame.with_columns(pl.col(_FLAGS).cast(pl.Int8)).select(self._columns)

    def _commands(self) -> pl.DataFrame:
        rows = [
            (c.time_s, text_cell(c.path), c.quantity, c.value, text_cell(c.text) or None)
            for c in self.commands
        ]
        return pl.DataFrame(rows, _COMMAND_SCHEMA, orient="row")


def _words(name: str, words: Sequence[str]) -> pl.Series:
    cells = {word: text_cell(word) or None for word in set(words)}
    return pl.Series(name, [cells[word] for word in words], pl.String)


def _append(path: Path, frame: pl.DataFrame) -> None:
    time = (pl.col("time") * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us"))
    with path.open("ab") as file:
        frame.with_columns(time).write_csv(
            file,
            include_header=file.tell() == 0,
            datetime_format="%Y-%m-%dT%H:%M:%S%.fZ",
        )
