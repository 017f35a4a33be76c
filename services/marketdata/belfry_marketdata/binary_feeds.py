"""Bats One and PITCH on the wire: the TCP sessions, and PITCH over UDP."""

import asyncio
import ipaddress
import time
from collections.abc import Callable, Iterator
from typing import Final

from belfry_marketdata.connections import BinaryConnection, framed, text_of
from belfry_marketdata.gap_proxy import LIMITS, MAX_GAP_MESSAGES
from belfry_marketdata.hub import Hub, Messages
from belfry_marketdata.images import Image, image_of
from belfry_marketdata.logins import Logins
from belfry_marketdata.multicast import send, sending_socket
from belfry_marketdata.outbox import Outbox
from belfry_marketdata.unit import Unit
from belfry_protocols import bats_one, pitch
from belfry_protocols.binary import LOGIN_RESPONSE, Fields, Layout, blocks, wrapped
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.service import run_together

# The sub id of a PITCH login, which has only four characters.
SUB_IDS: Final = {"BZX": "BZX", "BYX": "BYX", "EDGA": "EDGA", "EDGX": "EDGX", "BZXO": "BZXO", "EDGO": "EDGXO"}
_TRADES_A_WRITE: Final = 500
# That may wait for one subscriber.
_IMAGES_A_UNIT: Final = 2


def _live_blocks(unit: Unit, first: int, messages: list[bytes]) -> list[bytes]:
    mappings = blocks(unit.number, 0, unit.fresh_mappings) if unit.fresh_mappings else []
    return mappings + (blocks(unit.number, first, messages) if messages else [])


def _replay(trades: list[tuple[int, bytes]]) -> Iterator[bytes]:
    yield framed(0, 0, [LOGIN_RESPONSE.pack(b"A")])
    for start in range(0, len(trades), _TRADES_A_WRITE):
        yield b"".join([framed(0, at, [message]) for at, message in trades[start : start + _TRADES_A_WRITE]])


def _spun(number: int, last: int, image: Image) -> Iterator[bytes]:
    yield framed(number, 0, [pitch.SPIN_RESPONSE.pack(last, len(image.orders), b"A")])
    for messages in image.pieces():
        yield framed(number, 0, messages)
    yield framed(number, 0, [pitch.SPIN_FINISHED.pack(last)])


async def _beat(outbox: Outbox, heartbeat: Callable[[], bytes]) -> None:
    while True:
        await asyncio.sleep(1)
        outbox.put(heartbeat())


