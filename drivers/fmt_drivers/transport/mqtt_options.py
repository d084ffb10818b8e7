"""How to reach the MQTT broker, and what a topic may be."""

from ipaddress import IPv6Address
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from fmt_drivers.keys import Login, StationPath, Word

if TYPE_CHECKING:
    import ssl

PLAIN_PORT, TLS_PORT = 1883, 8883


def _subscribable(topic: str) -> str:
    if not topic.isprintable():
        raise ValueError("a topic cannot hold a control character; remove it")
    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError("+ must be a whole level of a topic, and # the last one")
    return topic


def _publishable(topic: str) -> str:
    if "+" in topic or "#" in topic or topic.startswith("$"):
        raise ValueError("this must be one topic; write it without +, # or a leading $")
    return _subscribable(topic)


_TopicText = Annotated[str, Field(min_length=1, max_length=1024)]
TopicFilter = Annotated[_TopicText, AfterValidator(_subscribable)]
Topic = Annotated[_TopicText, AfterValidator(_publishable)]


class MqttOptions(Login):
    """The connection keys of the `[mqtt]` table. It holds where a secret is, never the secret."""

    host: Word = "127.0.0.1"
    port: int | None = Field(default=None, ge=1, le=65_535)
    client_id: Word | None = None
    keepalive_s: int = Field(default=5, ge=1, le=3600)
    tls: bool = False
    ca_file: StationPath | None = None
    cert_file: StationPath | None = None
    key_file: StationPath | None = None

    @field_validator("host")
    @classmethod
    def _without_brackets(cls, host: str) -> str:
        """An IPv6 address may be written as it is in a url."""
        if not {"[", "]"} & set(host):
            return host
        try:
            return str(IPv6Address(host[1:-1] if (host[0], host[-1]) == ("[", "]") else host))
        except ValueError:
            raise ValueError(
                "only an IPv6 address goes in brackets; give the port as port"
            ) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (
            not self.host.isprintable()
            or {"/", "@", " "} & set(self.host)
            or self.host.count(":") == 1
        ):
            raise ValueError("host is a bare name or address; give the port as port")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are used only with TLS; add tls = true")
        return self

    @property
    def port_in_use(self) -> int:
        return self.port or (TLS_PORT if self.tls else PLAIN_PORT)

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt://{host}:{self.port_in_use}"

    def tls_context(self) -> "ssl.SSLContext | None":
        """Raises ValueError if a certificate cannot be loaded."""
        if not self.tls:
            return None
        import ssl

        key = "ca_file"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            key = "cert_file and key_file"
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise ValueError(f"{key}: {error.strerror}; name unencrypted PEM files") from None
        return context
