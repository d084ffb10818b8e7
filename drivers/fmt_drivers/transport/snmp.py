"""GET and SET of one object, by SNMP version 1 or 2c. Needs the extra `snmp`."""

import asyncio
import secrets
import socket
from typing import Any, NamedTuple

from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import univ
from pysnmp.proto import api, rfc1902

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport.address import Address
from fmt_drivers.transport.channel import describe
from fmt_drivers.transport.udp import UdpChannel

VERSIONS = {"1": api.v1, "2c": api.v2c}
TYPES = {"integer": rfc1902.Integer32, "gauge": rfc1902.Gauge32, "string": rfc1902.OctetString}
MAX_DATAGRAM_BYTES = 4096


class SnmpTarget(NamedTuple):
    oid: str
    version: str
    timeout_s: float


class SnmpAgent(UdpChannel):
    """The trace shows only the object and its value, never the community."""

    def __init__(self, name: str, place: Address, community: str) -> None:
        super().__init__(name, place, listen=False)
        self._community = community.encode()
        self._waiting: dict[int, asyncio.Future[Any]] = {}

    async def get(self, target: SnmpTarget) -> str:
        protocol = VERSIONS[target.version]
        return await self._request(target, protocol.GetRequestPDU(), protocol.Null(""))

    async def set(self, target: SnmpTarget, kind: str, value: int | str) -> None:
        await self._request(target, VERSIONS[target.version].SetRequestPDU(), TYPES[kind](value))

    async def _request(self, target: SnmpTarget, pdu: Any, value: Any) -> str:
        protocol, request_id = VERSIONS[target.version], secrets.randbelow(2**31)
        protocol.apiPDU.set_defaults(pdu)
        protocol.apiPDU.set_request_id(pdu, request_id)
        protocol.apiPDU.set_varbinds(pdu, [(target.oid, value)])
        message = protocol.Message()
        protocol.apiMessage.set_defaults(message)
        protocol.apiMessage.set_community(message, self._community)
        protocol.apiMessage.set_pdu(message, pdu)
        self._send(encoder.encode(message))
        if self.trace is not None:
            self.trace("sent", f"{target.oid} {value.prettyPrint()}".strip().encode())
        answer = self._waiting[request_id] = self._loop.create_future()
        try:
            await asyncio.wait([answer], timeout=target.timeout_s)
        finally:
            del self._waiting[request_id]
        if not answer.done():
            raise DeviceError(self.problem or "no SNMP reply; check the community", "no_reply")
        return self._value(target, answer.result())

    def _value(self, target: SnmpTarget, reply: Any) -> str:
        pdus = VERSIONS[target.version].apiPDU
        if status := pdus.get_error_status(reply):
            raise DeviceError(f"{target.oid}: {status.prettyPrint()}", "refused")
        values = [value for oid, value in pdus.get_varbinds(reply) if str(oid) == target.oid]
        if not values or isinstance(values[0], univ.Null):
            raise DeviceError(f"the agent has no object {target.oid}; check oid", "refused")
        if self.trace is not None:
            self.trace("received", f"{target.oid} {values[0].prettyPrint()}".encode())
        return str(values[0])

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
