"""UDP sockets that take whole datagrams."""

import socket
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

from fmt_drivers.transport.address import Address
from fmt_drivers.transport.channel import Channel
from fmt_drivers.transport.raw_port import READ_BYTES, end_datagram, open_socket

DATAGRAMS_AT_ONCE = 256


class UdpChannel(Channel):
    def __init__(self, name: str, place: Address, *, listen: bool) -> None:
        super().__init__(name)
        self._place = place
        self._listen = listen
        self._socket: socket.socket | None = None

    @abstractmethod
    def _read(self, port: socket.socket) -> None:
        """Called when a datagram is waiting."""

    async def _open(self) -> None:
        self._socket = await open_socket(self._place, listen=self._listen)
        self._loop.add_reader(self._socket, self._read, self._socket)

    def _close(self, orderly: bool) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._socket.close()
            self._socket = None


class UdpListener(UdpChannel):
    """A port to which one or several devices push."""

    def __init__(self, url: str, place: Address) -> None:
        super().__init__(url, place, listen=True)
        self._listeners: list[tuple[Callable[[bytes], None], str | None]] = []

    def listen(self, on_bytes: Callable[[bytes], None], sender: str | None) -> Callable[[], None]:
        self._listeners.append((on_bytes, sender))
        return partial(self._listeners.remove, (on_bytes, sender))

    def _read(self, port: socket.socket) -> None:
        waiting: list[tuple[bytes, str]] = []
        while len(waiting) < DATAGRAMS_AT_ONCE:
            try:
                data, source = port.recvfrom(READ_BYTES)
            except OSError:
                break
            waiting.append((end_datagram(data), source[0].removeprefix("::ffff:")))
            if self.trace is not None:
                self.trace("received", data)
        for on_bytes, sender in self._listeners:
            if own := b"".join(data for data, source in waiting if sender in (None, source)):
                on_bytes(own)
