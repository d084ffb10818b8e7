"""Keeps a late or partial reply from being taken for the reply to a later request.

Most text protocols do not say which request a reply answers. So a request that has timed out is
remembered, with the part of its reply that did arrive, and has first claim on all later bytes.
If it is answered while the bus is idle, nothing more is needed. If it is answered while another
request waits, nobody can tell whose reply that was: the first request may have been lost. The bus
then discards the reply, waits until no other can be on its way, and sends the request again.

The wait has to end, because a dead unit never replies. The requests still open then count as lost,
but their replies may yet come. For the next minute the bus therefore listens on after each reply,
until the unit that was asked has had time to send its own. If more arrives, it discards both and
asks again. A dead unit sends no reply of its own, so a request that last timed out must be answered
twice. These checks also replace most of the wait in that minute, so that a dead unit does not
silence its neighbours at every poll.

A reply that counts as lost can still be mistaken in two cases: if it comes after that minute, or
just when the unit that is asked is also much slower than usual, or has just died. Counting needs
one reply for each request, so a reply of several lines weakens the protection.

A reply that names its unit and command, as Comtech's do, can only match its own kind of request.
A dead unit of that kind therefore never makes its neighbours repeat theirs.
"""

import asyncio
import math
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

MAX_REPLY_BYTES = 4096
MAX_REMEMBERED_REQUESTS = 8
# Twice the 32 units of a full RS-485 line.
MAX_FAILING_REQUESTS = 64
# A device that was late is expected to be as late again, plus this share of the time-out.
WAIT_MARGIN = 0.5
# A request older than this was probably lost. The limit is a judgement: it is also the time for
# which the bus stays silent when a device comes back after a long absence.
MAX_LATENESS_S = 4.0
# A lost reply is watched for this long. That costs little, so it is far above any usual delay.
LOST_MEMORY_S = 60.0
# A unit is given twice the time of the slowest good reply on its bus, plus this for scheduling.
JITTER_S = 0.1


class _Unanswered(NamedTuple):
    reply: re.Pattern[bytes]
    sent_s: float
    timeout_s: float


class LateReplies:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._requests: deque[_Unanswered] = deque(maxlen=MAX_REMEMBERED_REQUESTS)
        self.unclaimed = b""
        self._wait_s = 0.0
        self._arrived = asyncio.Event()
        self._lost = 0
        self._lost_until_s = -math.inf
        self._slowest_reply_s = 0.0
        self._failing: deque[bytes] = deque(maxlen=MAX_FAILING_REQUESTS)

    def expect(
        self, reply: re.Pattern[bytes], sent_s: float, timeout_s: float, received: bytes
    ) -> None:
        """Remember a request that has no reply yet, or only the part `received`."""
        if not self._requests:
            self.unclaimed = received
        self._requests.append(_Unanswered(reply, sent_s, timeout_s))

    def timed_out(self, request: bytes) -> None:
        if request not in self._failing:
            self._failing.append(request)

    def claim(self, data: bytes) -> bool:
        """Take the bytes that arrive. True if they complete the reply to a remembered request."""
        if not self._requests:
            return False
        self.unclaimed = (self.unclaimed + data)[-MAX_REPLY_BYTES:]
        claimed = False
        for request in list(self._requests):
            if found := request.reply.search(self.unclaimed):
                self._requests.remove(request)
                self.unclaimed = self.unclaimed[found.end() :]
                lateness_s = min(self._loop.time() - request.sent_s, MAX_LATENESS_S)
                wait_s = max(lateness_s, request.timeout_s) + WAIT_MARGIN * request.timeout_s
                self._wait_s = max(self._wait_s, wait_s) if claimed else wait_s
                self._arrived.set()
                claimed = True
        return claimed

    def discard_bytes(self) -> None:
        """The bytes so far were the timely reply to another request."""
        self.unclaimed = b""

    async def drain(self, timeout_s: float) -> None:
        """Wait until all remembered requests are answered, or can be taken to be lost."""
        # Nobody knows which request a reply has answered, so the newest may be the open one.
        overdue_at_s = self._requests[-1].sent_s + MAX_LATENESS_S if self._requests else 0.0
        self.claim(b"")
        patient = self._loop.time() > self._lost_until_s
        with suppress(TimeoutError):
            while self._requests:
                self._arrived.clear()
                due_in_s = overdue_at_s - self._loop.time() if patient else 0.0
                async with asyncio.timeout(max(self._wait_s, timeout_s, due_in_s)):
                    await self._arrived.wait()
        if self._requests:
            lost = len(self._requests) + (0 if patient else self._lost)
            self._lost = min(lost, MAX_REMEMBERED_REQUESTS)
            self._lost_until_s = self._loop.time() + LOST_MEMORY_S
            self._requests.clear()

    async def is_own_reply(
        self, request: bytes, sent_s: float, timeout_s: float, surplus: Callable[[], bytes]
    ) -> bool:
        """Whether the reply that has just come can be trusted. `surplus` is all that follows it."""
        slowest_s = max(self._slowest_reply_s, self._loop.time() - sent_s)
        if was_failing := request in self._failing:
            self._failing.remove(request)
        if self._lost and self._loop.time() <= self._lost_until_s:
            await self._sleep_until(sent_s + min(2 * slowest_s + JITTER_S, timeout_s))
            if surplus().strip():
                self._lost -= 1
                # Both may have been lost replies, with the unit's own still to come.
                await self._sleep_until(sent_s + timeout_s)
                return False
            if was_failing:
                return False
        self._slowest_reply_s = slowest_s
        return True

    async def _sleep_until(self, time_s: float) -> None:
        await asyncio.sleep(time_s - self._loop.time())
