"""`driver = "mqtt"` as a sensor: readings from a topic."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Self

from pydantic import model_validator

from fmt_drivers.api import (
    NO_LOCK,
    Reading,
)
from fmt_drivers.feed import Feed
from fmt_drivers.payloads import PushedOptions, message_text, offer_parsed
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.context import DriverContext
from fmt_drivers.transport.mqtt_options import Topic, TopicFilter

MAX_PAYLOAD_BYTES = 65_536
# A topic that loses this many messages in one backlog is moved to a second connection.
FLOOD_MESSAGES = 500


class MqttSensor(PushedOptions):
    needs_mqtt: ClassVar[bool] = True

    topic: TopicFilter
    lock_topic: Topic | None = None

    @model_validator(mode="after")
    def _lock_topic_is_used(self) -> Self:
        if self.lock is None and self.no_lock is None:
            self.refuse_keys("lock_topic", reason="without lock or no_lock")
        return self

    @property
    def lock_is_separate(self) -> bool:
        return self.lock_topic is not None

    def clash_key(self) -> object:
        return self.topic

    def open(self, equipment: DriverContext, feed: Feed) -> Channel:
        broker, parse = equipment.broker, self.parse
        if self.lock_topic is not None:
            state = _LockState(self, feed)
            equipment.on_close(broker.subscribe(self.lock_topic, state))
            parse = state.parse
        readings = _SharedReadings(equipment, self.topic, parse, feed)
        equipment.on_close(broker.subscribe(self.topic, readings))
        return broker


class _LockState:
    """Follows `lock_topic`. While it says "unlocked", no level counts."""

    def __init__(self, options: MqttSensor, feed: Feed) -> None:
        self._options = options
        self._feed = feed
        self._locked = True

    def parse(self, text: str) -> Reading:
        reading = self._options.parse(text)
        return reading if self._locked else reading._replace(value=NO_LOCK)

    def take(self, payload: bytes, retained: bool) -> None:
        text = message_text(payload[:MAX_PAYLOAD_BYTES])
        self._locked = self._options.locked(text)
        if not (self._locked or retained):
            self._feed.offer(Reading(NO_LOCK, text))

    def flush(self, more: bool) -> None:
        self._feed.flush(more)

    def refused(self) -> None:
        self._locked = False
        self._feed.reject("refused", f"the broker denies read access to {self._options.lock_topic}")


class _Readings:
    def __init__(self, topic: str, parse: Callable[[str], Reading], feed: Feed) -> None:
        self._topic = topic
        self._parse = parse
        self._feed = feed

    def take(self, payload: bytes, retained: bool) -> None:
        if len(payload) > MAX_PAYLOAD_BYTES:
            self._feed.reject("too_long", message_text(payload[:100]))
        elif retained:
            self._feed.reject("retained", message_text(payload))
        else:
            offer_parsed(self._feed, self._parse, message_text(payload))

    def flush(self, more: bool) -> None:
        self._feed.flush(more)

    def refused(self) -> None:
        self._feed.reject("refused", f"the broker denies read access to {self._topic}")


class _SharedReadings(_Readings):
    """On the connection that all devices share. A flooded topic moves off it."""

    def __init__(
        self, equipment: DriverContext, topic: str, parse: Callable[[str], Reading], feed: Feed
    ) -> None:
        super().__init__(topic, parse, feed)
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
        shared, topic = self._equipment.broker, self._topic
        aside = self._equipment.channel("mqtt flood", lambda: FloodBroker(shared.options))
        leave = partial(shared.unsubscribe, topic, self)
        moved = _MovedReadings(topic, self._parse, self._feed, leave)
        self._equipment.on_close(aside.subscribe(topic, moved))


class _MovedReadings(_Readings):
    """The old subscription ends only when this one delivers, so the newest message is not lost."""

    def __init__(
        self, topic: str, parse: Callable[[str], Reading], feed: Feed, leave: Callable[[], None]
    ) -> None:
        super().__init__(topic, parse, feed)
        self._leave: Callable[[], None] | None = leave

    def take(self, payload: bytes, retained: bool) -> None:
        if self._leave is not None and not retained:
            self._leave()
            self._leave = None
        super().take(payload, retained)
