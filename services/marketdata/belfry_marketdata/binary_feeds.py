"""Bats One and PITCH on the wire: the TCP sessions, and PITCH over UDP."""

import asyncio
import ipaddress
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from hmac import compare_digest
from typing import Final

from belfry_marketdata.hub import Hub, Messages
from belfry_marketdata.outbox import Outbox
from belfry_marketdata.unit import Unit
from belfry_protocols import bats_one, pitch
from belfry_protocols.binary import LOGIN_RESPONSE, BlockReader, Fields, Layout, blocks
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.listening import PATIENCE_S, write_or_drop
from belfry_runtime.service import run_together

MAX_GAP_MESSAGES: Final = 100
GAP_REQUESTS_PER_SECOND: Final = 320
# The sub id of a PITCH login, which has only four characters.
SUB_IDS: Final = {"BZX": "BZX", "BYX": "BYX", "EDGA": "EDGA", "EDGX": "EDGX", "BZXO": "BZXO", "EDGO": "EDGXO"}
_WRITE_BYTES: Final = 1 << 16


def framed(unit: int, sequence: int, messages: list[bytes]) -> bytes:
    return b"".join(blocks(unit, sequence, messages))


def _live_blocks(unit: Unit, first: int, messages: Messages) -> list[bytes]:
    mappings = blocks(unit.number, 0, unit.fresh_mappings) if unit.fresh_mappings else []
    return mappings + blocks(unit.number, first, [message for _, message in messages])


def _text(value: object) -> str:
    return value.decode("latin-1").strip(" \0") if isinstance(value, bytes) else ""


class _Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.outbox = Outbox()
        self.requests = self._read(reader)
        self._writer = writer

    async def _read(self, reader: asyncio.StreamReader) -> AsyncIterator[tuple[int, bytes]]:
        found = BlockReader()
        with suppress(ValueError):
            while data := await reader.read(4096):
                for block in found.feed(data):
                    for message in block.messages:
                        yield block.unit, message
        raise ConnectionResetError

    async def login(self, layout: Layout, password: str) -> Fields | None:
        async with asyncio.timeout(PATIENCE_S):
            _, message = await anext(self.requests)
        if message[1] != layout.code or len(message) < layout.size:
            return None
        login = layout.unpack(message)
        if password and not compare_digest(_text(login["password"]).encode(), password.encode()):
            await self.refuse(b"N")
            return None
        return login

    async def refuse(self, status: bytes) -> None:
        await write_or_drop(self._writer, framed(0, 0, [LOGIN_RESPONSE.pack(status)]))

    async def serve(self, on_request: Callable[[int, bytes], None], heartbeat: Callable[[], bytes]) -> None:
        async def write() -> None:
            while True:
                data = await self.outbox.take()
                for start in range(0, len(data), _WRITE_BYTES):
                    await write_or_drop(self._writer, data[start : start + _WRITE_BYTES])

        async def answer() -> None:
            async for unit, message in self.requests:
                on_request(unit, message)

        async def beat() -> None:
            while True:
                await asyncio.sleep(1)
                self.outbox.put(heartbeat())

        await run_together(write(), answer(), beat())


