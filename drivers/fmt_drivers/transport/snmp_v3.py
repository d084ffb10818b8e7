"""SNMP version 3. pysnmp's engine does the discovery, authentication and encryption."""

import asyncio
import socket
from typing import Any, NamedTuple

from pysnmp.hlapi.v3arch import asyncio as hlapi
from pysnmp.proto import errind

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport.address import Address
from fmt_drivers.transport.channel import in_thread
from fmt_drivers.transport.raw_port import open_socket
from fmt_drivers.transport.snmp import SnmpAgent, SnmpTarget

AUTH = {
    "md5": hlapi.USM_AUTH_HMAC96_MD5,
    "sha1": hlapi.USM_AUTH_HMAC96_SHA,
    "sha224": hlapi.USM_AUTH_HMAC128_SHA224,
    "sha256": hlapi.USM_AUTH_HMAC192_SHA256,
    "sha384": hlapi.USM_AUTH_HMAC256_SHA384,
    "sha512": hlapi.USM_AUTH_HMAC384_SHA512,
}
# The longer AES keys are extended as net-snmp does it (Blumenthal's draft), not as Cisco does.
PRIVACY = {
    "des": hlapi.USM_PRIV_CBC56_DES,
    "aes128": hlapi.USM_PRIV_CFB128_AES,
    "aes192": hlapi.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": hlapi.USM_PRIV_CFB256_AES_BLUMENTHAL,
}
# An agent that has restarted may have a new engine id, or may have lost its boot counter. So after
# this many failures in a row, all that was learnt about it is discarded.
FAILURES_BEFORE_REDISCOVERY = 2


class SnmpUser(NamedTuple):
    name: str
    auth: str
    privacy: str
    password: str | None
    privacy_password: str | None


class UserAgent(SnmpAgent):
    def __init__(self, name: str, place: Address, user: SnmpUser) -> None:
        super().__init__(name)
        self._place = place
        self._user = hlapi.UsmUserData(
            user.name.encode(),
            user.password and user.password.encode(),
            user.privacy_password and user.privacy_password.encode(),
            AUTH[user.auth] if user.password else None,
            PRIVACY[user.privacy] if user.privacy_password else None,
        )
        self._engine: Any = None
        self._peer: tuple[str, int] = ("", 0)
        self._transport_type: Any = None
        self._failures = 0
        self._lock = asyncio.Lock()

    async def _open(self) -> None:
        with await open_socket(self._place) as probe:
            self._peer = probe.getpeername()[:2]
            ipv6 = probe.family == socket.AF_INET6
        self._transport_type = hlapi.Udp6TransportTarget if ipv6 else hlapi.UdpTransportTarget

    def _close(self, orderly: bool) -> None:
        engine, self._engine, self._failures = self._engine, None, 0
        if engine is not None:
            engine.close_dispatcher()

    async def _request(self, target: SnmpTarget, value: Any) -> tuple[Any, Any]:
        async with self._lock:
            if self._failures >= FAILURES_BEFORE_REDISCOVERY:
                self._close(orderly=True)
            if self._engine is None:
                self._engine = await in_thread(hlapi.SnmpEngine)  # it loads MIB files
            transport = await self._transport_type.create(self._peer, target.timeout_s, retries=0)
            command = hlapi.get_cmd if value is None else hlapi.set_cmd
            binding = (
                hlapi.ObjectIdentifier(target.oid),
                hlapi.Null("") if value is None else value,
            )
            failure, status, _, bindings = await command(
                self._engine, self._user, transport, hlapi.ContextData(), binding, lookupMib=False
            )
            self._failures = self._failures + 1 if failure else 0
        if isinstance(failure, errind.RequestTimedOut):
            raise DeviceError("no SNMP reply; check url, privacy and its password", "no_reply")
        if failure:
            raise DeviceError(f"{failure}; check username, auth and the passwords", "refused")
        return status, bindings
