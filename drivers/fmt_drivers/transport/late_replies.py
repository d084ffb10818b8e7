"""Keeps a late or partial reply from being taken for the reply to a later request.

Most text protocols do not say which request a reply answers. So a request that has timed out is
remembered, with the part of its reply that did arrive, and has first claim on all later bytes.
If it is answered while the bus is idle, nothing more is needed. If it is answered while another
request waits, nobody can tell whose reply that was: the first request may have been lost. The bus
then discards the reply, waits until no other can be on its way, and sends the request again.

A reply that names its unit and command, as Comtech's do, can only match its own kind of request.
A dead unit of that kind therefore never makes its neighbours repeat theirs.
"""

import asyncio
import re
from collections import deque
from contextlib import suppress
from typing import NamedTuple

MAX_REPLY_BYTES = 4096
MAX_REMEMBERED_REQUESTS = 8
# A device that was late is expected to be as late again, plus this share of the time-out.
WAIT_MARGIN = 0.5
# A request older than this was probably lost. The limit is a judgement: it is also the time for
# which the bus stays silent when a device comes back after a long absence.
MAX_LATENESS_S = 4.0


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

    def expect(
        self, reply: re.Pattern[bytes], sent_s: float, timeout_s: float, received: bytes
    ) -> None:
        """Remember a request that has no reply yet, or only the part `received`."""
        if not self._requests:
            self.unclaimed = received
        self._requests.append(_Unanswered(reply, sent_s, timeout_s))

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
        self.claim(b"")
        with suppress(TimeoutError):
            while self._requests:
                self._arrived.clear()
                async with asyncio.timeout(max(self._wait_s, timeout_s)):
                    await self._arrived.wait()
        self._requests.clear()
