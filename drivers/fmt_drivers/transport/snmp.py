"""GET and SET of one object, and their encoding in SNMP 1 and 2c. Needs the extra `snmp`."""

import asyncio
import secrets
import socket
from abc import abstractmethod
from typing import Any, Literal, NamedTuple

from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import univ
from pysnmp.proto import api, rfc1902

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport.address import Address
from fmt_drivers.transport.channel import Channel, describe
from fmt_drivers.transport.udp import UdpChannel

VERSIONS = {"1": api.v1, "2c": api.v2c}
TYPES = {"integer": rfc1902.Integer32, "gauge": rfc1902.Gauge32, "string": rfc1902.OctetString}
MAX_DATAGRAM_BYTES = 4096


class SnmpTarget(NamedTuple):
    oid: str
    version: str
    timeout_s: float


class SnmpAgent(Channel):
    """The trace shows only the object and its value, never a community or a password."""

    async def get(self, target: SnmpTarget) -> str:
        return await self._exchange(target, None)

    async def set(self, target: SnmpTarget, kind: str, value: int | str) -> None:
        await self._exchange(target, TYPES[kind](value))

    @abstractmethod
    async def _request(self, target: SnmpTarget, value: Any) -> tuple[Any, Any]:
        """Send a SET, or a GET if `value` is None. Returns the error status and the bindings."""

    async def _exchange(self, target: SnmpTarget, value: Any) -> str:
        self._trace("sent", target, value)
        status, bindings = await self._request(target, value)
        if status:
            raise DeviceError(f"{target.oid}: {status.prettyPrint()}", "refused")
        values = [value for oid, value in bindings if str(oid) == target.oid]
        if not values or isinstance(values[0], univ.Null):
            raise DeviceError(f"the agent has no object {target.oid}; check oid", "refused")
        self._trace("received", target, values[0])
        return str(values[0])

    def _trace(
        self, direction: Literal["sent", "received"], target: SnmpTarget, value: Any
    ) -> None:
        if self.trace is not None:
            shown = "" if value is None else value.prettyPrint()
            self.trace(direction, f"{target.oid} {shown}".strip().encode())


class CommunityAgent(UdpChannel, SnmpAgent):
    def __init__(self, name: str, place: Address, community: str) -> None:
        super().__init__(name, place, listen=False)
        self._community = community.encode()
        self._waiting: dict[int, asyncio.Future[Any]] = {}

    async def _request(self, target: SnmpTarget, value: Any) -> tuple[Any, Any]:
        protocol, request_id = VERSIONS[target.version], secrets.randbelow(2**31)
        pdu = protocol.GetRequestPDU() if value is None else protocol.SetRequestPDU()
        pdus = protocol.apiPDU
        pdus.set_defaults(pdu)
        pdus.set_request_id(pdu, request_id)
        pdus.set_varbinds(pdu, [(target.oid, protocol.Null("") if value is None else value)])
        message = protocol.Message()
        protocol.apiMessage.set_defaults(message)
        protocol.apiMessage.set_community(message, self._community)
        protocol.apiMessage.set_pdu(message, pdu)
        self._send(encoder.encode(message))
        answer = self._waiting[request_id] = self._loop.create_future()
        try:
            await asyncio.wait([answer], timeout=target.timeout_s)
        finally:
            del self._waiting[request_id]
        if not answer.done():
            raise DeviceError(self.problem or "no SNMP reply; check the community", "no_reply")
        return pdus.get_error_status(answer.result()), pdus.get_varbinds(answer.result())

    def _send(self, datagram: bytes) -> None:
        try:
            if self._socket is not None:
                self._socket.send(datagram)
                return
        except OSError as error:
            self.drop(describe(error))
        raise DeviceError(self.problem, "disconnected")

    def _read(self, port: socket.socket) -> None:
        try:
            datagram = port.recv(MAX_DATAGRAM_BYTES)
            protocol = api.PROTOCOL_MODULES[int(api.decodeMessageVersion(datagram))]
            message, _ = decoder.decode(datagram, asn1Spec=protocol.Message())
            reply = protocol.apiMessage.get_pdu(message)
            answer = self._waiting[int(protocol.apiPDU.get_request_id(reply))]
        except Exception:  # garbage, a late reply or a closed port: the request times out
            return
        if not answer.done():
            answer.set_result(reply)
