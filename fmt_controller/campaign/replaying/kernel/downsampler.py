"""What the plots need of a recording of any length, in bounded memory."""

import math
from typing import Final

from fmt_controller.campaign.replaying.kernel.floors import FADE_DB

OVERVIEW_SPANS: Final = 1600
FINEST_S: Final = 0.9  # faster samples share a span
RECENT_SPANS: Final = 2400
ZOOMS: Final = 3
CALM_S: Final = 600.0  # a fade is over after this long under FADE_DB

FIELDS: Final = (
    "start_s",
    "end_s",
    "level_low_db",
    "level_high_db",
    "baseline_db",
    "forecast_db",
    "floor_db",
    "loss_db",
    "least_loss_db",
    "most_loss_db",
    "boost_low_db",
    "boost_high_db",
    "bits_low",
    "bits_high",
    "path",
    "missed",
    "down",
    "unknown",
    "unbounded",
)


class PlotSpan:
    """The extremes of some consecutive samples. A value that none of them had is infinite."""

    def __init__(self) -> None:
        self.start_s = 0.0
        self.end_s = 0.0
        self.level_low_db = math.inf
        self.level_high_db = -math.inf
        self.baseline_db = -math.inf
        self.forecast_db = math.inf  # as a level
        self.floor_db = math.inf
        self.loss_db = -math.inf  # on the path in use
        self.least_loss_db = -math.inf  # the highest that each of the controller's bounds was
        self.most_loss_db = -math.inf
        self.boost_low_db = math.inf
        self.boost_high_db = -math.inf
        self.bits_low = math.inf
        self.bits_high = -math.inf
        self.path = 0
        self.missed = False
        self.down = False
        self.unknown = False
        self.unbounded = False

    def reset(self, time_s: float) -> None:
        self.start_s = self.end_s = time_s
        self.level_low_db = self.forecast_db = self.floor_db = math.inf
        self.boost_low_db = self.bits_low = math.inf
        self.level_high_db = self.baseline_db = self.loss_db = -math.inf
        self.boost_high_db = self.bits_high = -math.inf
        self.path = 0
        self.least_loss_db = self.most_loss_db = -math.inf
        self.missed = self.down = self.unknown = self.unbounded = False

    def add_levels(
        self, low_db: float, high_db: float, baseline_db: float, forecast_db: float, floor_db: float
    ) -> None:
        """NaN compares false, and so changes nothing."""
        if low_db < self.level_low_db:
            self.level_low_db = low_db
        if high_db > self.level_high_db:
            self.level_high_db = high_db
        if baseline_db > self.baseline_db:
            self.baseline_db = baseline_db
        if forecast_db < self.forecast_db:
            self.forecast_db = forecast_db
        if floor_db < self.floor_db:
            self.floor_db = floor_db

    def add_decisions(self, loss_db: float, boost_db: float, bits: float, path: int) -> None:
        if loss_db > self.loss_db:
            self.loss_db = loss_db
        if boost_db < self.boost_low_db:
            self.boost_low_db = boost_db
        if boost_db > self.boost_high_db:
            self.boost_high_db = boost_db
        if bits < self.bits_low:
            self.bits_low = bits
        if bits > self.bits_high:
            self.bits_high = bits
        if path > self.path:
            self.path = path

    def add_bounds(self, least_db: float, most_db: float) -> None:
        if least_db > self.least_loss_db:
            self.least_loss_db = least_db
        if most_db == math.inf:
            self.unbounded = True
        elif most_db > self.most_loss_db:
            self.most_loss_db = most_db

    def absorb(self, span: "PlotSpan") -> None:
        self.end_s = span.end_s
        self.add_levels(
            span.level_low_db, span.level_high_db, span.baseline_db, span.forecast_db, span.floor_db
        )
        self.add_decisions(span.loss_db, span.boost_low_db, span.bits_low, span.path)
        self.add_decisions(span.loss_db, span.boost_high_db, span.bits_high, span.path)
        self.missed = self.missed or span.missed
        self.add_bounds(span.least_loss_db, span.most_loss_db)
        self.down = self.down or span.down
        self.unknown = self.unknown or span.unknown
        self.unbounded = self.unbounded or span.unbounded

    def values(self) -> list[float]:
        """In the order of FIELDS."""
        return [float(getattr(self, name)) for name in FIELDS]