class Feeds:
    def __init__(self, hub: Hub, password: str) -> None:
        self._hub = hub
        self._password = password

    async def bats_one(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = _Connection(reader, writer)
        login = await connection.login(bats_one.LOGIN, self._password)
        if login is None:
            return
        product, wanted = self._hub.products[_text(login["sub_id"]) == "DPTH"], int(login["next_sequence"])
        if wanted > product.next_sequence:
            await connection.refuse(b"Q")
            return
        missed = [framed(0, at, [message]) for at, message in product.trades if 0 < wanted <= at]
        image = [*self._hub.one.image(product.with_depth), bats_one.REPLAY_COMPLETE.pack(product.next_sequence - 1)]
        connection.outbox.put(b"".join([framed(0, 0, [LOGIN_RESPONSE.pack(b"A")]), *missed, framed(0, 0, image)]), True)

        def listener(first: int, messages: Messages) -> None:
            connection.outbox.put(framed(0, first, [message for _, message in messages]))

        product.listeners.add(listener)
        try:
            await connection.serve(lambda unit, message: None, lambda: framed(0, 0, []))
        finally:
            product.listeners.discard(listener)

    async def pitch(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = _Connection(reader, writer)
        login = await connection.login(pitch.LOGIN, self._password)
        if login is None:
            return
        session = _PitchSession(self._hub, SUB_IDS.get(_text(login["sub_id"]), "BZX"), connection.outbox)
        connection.outbox.put(framed(0, 0, [LOGIN_RESPONSE.pack(b"A")]) + session.heartbeat())
        # These two users only repair what they take from UDP.
        if _text(login["user"]) not in ("GAP", "SPIN"):
            self._hub.pitch_listeners.add(session.publish)
        try:
            await connection.serve(session.on_request, session.heartbeat)
        finally:
            self._hub.pitch_listeners.discard(session.publish)


class _PitchSession:
    def __init__(self, hub: Hub, venue: str, outbox: Outbox) -> None:
        self._hub = hub
        self._units = {unit.number: unit for unit in hub.units(venue)}
        self._outbox = outbox
        self._second = self._gap_requests = 0
        self._spun: dict[int, int] = {}

    def publish(self, unit: Unit, first: int, messages: Messages) -> None:
        if self._units[unit.number] is unit:
            self._outbox.put(b"".join(_live_blocks(unit, first, messages)))

    def heartbeat(self) -> bytes:
        return b"".join(
            framed(number, unit.next_sequence, [])
            + framed(number, 0, [pitch.SPIN_AVAILABLE.pack(unit.next_sequence - 1)])
            for number, unit in self._units.items()
        )

    def on_request(self, number: int, message: bytes) -> None:
        if self._second != int(time.monotonic()):
            self._second, self._gap_requests = int(time.monotonic()), 0
        if message[1] == pitch.GAP_REQUEST.code and len(message) >= pitch.GAP_REQUEST.size:
            self._fill_gap(
                *[int(value) for value in pitch.GAP_REQUEST.unpack(message[: pitch.GAP_REQUEST.size]).values()]
            )
        elif message[1] == pitch.SPIN_REQUEST.code:
            for each in [number] if number else self._units:
                self._spin(each)

    def _whose(self, number: int) -> bytes:
        """For another shard's unit, the two bytes that end the refusal: that shard's index, and the count of shards."""
        is_elsewhere = number not in self._units and 0 < number <= len(self._hub.partitions)
        return bytes(self._hub.shard.owner_of(number - 1)) if is_elsewhere else b""

    def _fill_gap(self, number: int, sequence: int, count: int) -> None:
        self._gap_requests += 1
        messages = self._units[number].recall(sequence, count) if number in self._units else None
        refusals = [
            (number not in self._units, b"I"),
            (self._gap_requests > GAP_REQUESTS_PER_SECOND, b"S"),
            (not 0 < count <= MAX_GAP_MESSAGES, b"C"),
            (messages is None, b"O"),
        ]
        status = next((code for refused, code in refusals if refused), b"A")
        response = framed(0, 0, [pitch.GAP_RESPONSE.pack(number, sequence, count, status, tail=self._whose(number))])
        self._outbox.put(response + (framed(number, sequence, messages) if messages and status == b"A" else b""))

    def _spin(self, number: int) -> None:
        """The image is of the book as it is now, which the response's sequence says. One a second for each unit."""
        unit = self._units.get(number)
        if unit is None or self._spun.get(number) == self._second:
            refusal = pitch.SPIN_RESPONSE.pack(0, 0, b"O" if unit is None else b"S", tail=self._whose(number))
            self._outbox.put(framed(number, 0, [refusal]))
            return
        self._spun[number], last = self._second, unit.next_sequence - 1
        image = unit.image()
        orders = sum(pitch.LAYOUTS[message[1]].name == "add" for message in image)
        self._outbox.put(
            framed(number, 0, [pitch.SPIN_RESPONSE.pack(last, orders, b"A"), *image, pitch.SPIN_FINISHED.pack(last)]),
            True,
        )


async def send_udp(hub: Hub, config: MarketDataConfig) -> None:
    """A datagram that the network will not take is dropped, and its receivers ask for the gap."""
    try:
        addresses = {
            venue.upper(): (str(ipaddress.IPv4Address(each.rpartition(":")[0])), int(each.rpartition(":")[2]))
            for venue, each in config.udp.items()
        }
        units = [unit for venue in addresses for unit in hub.units(venue)]
        interface = socket.inet_aton(config.multicast_interface)
    except (ValueError, KeyError, OSError) as error:
        raise BadInput(
            f"`marketdata.udp` gives a venue an IPv4 address and port, such as 127.0.0.1:30001: {error}"
        ) from None
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)

        def send(unit: Unit, datagrams: list[bytes]) -> None:
            for datagram in datagrams if unit.venue in addresses else ():
                with suppress(OSError):
                    sender.sendto(datagram, addresses[unit.venue])

        hub.pitch_listeners.add(lambda unit, first, messages: send(unit, _live_blocks(unit, first, messages)))
        while True:
            for unit in units:
                send(unit, blocks(unit.number, unit.next_sequence, []))
            await asyncio.sleep(1)
