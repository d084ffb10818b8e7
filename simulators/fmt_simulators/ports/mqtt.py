"""MQTT: one session with a broker, on which devices take commands and publish readings."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from fmt_simulators.devices import PlainActuator
from fmt_simulators.ports.base import LOOPBACK, Port, PortError, running

CONNECT_TIMEOUT_S = 10.0
PUBLISH_TIMEOUT_S = 1.0
RETRY_S = 0.5
NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class BrokerClient:
    """An MQTT client that reconnects and subscribes again after the broker restarts."""

    def __init__(self, host: str, port: int, **client_options: Any) -> None:
        self.address = f"{host}:{port}"
        self._options = {"hostname": host, "port": port, "socket_options": [NO_DELAY]}
        self._options |= {"timeout": CONNECT_TIMEOUT_S, **client_options}
        self._client: aiomqtt.Client | None = None
        self._inboxes: list[tuple[str, asyncio.Queue[bytes]]] = []
        self.first_attempt: asyncio.Future[str] = asyncio.Future()  # why it failed, or ""

    async def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """While the broker is away the message is lost."""
        if self._client:
            with suppress(aiomqtt.MqttError):
                await self._client.publish(topic, payload, retain=retain, timeout=PUBLISH_TIMEOUT_S)

    async def subscribe(self, topic: str) -> asyncio.Queue[bytes]:
        inbox: asyncio.Queue[bytes] = asyncio.Queue()
        self._inboxes.append((topic, inbox))
        if self._client:
            with suppress(aiomqtt.MqttError):
                await self._client.subscribe(topic, qos=1)
        return inbox

    async def stay_connected(self) -> None:
        while True:
            try:
                async with aiomqtt.Client(**self._options) as client:  # type: ignore[arg-type]
                    await self._listen(client)
            except aiomqtt.MqttError as error:
                self._report(str(error))
            self._client = None
            if (task := asyncio.current_task()) and task.cancelling():
                return  # aiomqtt can swallow a cancellation
            await asyncio.sleep(RETRY_S)

    async def _listen(self, client: aiomqtt.Client) -> None:
        for topic, _ in self._inboxes:
            await client.subscribe(topic, qos=1)
        self._client = client
        self._report("")
        async for message in client.messages:
            for topic, inbox in self._inboxes:
                if message.topic.matches(topic):
                    inbox.put_nowait(bytes(message.payload))

    def _report(self, failure: str) -> None:
        if not self.first_attempt.done():
            self.first_attempt.set_result(failure)


@asynccontextmanager
async def open_session(
    port: int, host: str = LOOPBACK, **client_options: Any
) -> AsyncIterator[BrokerClient]:
    """Connect to a broker. Further options go to `aiomqtt.Client`."""
    session = BrokerClient(host, port, **client_options)
    async with running(session.stay_connected()):
        if failure := await session.first_attempt:
            raise PortError(f"MQTT broker {session.address}: {failure}; start it, or add --broker")
        yield session


class _Topic(Port):
    def __init__(self, session: BrokerClient, topic: str, device: PlainActuator | None) -> None:
        super().__init__(device)
        self._session = session
        self._topic = topic
        self.url = f"mqtt://{session.address}/{topic}"
        self.attached.set()  # a broker does not say who subscribes

    async def send(self, data: bytes) -> None:
        for line in data.splitlines():
            if line:
                await self._session.publish(self._topic, line)

    async def obey(self, device: PlainActuator, inbox: asyncio.Queue[bytes], state: str) -> None:
        while True:
            await self.reply_to(await inbox.get() + b"\n")
            if state and not device.hang:
                await self._session.publish(state, device.readback.encode(), retain=True)


@asynccontextmanager
async def open_topic(
    session: BrokerClient, topic: str, device: PlainActuator | None = None, readback_topic: str = ""
) -> AsyncIterator[Port]:
    """Publish what is sent, one message a line; or let `device` take commands from the topic.

    The device publishes its setting on `readback_topic`, retained, at once and after each command.
    """
    port = _Topic(session, topic, device)
    if device is None:
        yield port
        return
    inbox = await session.subscribe(topic)
    if readback_topic:
        await session.publish(readback_topic, device.readback.encode(), retain=True)
    async with running(port.obey(device, inbox, readback_topic)):
        yield port
