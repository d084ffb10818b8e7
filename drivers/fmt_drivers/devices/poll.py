"""`driver = "poll"`: send a question, and find the number in the answer with a pattern."""

from pydantic import Field

from fmt_drivers.api import Reading
from fmt_drivers.feed import Feed
from fmt_drivers.keys import WireText
from fmt_drivers.payloads import MessageOptions
from fmt_drivers.polling import PolledOptions
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import TextOptions, TextUnit


class PollSensor(TextOptions, MessageOptions, PolledOptions):
    query: WireText = Field(min_length=1)

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        unit = TextUnit(equipment, self)

        async def ask() -> Reading:
            return self.parse(await unit.ask(self.query))

        return self.poll_unit(equipment, feed, unit, ask)
