"""Run background work just after a reading, when the next reading is furthest away."""

import asyncio
from contextlib import suppress

# The longest wait for a reading: just over one interval at 10 Hz. Slower readings seldom collide
# with background work anyway.
PATIENCE_S = 0.11


class IdleWindow:
    def __init__(self) -> None:
        self._begun = asyncio.Event()

    def begin(self) -> None:
        self._begun.set()

    async def after(self, seconds: float) -> None:
        """Sleep, then wait for the next reading to have been handled."""
        await asyncio.sleep(seconds)
        self._begun.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                await self._begun.wait()
