"""Chores wait for the moment after a reading, which is when the next one is furthest away."""

import asyncio
from contextlib import suppress

# Readings rarer than this seldom meet a chore anyway.
PATIENCE_S = 0.11


class IdleWindow:
    def __init__(self) -> None:
        self._begun = asyncio.Event()

    def begin(self) -> None:
        self._begun.set()

    async def after(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
        self._begun.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE_S):
                await self._begun.wait()
