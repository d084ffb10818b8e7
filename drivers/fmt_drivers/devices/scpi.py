"""`driver = "scpi"`: the marker of a spectrum analyser."""

from pydantic import Field

from fmt_drivers.api import NO_READING, Reading
from fmt_drivers.feed import Feed
from fmt_drivers.keys import WireText
from fmt_drivers.payloads import Unreadable, parse_number
from fmt_drivers.polling import PolledOptions
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import TextOptions, TextUnit

# For a marker that is off or off the screen, Keysight answers 9.91e37 and Anritsu -999.0.
NO_RESULT_FROM = 999.0


class ScpiSensor(TextOptions, PolledOptions):
    marker: int = Field(default=1, ge=1, le=24)
    peak_search: bool = False
    single_sweep: bool = False
    identify: WireText = "*IDN?"

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        analyser = _MarkerReader(equipment, self)
        return self.poll_unit(equipment, feed, analyser, analyser.measure)


def parse_marker(answer: str) -> Reading:
    level = parse_number(answer)
    return Reading(NO_READING if abs(level) >= NO_RESULT_FROM else level, answer)


class _MarkerReader(TextUnit):
    def __init__(self, equipment: DriverContext, options: ScpiSensor) -> None:
        super().__init__(equipment, options)
        self._marker = f":CALC:MARK{options.marker}"
        self._single_sweep = options.single_sweep and not equipment.read_only
        self._peak_search = options.peak_search and not equipment.read_only

    async def identify(self) -> None:
        await super().identify()
        if self._single_sweep:
            self.bus.send(self.frame(":INIT:CONT OFF"))

    async def measure(self) -> Reading:
        if self._single_sweep and parse_number(done := await self.ask(":INIT:IMM;*OPC?")) != 1:
            raise Unreadable("bad_reply", done)
        if self._peak_search:
            self.bus.send(self.frame(f"{self._marker}:MAX"))
        return parse_marker(await self.ask(f"{self._marker}:Y?"))
