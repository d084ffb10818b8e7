"""An embedded MQTT broker, for where no system broker is available."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fmt_simulators.ports.base import LOOPBACK, PortError

ANONYMOUS = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}


@asynccontextmanager
async def open_broker(port: int = 0) -> AsyncIterator[int]:
    """Run a broker without passwords, on loopback only, and yield its port; 0 takes a free one."""
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    # It logs each disconnection as an error.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)
    logging.getLogger("transitions").setLevel(logging.CRITICAL)
    port = port or _free_port()
    listener = {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}
    broker = Broker({"listeners": {"default": listener}, "plugins": ANONYMOUS})
    try:
        await broker.start()
    except BrokerError as error:
        raise PortError(f"cannot start a broker on {LOOPBACK}:{port}; is one running?") from error
    try:
        yield port
    finally:
        await broker.shutdown()


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