class Feeds:
    def __init__(self, hub: Hub, logins: Logins) -> None:
        self._hub, self._logins = hub, logins

    async def _login(self, connection: BinaryConnection, layout: Layout) -> Fields | None:
        login = await connection.login(layout)
        if login is not None and not self._logins.knows(text_of(login["password"])):
            await connection.answer_login(b"N")
            return None
        return login

    async def bats_one(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """A subscriber's number may be another replica's or an earlier run's, and nothing shows which.

        So any number but zero brings all of the day's trades. Some are repeats, but none is skipped.
        """
        connection = BinaryConnection(reader, writer)
        if (login := await self._login(connection, bats_one.LOGIN)) is None:
            return
        product, outbox = self._hub.products[text_of(login["sub_id"]) == "DPTH"], connection.outbox

        def listener(first: int, messages: Messages) -> None:
            outbox.put(framed(0, first, [message for _, message in messages]))

        async with self._hub.turns.turn():
            replay = _replay(list(product.trades) if login["next_sequence"] else [])
            complete = bats_one.REPLAY_COMPLETE.pack(wrapped(product.next_sequence - 1))
            outbox.put(framed(0, 0, [*self._hub.one.image(product.with_depth), complete]), True)
            product.listeners.add(listener)
        try:
            beating = _beat(outbox, lambda: framed(0, 0, []))
            await run_together(connection.send_outbox(first=replay), connection.answer(), beating)
        finally:
            product.listeners.discard(listener)

    async def pitch(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = BinaryConnection(reader, writer)
        connection.outbox = Outbox(self._hub.turns)
        if (login := await self._login(connection, pitch.LOGIN)) is None:
            return
        venue, outbox = SUB_IDS.get(text_of(login["sub_id"]), "BZX"), connection.outbox
        session = _PitchSession(self._hub, venue, outbox)
        outbox.put(framed(0, 0, [LOGIN_RESPONSE.pack(b"A")]) + session.heartbeat())
        # These two users only repair what they take from UDP.
        if text_of(login["user"]) not in ("GAP", "SPIN"):
            self._hub.pitch_listeners.add(session.publish)
        try:
            beating = _beat(outbox, session.heartbeat)
            await run_together(connection.send_outbox(), connection.answer(session.on_request), beating)
        finally:
            self._hub.pitch_listeners.discard(session.publish)


class _PitchSession:
    def __init__(self, hub: Hub, venue: str, outbox: Outbox) -> None:
        self._hub, self._outbox = hub, outbox
        self._units = {unit.number: unit for unit in hub.units(venue)}
        self._second = self._gap_requests = 0
        self._spun: dict[int, int] = {}

    def publish(self, unit: Unit, first: int, messages: list[bytes]) -> None:
        if self._units[unit.number] is unit:
            self._outbox.put(b"".join(_live_blocks(unit, first, messages)))

    def heartbeat(self) -> bytes:
        return b"".join(
            framed(number, unit.next_sequence, [])
            + framed(number, 0, [pitch.SPIN_AVAILABLE.pack(wrapped(unit.next_sequence - 1))])
            for number, unit in self._units.items()
        )

    async def on_request(self, number: int, message: bytes) -> None:
        if self._second != int(time.monotonic()):
            self._second, self._gap_requests = int(time.monotonic()), 0
        if request := pitch.GAP_REQUEST.read(message):
            self._fill_gap(*[int(request[name]) for name in ("unit", "sequence", "count")])
        elif message[1] == pitch.SPIN_REQUEST.code:
            is_busy = self._outbox.unmade >= _IMAGES_A_UNIT * len(self._units)
            async with self._hub.turns.turn():
                for each in [number] if number else self._units:
                    self._spin(each, is_busy)

    def _whose(self, number: int) -> bytes:
        """For another shard's unit, the two bytes that end the refusal: that shard's index, and the count of shards."""
        is_elsewhere = number not in self._units and 0 < number <= len(self._hub.partitions)
        return bytes(self._hub.shard.owner_of(number - 1)) if is_elsewhere else b""

    def _fill_gap(self, number: int, sequence: int, count: int) -> None:
        self._gap_requests += 1
        refusals = [
            (number not in self._units, b"I"),
            (self._gap_requests > LIMITS[b"S"], b"S"),
            (not 0 < count <= MAX_GAP_MESSAGES, b"C"),
        ]
        refusal = next((code for refused, code in refusals if refused), None)
        messages = None if refusal else self._units[number].recall(sequence, count)
        status = refusal or (b"A" if messages else b"O")
        response = framed(0, 0, [pitch.GAP_RESPONSE.pack(number, sequence, count, status, tail=self._whose(number))])
        self._outbox.put(response + (framed(number, sequence, messages) if messages else b""))

    def _spin(self, number: int, is_busy: bool) -> None:
        """The image is of the book as it is now, which the response's sequence says. One a second for each unit."""
        unit = self._units.get(number)
        if unit is None or is_busy or self._spun.get(number) == self._second:
            refusal = pitch.SPIN_RESPONSE.pack(0, 0, b"O" if unit is None else b"S", tail=self._whose(number))
            self._outbox.put(framed(number, 0, [refusal]))
            return
        self._spun[number], last = self._second, wrapped(unit.next_sequence - 1)
        self._outbox.put_slowly(_spun(number, last, image_of(unit)))


async def send_udp(hub: Hub, config: MarketDataConfig) -> None:
    """All of a venue's units to one address."""
    try:
        addresses = {
            venue.upper(): (str(ipaddress.IPv4Address(each.rpartition(":")[0])), int(each.rpartition(":")[2]))
            for venue, each in config.udp.items()
        }
        units = [unit for venue in addresses for unit in hub.units(venue)]
    except (ValueError, KeyError) as error:
        raise BadInput(
            f"`marketdata.udp` gives a venue an IPv4 address and port, such as 127.0.0.1:30001: {error}"
        ) from None
    with sending_socket(config) as sender:

        def on_pitch(unit: Unit, first: int, messages: list[bytes]) -> None:
            if unit.venue in addresses:
                send(sender, _live_blocks(unit, first, messages), addresses[unit.venue])

        hub.pitch_listeners.add(on_pitch)
        while True:
            for unit in units:
                send(sender, blocks(unit.number, unit.next_sequence, []), addresses[unit.venue])
            await asyncio.sleep(1)
