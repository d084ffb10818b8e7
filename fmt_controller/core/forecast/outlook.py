"""The forecast at one horizon and risk: what every model gives, and how it is scored."""

import math
from typing import ClassVar

from fmt_controller.core.forecast.pending_floors import (
    ENTRIES_PER_HORIZON,
    PendingFloor,
    PendingFloors,
)
from fmt_controller.core.forecast.reading_statistics import ReadingStatistics
from fmt_controller.core.slope import FadeSlope
from fmt_controller.core.snapshot import Keys


class Outlook:
    """`forecast_db` is the attenuation expected one horizon ahead. The reading will then be above
    `floor_db`, except with probability `risk`. Of `pairs` scored floors, `misses` were too high.

    A model is a subclass that provides `predict`.
    """

    SAVED: ClassVar[Keys] = {
        "forecast_db": "forecast_db",
        "floor_db": "floor_db",
        "pairs": "pairs",
        "misses": "misses",
        "ledger": "ledger",
    }

    def __init__(self, horizon_s: float, risk: float, model: str, fixed_margin_db: float) -> None:
        self.horizon_s = horizon_s
        self.risk = risk
        self.model = model
        self.fixed_margin_db = fixed_margin_db
        self.forecast_db = math.nan
        self.floor_db = math.nan
        self.warned = False  # the neighbours have changed the floor at some time
        self.warning_db = 0.0  # how far the neighbours have lowered the floor; may be negative
        self.pairs = 0
        self.misses = 0
        self.ledger = PendingFloors()
        self.cadence_s = 0.0
        self.span_s = horizon_s  # the horizon, or the time to the next reading if that is longer

    def update(self, receiver: ReadingStatistics, slope: FadeSlope, learn: bool) -> None:
        if receiver.cadence_s != self.cadence_s:
            self.cadence_s = receiver.cadence_s
            self.span_s = max(self.horizon_s, self.cadence_s)
            self.tune()
        slack_s = 0.5 * self.cadence_s
        self._score_due_floors(receiver, slope, slack_s, learn)
        entry = self.ledger.draft()
        self.predict(entry, receiver, slope, learn)
        entry.floor_db = self.floor_db
        entry.teaches = learn
        self.ledger.keep_draft(receiver.time_s, self.span_s / ENTRIES_PER_HORIZON - slack_s)

    def interrupt(self) -> None:
        self.ledger.clear()

    def tune(self) -> None:
        """The cadence has changed."""

    def predict(
        self, entry: PendingFloor, receiver: ReadingStatistics, slope: FadeSlope, learn: bool
    ) -> None:
        """Set `forecast_db` and `floor_db`, and note in `entry` whatever `learn` will need."""
        raise NotImplementedError

    def learn(self, entry: PendingFloor, level_db: float, attenuation_db: float) -> None:
        """Learn from the reading that came one horizon after `entry` was made."""

    def _score_due_floors(
        self, receiver: ReadingStatistics, slope: FadeSlope, slack_s: float, learn: bool
    ) -> None:
        made_s, level_db = receiver.time_s - self.span_s, receiver.level_db
        while (entry := self.ledger.take(made_s + slack_s)) is not None:
            if entry.time_s < made_s - slack_s:
                continue  # its reading fell in a gap
            self.pairs += 1
            if level_db < entry.floor_db:
                self.misses += 1
            if learn and entry.teaches:
                self.learn(entry, level_db, slope.attenuation_db)
