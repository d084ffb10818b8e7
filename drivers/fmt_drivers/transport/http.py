"""GET of one URL. Each request has a connection of its own, so no reply can be a late one."""

import asyncio
import base64
import ssl
from urllib.parse import urlsplit

import aiohttp
from yarl import URL

from fmt_drivers.errors import DeviceError
from fmt_drivers.transport.address import Address
from fmt_drivers.transport.channel import Channel, describe
from fmt_drivers.transport.raw_port import open_socket

LOGIN_STATUSES = (401, 403)


class HttpResource(Channel):
    """It counts as connected while the server accepts TCP connections.

    No proxy is used and no redirection is followed, so the login goes only to the named host.
    The name leaves out the path and query, which may hold a key.
    """

    def __init__(self, url: str, login: tuple[str, str] | None, tls: ssl.SSLContext | None) -> None:
        parts = urlsplit(url)
        super().__init__(f"{parts.scheme}://{parts.netloc}")
        self._address = Address("tcp", parts.hostname or "", parts.port or (443 if tls else 80))
        self._target = "/" + url[len(self.name) :].removeprefix("/")
        # The query is passed as part of the path: as a query, a bare "?" at its end would be lost.
        self._url = URL(self.name).with_path(self._target, encoded=True)
        self._tls = tls
        self._headers = {"Accept-Encoding": "identity", "Cache-Control": "no-cache"}
        if login is not None:
            token = base64.b64encode(":".join(login).encode()).decode()
            self._headers["Authorization"] = f"Basic {token}"

    async def get(self, timeout_s: float, max_bytes: int) -> bytes:
        """The body. The time-out covers the whole request. Raises DeviceError."""
        if self.trace is not None:
            self.trace("sent", f"GET {self._target}".encode())
        try:
            async with asyncio.timeout(timeout_s):
                body = await self._get(max_bytes)
        except TimeoutError:
            raise DeviceError(f"no whole reply within {timeout_s:g} s", "no_reply") from None
        except aiohttp.ClientConnectorCertificateError as error:
            raise DeviceError(describe(error.certificate_error), "refused") from None
        except aiohttp.ClientSSLError as error:
            raise DeviceError(f"TLS failed: {describe(error.os_error)}", "refused") from None
        except aiohttp.ClientConnectorError as error:
            self.drop(describe(error.os_error))
            raise DeviceError(self.problem, "disconnected") from None
        except (aiohttp.ClientError, OSError) as error:
            raise DeviceError(
                f"the reply is cut off or not HTTP ({type(error).__name__})"
            ) from None
        if self.trace is not None:
            self.trace("received", body)
        return body

    async def _get(self, max_bytes: int) -> bytes:
        connector = aiohttp.TCPConnector(ssl=self._tls or False, force_close=True)
        async with (
            aiohttp.ClientSession(connector=connector, auto_decompress=False) as session,
            session.get(self._url, headers=self._headers, allow_redirects=False) as response,
        ):
            if response.status != 200:
                key = "username and the password" if response.status in LOGIN_STATUSES else "url"
                raise DeviceError(f"HTTP status {response.status}; check {key}", "refused")
            body = bytearray()
            async for piece in response.content.iter_any():
                body += piece
                if len(body) > max_bytes:
                    raise DeviceError(f"the reply is over max_bytes ({max_bytes})", "too_long")
            return bytes(body)

    async def _open(self) -> None:
        (await open_socket(self._address)).close()

    def _close(self, orderly: bool) -> None:
        """Nothing stays open between requests."""
