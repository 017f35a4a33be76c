"""Sending a feed as datagrams. One that the network will not take is dropped, and its receivers ask for the gap."""

import socket
import time
from collections.abc import Callable
from typing import Final, NamedTuple

from belfry_protocols.binary import MAX_BLOCK_BYTES, blocks
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput

# The lines are cut differently, as Cboe's are, so a handler must merge messages and not datagrams.
_BLOCK_BYTES: Final = {"A": MAX_BLOCK_BYTES, "B": MAX_BLOCK_BYTES - 200}
# Outside trading hours a heartbeat has no number. These first few do, or the loss of a last message would not show.
NUMBERED_BEATS: Final = 10
_BUFFER_BYTES: Final = 4 << 20

Address = tuple[str, int]


def sending_socket(config: MarketDataConfig) -> socket.socket:
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(config.multicast_interface))
    except OSError as error:
        sender.close()
        raise BadInput(f"`marketdata.multicast_interface` must be an IPv4 address of this machine: {error}") from None
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, config.multicast_ttl)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
    sender.setblocking(False)
    return sender


def send(sender: socket.socket, datagrams: list[bytes], address: Address) -> None:
    for datagram in datagrams:
        try:
            sender.sendto(datagram, address)
        except OSError:
            continue


class Line(NamedTuple):
    name: str
    live: Address
    gap: Address


class Outlet:
    """One PITCH unit or one Bats One product, on each of its lines."""

    def __init__(
        self,
        sender: socket.socket,
        unit: int,
        lines: list[Line],
        recall: Callable[[int, int], list[bytes] | None],
        position: Callable[[], tuple[int, bool]],
    ) -> None:
        """`position` gives the next number, and whether these are trading hours."""
        self.recall = recall
        self._sender, self._unit, self._lines, self._position = sender, unit, lines, position
        self._sent_at = self._resent_at = 0.0
        self._beats = 0

    def publish(self, first: int, messages: list[bytes]) -> None:
        if first and messages:
            self._sent_at, self._beats = time.monotonic(), 0
        for line in self._lines:
            send(self._sender, blocks(self._unit, first, messages, _BLOCK_BYTES[line.name]), line.live)

    def resend(self, first: int, messages: list[bytes]) -> None:
        self._resent_at = time.monotonic()
        for line in self._lines:
            send(self._sender, blocks(self._unit, first, messages, _BLOCK_BYTES[line.name]), line.gap)

    def beat_if_idle(self, now: float) -> None:
        if now - self._sent_at >= 1:
            self._sent_at, self._beats = now, self._beats + 1
            next_sequence, is_open = self._position()
            self.publish(next_sequence if is_open or self._beats <= NUMBERED_BEATS else 0, [])
        if now - self._resent_at >= 1:
            self.resend(0, [])
