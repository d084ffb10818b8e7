"""`driver = "snmp"`: one object of an SNMP agent, as a sensor or an actuator."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, field_validator, model_validator

from fmt_drivers.api import ActuatorDriver, DriverOptions, Reading, Setting
from fmt_drivers.encoding import PLAIN, EncodedOptions
from fmt_drivers.feed import Feed
from fmt_drivers.keys import Seconds, StationPath, Word, read_secret, refuse_inline_secret
from fmt_drivers.payloads import PatternOptions
from fmt_drivers.polling import PolledOptions, poll
from fmt_drivers.transport.address import parse_url
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext

if TYPE_CHECKING:
    from fmt_drivers.transport.snmp import SnmpAgent, SnmpTarget

DEFAULT_COMMUNITY = "public"
RANGES = {"integer": range(-(2**31), 2**31), "gauge": range(2**32)}


class SnmpOptions(DriverOptions):
    url: Word
    oid: Word = Field(pattern=r"^\.?[0-2](\.(0|[1-9][0-9]{0,9}))+$")
    version: Literal["1", "2c"] = "2c"
    community_env: Word | None = None
    community_file: StationPath | None = None
    reply_timeout_s: Seconds = 1.0

    @model_validator(mode="before")
    @classmethod
    def _no_inline_community(cls, table: object) -> object:
        return refuse_inline_secret("community", table)

    @field_validator("url")
    @classmethod
    def _is_udp(cls, url: str) -> str:
        if not url.startswith("udp://"):
            raise ValueError("write the agent's address as udp://HOST:161")
        parse_url(url)
        return url

    @model_validator(mode="after")
    def _one_community(self) -> Self:
        if self.community_env and self.community_file:
            raise ValueError("give community_env or community_file, not both")
        return self

    def check_environment(self) -> None:
        if find_spec("pysnmp") is None:
            raise ValueError('SNMP needs an extra: pip install ".[snmp]"')
        self._community()

    def _community(self) -> str:
        secret = read_secret("community", self.community_env, self.community_file)
        return secret or DEFAULT_COMMUNITY

    def connect(self, equipment: DriverContext) -> "tuple[SnmpAgent, SnmpTarget]":
        self.check_environment()
        from fmt_drivers.transport.snmp import SnmpAgent, SnmpTarget

        place = parse_url(self.url)
        agent = equipment.channel(
            ("snmp", place, self.community_env, self.community_file),
            lambda: SnmpAgent(self.url, place, self._community()),
        )
        return agent, SnmpTarget(self.oid.lstrip("."), self.version, self.reply_timeout_s)


class SnmpSensor(SnmpOptions, PatternOptions, PolledOptions):
    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        agent, target = self.connect(equipment)

        async def ask() -> Reading:
            return self.parse(await agent.get(target))

        equipment.spawn(poll(agent, feed, self.interval_s, ask))
        return agent


class SnmpActuator(SnmpOptions, EncodedOptions):
    syntax: Literal["integer", "gauge", "string"] = "integer"

    @property
    def template(self) -> str:
        return PLAIN if self.syntax == "string" else "{value:d}"

    def reached(self, setting: Setting) -> Setting:
        if self.syntax in RANGES and int(self.render(setting)) not in RANGES[self.syntax]:
            raise ValueError(f"{self.render(setting)} is not a valid {self.syntax}; change syntax")
        return super().reached(setting)

    def open(self, equipment: DriverContext) -> ActuatorDriver:
        return _SnmpObject(*self.connect(equipment), self)


class _SnmpObject(ActuatorDriver):
    readable = True

    def __init__(self, agent: "SnmpAgent", target: "SnmpTarget", options: SnmpActuator) -> None:
        self.channel = self._agent = agent
        self._target = target
        self._options = options

    async def write(self, setting: Setting) -> None:
        syntax, text = self._options.syntax, self._options.render(setting)
        await self._agent.set(self._target, syntax, text if syntax == "string" else int(text))

    async def read(self) -> Setting:
        return self._options.decode(await self._agent.get(self._target))
