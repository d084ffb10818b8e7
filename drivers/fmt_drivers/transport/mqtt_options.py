"""How to reach the MQTT broker, and what a topic may be."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from fmt_drivers.keys import Keys, StationPath, Word, read_secret, refuse_inline_secret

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


class MqttOptions(Keys):
    """The connection keys of the `[mqtt]` table. It holds where a secret is, never the secret."""

    host: Word = "127.0.0.1"
    port: int | None = Field(default=None, ge=1, le=65_535)
    client_id: Word | None = None
    keepalive_s: int = Field(default=5, ge=1, le=3600)
    username: Word | None = None
    password_env: Word | None = None
    password_file: StationPath | None = None
    tls: bool = False
    ca_file: StationPath | None = None
    cert_file: StationPath | None = None
    key_file: StationPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_inline_password(cls, table: object) -> object:
        return refuse_inline_secret("password", table)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (
            not self.host.isprintable()
            or {"/", "@", " "} & set(self.host)
            or self.host.count(":") == 1
        ):
            raise ValueError("host is a bare name or address; give the port as port")
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username; add it")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are used only with TLS; add tls = true")
        return self

    @property
    def port_in_use(self) -> int:
        return self.port or (TLS_PORT if self.tls else PLAIN_PORT)

    def read_password(self) -> str | None:
        """Raises ValueError if it is not where the keys say."""
        return read_secret("password", self.password_env, self.password_file)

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
