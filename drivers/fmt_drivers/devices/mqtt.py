"""`driver = "mqtt"`: readings from a topic, and commands to one."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import model_validator

from fmt_drivers.api import (
    HOLD,
    REMEMBERED_SETTINGS,
    ActuatorDriver,
    DeviceError,
    DriverOptions,
    Setting,
)
from fmt_drivers.encoding import PLAIN, EncodedOptions
from fmt_drivers.feed import Feed
from fmt_drivers.keys import Seconds, Word
from fmt_drivers.payloads import MessageOptions, Unreadable, json_field, load_json, offer_parsed
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.mqtt_options import Topic, TopicFilter

if TYPE_CHECKING:
    from fmt_drivers.transport.broker import Broker

MAX_PAYLOAD_BYTES = 65_536
# Commands follow one another without waiting for the broker, up to this many.
MAX_UNACKNOWLEDGED = 256
# A topic that loses this many messages in one backlog is moved to a second connection.
FLOOD_MESSAGES = 500


def _text(payload: bytes) -> str:
    return payload.decode(errors="replace").removeprefix("\ufeff")


class MqttSensor(MessageOptions):
    needs_mqtt: ClassVar[bool] = True

    topic: TopicFilter

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        equipment.broker.subscribe(self.topic, _SharedReadings(equipment, self, feed))
        return equipment.broker


class _Readings:
    def __init__(self, options: MqttSensor, feed: Feed) -> None:
        self._options = options
        self._feed = feed

    def take(self, payload: bytes, retained: bool) -> None:
        if len(payload) > MAX_PAYLOAD_BYTES:
            self._feed.reject("too_long", _text(payload[:100]))
        elif retained:
            self._feed.reject("retained", _text(payload))
        else:
            offer_parsed(self._feed, self._options.parse, _text(payload))

    def flush(self, more: bool) -> None:
        self._feed.flush(more)

    def refused(self) -> None:
        self._feed.reject("refused", f"the broker denies read access to {self._options.topic}")


class _SharedReadings(_Readings):
    """On the connection that all devices share. A flooded topic moves off it."""

    def __init__(self, equipment: DriverContext, options: MqttSensor, feed: Feed) -> None:
        super().__init__(options, feed)
        self._equipment = equipment
        self._rejected_before: int | None = None  # the current backlog began
        self._moving = False

    def flush(self, more: bool) -> None:
        super().flush(more)
        if not more or self._moving:
            self._rejected_before = None
        elif self._rejected_before is None:
            self._rejected_before = self._feed.rejected.total()
        elif self._feed.rejected.total() - self._rejected_before > FLOOD_MESSAGES:
            self._move()

    def _move(self) -> None:
        from fmt_drivers.transport.broker import FloodBroker

        self._moving = True
        shared, topic = self._equipment.broker, self._options.topic
        aside = self._equipment.channel("mqtt flood", lambda: FloodBroker(shared.options))
        leave = partial(shared.unsubscribe, topic, self)
        aside.subscribe(topic, _MovedReadings(self._options, self._feed, leave))


class _MovedReadings(_Readings):
    """The old subscription ends only when this one delivers, so the newest message is not lost."""

    def __init__(self, options: MqttSensor, feed: Feed, leave: Callable[[], None]) -> None:
        super().__init__(options, feed)
        self._leave: Callable[[], None] | None = leave

    def take(self, payload: bytes, retained: bool) -> None:
        if self._leave is not None and not retained:
            self._leave()
            self._leave = None
        super().take(payload, retained)


class MqttActuator(EncodedOptions):
    needs_mqtt: ClassVar[bool] = True

    topic: Topic
    format: Literal["plain", "json"] = "plain"
    payload: Word = PLAIN
    retain: bool = False
    readback_topic: Topic | None = None
    readback_field: Word | None = None
    reply_timeout_s: Seconds = 2.0

    @property
    def template(self) -> str:
        return self.payload

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.format == "json" and self.payload != PLAIN:
            raise ValueError('give payload or format = "json", not both')
        if self.readback_topic == self.topic:
            raise ValueError(
                "readback_topic would receive our own commands; name the device's topic"
            )
        if self.readback_field and not self.readback_topic:
            raise ValueError("readback_field needs readback_topic; add it")
        return self

    def clash(self, other: DriverOptions) -> str:
        if isinstance(other, MqttSensor) and other.topic == self.topic:
            return f"commands to {self.topic} would be taken for readings; use two topics"
        return ""

    def render(self, setting: Setting) -> str:
        if self.format == "plain":
            return super().render(setting)
        value, text = self.encode(setting)
        message: dict[str, object] = {"quantity": self.quantity, "value": value, "text": text}
        if self.quantity == HOLD:
            message["expected_wait_s"] = setting.value
        return json.dumps(message)

    def open(self, equipment: DriverContext) -> ActuatorDriver:
        if self.readback_topic is None:
            return _Publisher(equipment.broker, self)
        driver = _ReadBack(equipment.broker, self)
        equipment.broker.subscribe(self.readback_topic, driver)
        return driver


class _Publisher(ActuatorDriver):
    """A command counts as confirmed once the broker has acknowledged it."""

    def __init__(self, broker: "Broker", options: MqttActuator) -> None:
        self.channel = self._broker = broker
        self._options = options
        self._render = lru_cache(REMEMBERED_SETTINGS)(options.render)
        self._ack: asyncio.Future[bool] | None = None
        self._unacknowledged = 0

    def post(self, setting: Setting) -> bool:
        if self._unacknowledged >= MAX_UNACKNOWLEDGED:
            return False
        self._send(setting)
        return True

    async def write(self, setting: Setting) -> None:
        if self._unacknowledged >= MAX_UNACKNOWLEDGED:
            await self._acknowledged()
        self._send(setting)

    async def confirm(self, setting: Setting) -> Setting | None:
        await self._acknowledged()
        return None

    async def _acknowledged(self) -> None:
        if self._ack is not None:
            await self._broker.acknowledged(self._ack, self._options.reply_timeout_s)

    def _send(self, setting: Setting) -> None:
        options = self._options
        self._ack = self._broker.send(options.topic, self._render(setting), options.retain)
        self._unacknowledged += 1
        self._ack.add_done_callback(self._count_ack)

    def _count_ack(self, _: asyncio.Future[bool]) -> None:
        self._unacknowledged -= 1


def _reported_member(report: object, field: str | None) -> str:
    usual = "text" if isinstance(report, dict) and report.get("text") else "value"
    member = json_field(report, field or usual)
    return str(int(member) if isinstance(member, bool) else member)


class _ReadBack(_Publisher):
    """A command counts as confirmed once the device has reported that setting, after it."""

    readable = True

    def __init__(self, broker: "Broker", options: MqttActuator) -> None:
        super().__init__(broker, options)
        self._report: Setting | DeviceError | None = None
        self._fresh = False
        self._news = asyncio.Event()
        broker.watch(self._forget_report)

    def post(self, setting: Setting) -> bool:
        return False

    async def write(self, setting: Setting) -> None:
        await super().write(setting)
        self._fresh = False

    async def confirm(self, setting: Setting) -> Setting:
        await self._acknowledged()
        wanted = self._options.reached(setting)
        return await self._reported(
            lambda found: self._options.agrees(wanted, found), must_be_fresh=True
        )

    async def read(self) -> Setting:
        return await self._reported(lambda found: True, must_be_fresh=False)

    def take(self, payload: bytes, retained: bool) -> None:
        text, field = _text(payload[:MAX_PAYLOAD_BYTES]), self._options.readback_field
        try:
            if field is not None or text.lstrip().startswith("{"):
                text = _reported_member(load_json(text), field)
            self._report = self._options.decode(text)
        except Unreadable:
            self._report = DeviceError(f"the report {text[:60]!a} lacks readback_field")
        except DeviceError as error:
            self._report = error
        self._fresh = not retained

    def flush(self, more: bool) -> None:
        self._news.set()

    def refused(self) -> None:
        self._report = DeviceError("the broker denies read access to readback_topic", "refused")

    def _forget_report(self) -> None:
        self._report = None

    async def _reported(self, enough: Callable[[Setting], bool], must_be_fresh: bool) -> Setting:
        """The first report that satisfies `enough`, or else the last one within the time-out."""

        def latest() -> Setting | DeviceError | None:
            return self._report if self._fresh or not must_be_fresh else None

        with suppress(TimeoutError):
            async with asyncio.timeout(self._options.reply_timeout_s):
                while not (isinstance(report := latest(), Setting) and enough(report)):
                    self._news.clear()
                    await self._news.wait()
        if isinstance(report := latest(), Setting):
            return report
        if report is None:
            raise DeviceError(f"no report on {self._options.readback_topic}", "no_reply")
        raise DeviceError(str(report), report.reason)