class FadeCloseUp:
    def __init__(self, start_s: float) -> None:
        self.start_s = start_s
        self.end_s = start_s
        self.peak_s = start_s
        self.depth_db = 0.0
        self.spans: list[list[float]] = []


class PlotDownsampler:
    """An overview whose spans widen as the recording grows, and close-ups of the deepest fades."""

    def __init__(self) -> None:
        self.overview: list[PlotSpan] = []
        self.deepest: list[FadeCloseUp] = []
        self._width_s = FINEST_S
        self._wide = PlotSpan()
        self._wide_until_s = -math.inf
        self._recent: list[PlotSpan] = []  # a ring
        self._position = -1
        self._fine = PlotSpan()
        self._fine_until_s = -math.inf
        self._fade: FadeCloseUp | None = None
        self._spans_to_wait = 0  # before the present fade's peak lies in the middle of the ring

    def span(self, time_s: float, attenuation_db: float) -> PlotSpan:
        """The span to which the sample at this time must be added."""
        if time_s >= self._fine_until_s:
            self._next_span(time_s)
        if attenuation_db > FADE_DB:
            self._extend_fade(time_s, attenuation_db)
        self._fine.end_s = time_s
        return self._fine

    def finish(self) -> None:
        if self._recent:
            self._add_to_overview(self._fine)
        if self._spans_to_wait > 0:
            self._keep_fade()

    def _next_span(self, time_s: float) -> None:
        if self._position >= 0:
            self._add_to_overview(self._fine)
        if self._fade is not None:
            self._follow_fade(self._fade, time_s)
        self._position = self._position + 1 if self._position + 1 < RECENT_SPANS else 0
        if self._position == len(self._recent):
            self._recent.append(PlotSpan())
        self._fine = self._recent[self._position]
        self._fine.reset(time_s)
        self._fine_until_s = time_s + FINEST_S

    def _add_to_overview(self, span: PlotSpan) -> None:
        if span.start_s >= self._wide_until_s:
            while len(self.overview) >= OVERVIEW_SPANS:
                self._widen()
            self._wide = PlotSpan()
            self._wide.start_s = span.start_s
            self._wide_until_s = span.start_s + self._width_s
            self.overview.append(self._wide)
        self._wide.absorb(span)

    def _widen(self) -> None:
        self._width_s *= 2.0
        merged = self.overview[:1]
        for span in self.overview[1:]:
            if span.start_s < merged[-1].start_s + self._width_s:
                merged[-1].absorb(span)
            else:
                merged.append(span)
        self.overview = merged

    def _extend_fade(self, time_s: float, attenuation_db: float) -> None:
        fade = self._fade
        if fade is None:
            fade = self._fade = FadeCloseUp(time_s)
        fade.end_s = time_s
        if attenuation_db > fade.depth_db:
            fade.depth_db = attenuation_db
            fade.peak_s = time_s
            self._spans_to_wait = RECENT_SPANS // 2

    def _follow_fade(self, fade: FadeCloseUp, time_s: float) -> None:
        over = time_s - fade.end_s > CALM_S
        if self._spans_to_wait > 0:
            self._spans_to_wait = 0 if over else self._spans_to_wait - 1
            if self._spans_to_wait == 0:
                self._keep_fade()
        if over:
            self._fade = None

    def _keep_fade(self) -> None:
        fade = self._fade
        assert fade is not None
        others = [kept for kept in self.deepest if kept is not fade]
        rank = sum(kept.depth_db >= fade.depth_db for kept in others)
        if rank < ZOOMS:
            ring = self._recent[self._position + 1 :] + self._recent[: self._position + 1]
            fade.spans = [span.values() for span in ring if span.end_s >= fade.start_s - CALM_S]
            others.insert(rank, fade)
            self.deepest = others[:ZOOMS]
