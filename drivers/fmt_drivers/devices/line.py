"""`driver = "line"` as a sensor: a device that sends one reading per line by itself."""

from fmt_drivers.feed import Feed
from fmt_drivers.payloads import PushedOptions
from fmt_drivers.streaming import StreamOptions, open_lines
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext


class LineSensor(StreamOptions, PushedOptions):
    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        return open_lines(equipment, self, feed, self.parse)
