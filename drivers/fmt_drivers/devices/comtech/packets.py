"""Comtech's packets: `<0001/ATT?` CR is answered by `>0001/ATT=12.25` CR LF."""

import asyncio
import re
from typing import Literal

from pydantic import Field, field_validator

from fmt_drivers.api import DeviceError
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.unit import Unit, UnitOptions

Model = Literal[
    "lpod",
    "cdm-570",
    "cdm-570l",
    "cdm-570a",
    "cdm-600",
    "cdm-625",
    "cdm-625a",
    "cdm-710",
    "cdm-760",
    "cdm-840",
]

ACCEPTED = ("=", "+")  # with `+`, another setting has changed too
UNKNOWN_CODE = "!"
LOCAL_OR_BUSY = "#"
REFUSALS = {
    "?": "the argument is not valid",
    "!": "it does not know the command; check model",
    "*": "not allowed in its present mode",
    "#": "it is in local mode; switch it to remote",
    "^": "serial control is locked out by its remote mode",
    "~": "the far device did not answer",
}
# An LPOD drops a hardware command that comes within 100 ms of another.
BUSY_PAUSE_S = 0.12
BUSY_TRIES = 4


class ComtechOptions(UnitOptions):
    model: Model
    address: int | None = Field(default=None, ge=0, le=9999)
    bus_gap_s: float = Field(default=0.05, ge=0, le=1)

    @field_validator("model", mode="before")
    @classmethod
    def _any_case(cls, model: object) -> object:
        return model.lower() if isinstance(model, str) else model


class ComtechUnit(Unit):
    """A reply counts only if it carries the unit's address and the request's code."""

    def __init__(self, equipment: DriverContext, options: ComtechOptions) -> None:
        super().__init__(equipment, options)
        self._lpod = options.model == "lpod"
        self._address = int(self._lpod) if options.address is None else options.address
        self._gap_s = options.bus_gap_s

    async def query(self, code: str) -> str:
        return self._accepted(f"{code}?", *await self._exchange(f"{code}?"))

    async def query_if_known(self, code: str) -> str | None:
        qualifier, argument = await self._exchange(f"{code}?")
        if qualifier == UNKNOWN_CODE:
            return None
        return self._accepted(f"{code}?", qualifier, argument)

    async def set(self, code: str, argument: str) -> None:
        request = f"{code}={argument}"
        self._accepted(request, *await self._exchange(request))

    async def _exchange(self, request: str) -> tuple[str, str]:
        packet = f"<{self._address:04d}/{request}\r".encode()
        reply = re.compile(
            rb">0*%d/%b([=+?!*#^~])([^>]*?)\r\n" % (self._address, request[:3].encode()),
            re.IGNORECASE,
        )
        for _ in range(BUSY_TRIES):
            found = await self.bus.ask(packet, reply, self.timeout_s, self._gap_s)
            qualifier = found[1].decode()
            if not (self._lpod and qualifier == LOCAL_OR_BUSY):
                return qualifier, found[2].decode("latin-1")
            await asyncio.sleep(BUSY_PAUSE_S)
        raise DeviceError(
            f"unit {self._address} is still busy, and did not accept {request}", "refused"
        )

    def _accepted(self, request: str, qualifier: str, argument: str) -> str:
        if qualifier not in ACCEPTED:
            problem = f"unit {self._address} refuses {request}: {REFUSALS[qualifier]}"
            raise DeviceError(problem, "refused")
        return argument
