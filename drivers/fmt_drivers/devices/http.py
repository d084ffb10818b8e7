"""`driver = "http"`: poll a URL, and find the number in its text, JSON or XML."""

import re
import ssl
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from fmt_drivers.api import Reading
from fmt_drivers.feed import Feed
from fmt_drivers.keys import Login, Seconds, StationPath
from fmt_drivers.payloads import MessageOptions, message_text
from fmt_drivers.polling import PolledOptions, poll
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext


class HttpSensor(Login, MessageOptions, PolledOptions):
    url: str = Field(max_length=2048)
    reply_timeout_s: Seconds = 2.0
    max_bytes: int = Field(default=65_536, ge=1, le=1_048_576)
    ca_file: StationPath | None = None

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        if not re.fullmatch(r"[!-~]+", url) or "#" in url:
            raise ValueError("write a blank, a # or a letter that is not ASCII as %XX")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("write it as http://HOST/PATH or https://HOST:PORT/PATH")
        if "@" in parts.netloc:
            raise ValueError("give the login as username and password_env, not in the url")
        return url

    @model_validator(mode="after")
    def _keys_are_used(self) -> Self:
        if not self._secure:
            self.refuse_keys("ca_file", reason="without https://")
        if ":" in (self.username or ""):
            raise ValueError("HTTP allows no colon in a username")
        return self

    @property
    def _secure(self) -> bool:
        return urlsplit(self.url).scheme == "https"

    def check_environment(self) -> None:
        self.read_password()
        self._tls_context()

    def _tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self._secure else None
        except OSError as error:
            raise ValueError(f"ca_file: {error.strerror}; name a PEM file") from None

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        from fmt_drivers.transport.http import HttpResource

        login = (self.username, self.read_password() or "") if self.username else None
        resource = HttpResource(self.url, login, self._tls_context())

        async def ask() -> Reading:
            body = await resource.get(self.reply_timeout_s, self.max_bytes)
            return self.parse(message_text(body).strip())

        equipment.spawn(poll(resource, feed, self.interval_s, ask))
        return equipment.channel(resource, lambda: resource)
