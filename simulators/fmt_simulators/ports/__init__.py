"""Put an emulated device where a driver can reach it. Each opener is an async context manager."""

from fmt_simulators.ports.base import Port, PortError
from fmt_simulators.ports.bench import Bench
from fmt_simulators.ports.broker import free_port, open_broker
from fmt_simulators.ports.mqtt import BrokerClient, open_session, open_topic
from fmt_simulators.ports.network import is_loopback, open_http, open_tcp, open_udp
from fmt_simulators.ports.terminal import open_pty

__all__ = [
    "Bench",
    "BrokerClient",
    "Port",
    "PortError",
    "free_port",
    "is_loopback",
    "open_broker",
    "open_http",
    "open_pty",
    "open_session",
    "open_tcp",
    "open_topic",
    "open_udp",
]
