"""Who may read, and who may give orders. Every refusal names its cause and how to fix it."""

import ipaddress
import json
import logging
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from fmt_controller.config.daemon import HttpTable
from fmt_controller.station.web.tokens import VARIABLE, Token

JSON = "application/json"
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:;"
    " base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
    " require-trusted-types-for 'script'"
)
# On every answer. There are no CORS headers, so no other site's script can read one.
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
    "Server": "fmt-controller",
}

log = logging.getLogger(__name__)


def refusal(kind: type[web.HTTPError], message: str) -> web.HTTPError:
    return kind(text=json.dumps({"error": message}), content_type=JSON)


class AccessGuard:
    def __init__(self, table: HttpTable, token: Token | None) -> None:
        self._named = set(table.hosts)
        self._hosts = {"localhost", table.host.lower(), *table.hosts}
        self._token = token

    def check_host(self, request: web.Request) -> None:
        """Against DNS rebinding: a request from another site's page carries that site's name."""
        name = _host_name(f"//{request.headers.get(hdrs.HOST, 'localhost')}")
        if name not in self._hosts and not _is_address(name):
            raise refusal(
                web.HTTPForbidden,
                f"this station does not answer to the name {name[:100]!r};"
                " use its address, or add the name to [http] hosts in the station file",
            )

    def check_order(self, request: web.Request) -> None:
        if not self._from_own_page(request):
            raise refusal(
                web.HTTPForbidden,
                "orders are not taken from another site's page;"
                " behind a proxy, add its name to [http] hosts in the station file",
            )
        self._check_token(request)
        if request.content_type != JSON:
            raise refusal(web.HTTPUnsupportedMediaType, f"send the order as Content-Type: {JSON}")

    def _from_own_page(self, request: web.Request) -> bool:
        """Browsers set these headers and no script can; other clients send neither."""
        if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            return False
        origin = request.headers.get(hdrs.ORIGIN)
        if origin is None or _host_name(origin) in self._named:
            return True
        return origin.partition("://")[2].lower() == request.host.lower()

    def _check_token(self, request: web.Request) -> None:
        if self._token is None:
            raise refusal(
                web.HTTPForbidden,
                f"the station has no token, since it could not store one; set {VARIABLE}"
                " and restart it",
            )
        scheme, _, offered = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        if scheme.lower() == "bearer" and self._token.matches(offered.strip()):
            return
        cause = "the token is wrong" if offered else "an order needs the bearer token"
        log.warning("refused an order from %s: %s", request.remote, cause)
        error = refusal(web.HTTPUnauthorized, f"{cause}; the daemon's is in {self._token.place}")
        error.headers[hdrs.WWW_AUTHENTICATE] = "Bearer"
        raise error


def _host_name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
