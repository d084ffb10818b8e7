"""Turns the changes of a growing file into readings."""

import math
import time
from collections.abc import Callable
from typing import Protocol

from fmt_drivers.api import Reading
from fmt_drivers.devices.file_layouts import FileLayout, FileRow, layout_of
from fmt_drivers.feed import Feed
from fmt_drivers.formats.radiometer import is_other_elevation
from fmt_drivers.payloads import Unreadable
from fmt_drivers.transport.growing_file import FileEnds


class FollowerOptions(Protocol):
    """The keys of the `file` driver that say which rows are readings."""

    @property
    def frequency_ghz(self) -> float | None: ...
    @property
    def scan_elevation_deg(self) -> float: ...
    @property
    def utc_offset_h(self) -> float: ...
    @property
    def max_age_s(self) -> float: ...
    def parse(self, text: str) -> Reading: ...


class FileFollower:
    """Passes on the newest row of each change, timed by its arrival, if it is fresh."""

    def __init__(self, options: FollowerOptions, feed: Feed) -> None:
        self._options = options
        self._feed = feed
        self._last: FileEnds | None = None
        self._layout: FileLayout | None = None
        self._newest_s = -math.inf  # of the rows passed on
        self._earlier_files_s = -math.inf

    def changed(self, view: FileEnds, from_the_start: bool) -> None:
        last, self._last = self._last, view
        after = last.version.size if last is not None and _continues(last, view) else 0
        kind = layout_of(view.head)
        if self._layout is None or not after or type(self._layout) is not kind:
            self._layout = kind(self._options.frequency_ghz, self._options.parse)
            self._earlier_files_s = self._newest_s
        try:
            rows = list(self._layout.rows(view, after))
        except Unreadable as error:
            self._feed.reject(error.reason, str(error))
            return
        rows = rows[-1:] if from_the_start else rows
        taken = [self._take(read, view, from_the_start) for read in rows]
        if fresh := [reading for reading in taken if reading is not None]:
            if len(fresh) > 1:
                self._feed.rejected["superseded"] += len(fresh) - 1
            self._feed.offer(fresh[-1])
            self._feed.flush()

    def _take(
        self, read: Callable[[], FileRow], view: FileEnds, from_the_start: bool
    ) -> Reading | None:
        try:
            row = read()
            reading = self._pointed(row)
            if from_the_start:
                raise Unreadable("old_row", f"{reading.value:g}, written before the start")
            self._newest_s = self._fresh_time(reading, view)
        except Unreadable as error:
            self._feed.reject(error.reason, str(error))
            return None
        return Reading(reading.value, reading.raw)

    def _pointed(self, row: FileRow) -> Reading:
        if row.elevation_deg is not None and (
            math.isnan(row.elevation_deg)
            or is_other_elevation(row.elevation_deg, self._options.scan_elevation_deg)
        ):
            raise Unreadable("other_elevation", f"{row.elevation_deg:g} is not scan_elevation_deg")
        return row.reading

    def _fresh_time(self, reading: Reading, view: FileEnds) -> float:
        time_s = view.version.written_s
        if reading.time_s is not None:
            time_s = reading.time_s - 3600 * self._options.utc_offset_h
            if time_s <= self._earlier_files_s:
                raise Unreadable("old_row", "an earlier file already had this time")
        age_s = time.time() - time_s
        if abs(age_s) > self._options.max_age_s:
            raise Unreadable("old_row", f"{age_s:.0f} s old; see max_age_s and utc_offset_h")
        return time_s


def _continues(last: FileEnds, view: FileEnds) -> bool:
    """Whether this is the same file with more at its end, or touched, rather than rewritten."""
    if view.version.file != last.version.file or view.version.size < last.version.size:
        return False
    end = max(last.version.size - view.tail_start, 0)
    # An RPG header counts the samples, so only the last bytes are compared.
    return last.tail.endswith(view.tail[max(end - 32, 0) : end])
