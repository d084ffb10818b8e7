"""Run background work just after a reading, when the next reading is furthest away."""

import asyncio
import math
import time
from contextlib import suppress

# The longest wait for a reading: just over one interval at 10 Hz. Slower readings seldom collide
# with background work anyway.
PATIENCE_S = 0.11
# With readings closer together than this, the next one is probably waiting already.
LEISURE_S = 0.005
# Enough for both to run. The scheduler may ignore a mere yield.
GIVE_WAY_S = 0.0001


class IdleWindow:
    def __init__(self) -> None:
        self._begun = asyncio.Event()
        self._began_s = -math.inf

    def begin(self, counter_s: float) -> None:
        """A reading has been handled, at this time of `time.perf_counter`."""
        self._began_s = counter_s
        self._begun.set()

    def give_way(self) -> None:
        """After a command: let a tty's kernel worker, or a local reader, run before our records."""
        if time.perf_counter() - self._began_s > LEISURE_S:
            time.sleep(GIVE_WAY_S)

    async def after(self, seconds: float) -> None:
        """Sleep, then wait for the next reading to have been handled."""
        await asyncio.sleep(seconds)
        self._begun.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                await self._begun.wait()
