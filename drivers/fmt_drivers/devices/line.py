"""`driver = "line"` as a sensor: a device that sends one reading per line by itself."""

from fmt_drivers.feed import Feed
from fmt_drivers.payloads import MessageOptions
from fmt_drivers.streaming import LineReader, StreamOptions
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext


class LineSensor(StreamOptions, MessageOptions):
    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        return LineReader(equipment, self, feed, self.parse).channel
