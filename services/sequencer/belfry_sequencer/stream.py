"""`/v1/stream`: order entry over a WebSocket, and a stream of the member's own events that can be resumed."""

import asyncio
from collections import Counter
from contextlib import suppress
from typing import Any, Final, cast

import msgspec
from litestar import WebSocket, websocket
from litestar.exceptions import WebSocketDisconnect
from msgspec import Raw

from belfry_runtime.answers import Position
from belfry_runtime.archive.stores import StoreUnavailable
from belfry_runtime.gateway import SBE
from belfry_runtime.listening import PATIENCE_S
from belfry_runtime.log.interface import LogDamaged
from belfry_runtime.service import run_together
from belfry_schemas.envelopes import StreamAnswer, StreamEvents, StreamRequest
from belfry_schemas.packed.released import without_later_events
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import BadRecord, message_end
from belfry_schemas.records import encoder
from belfry_sequencer.access import Denied, Principal
from belfry_sequencer.controls import Reach
from belfry_sequencer.cursors import NOT_OURS, Place, cursor_of, places_of
from belfry_sequencer.refusals import LOG_IS_DOWN
from belfry_sequencer.requests import (
    answer,
    as_array,
    author_of,
    names_type,
    packed_from,
    request_key,
    sequencer_of,
    token_of,
    wants_all_types,
)
from belfry_sequencer.sequencer import Sequencer
from belfry_sequencer.subscriptions import Subscription

MAX_STREAMS: Final = 16
_open: Counter[str] = Counter()

AnySocket = WebSocket[Any, Any, Any]


class _Hello(msgspec.Struct):
    token: str


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    commands: Raw
    number: int = 0
    session: str | None = None


def _json_request(text: str) -> tuple[str | None, int, bytes]:
    request = msgspec.json.decode(text, type=_Request)
    return request.session, request.number, bytes(request.commands)


def _packed_request(data: bytes) -> tuple[str | None, int, bytes]:
    head = unpack(data)
    if not isinstance(head, StreamRequest):
        raise BadRecord(0, "is not a StreamRequest, which a binary message starts with")
    return head.session or None, head.number, data[message_end(data, 0) :]


class _Stream:
    def __init__(self, socket: AnySocket, sequencer: Sequencer, token: str) -> None:
        self.socket = socket
        self.sequencer = sequencer
        self.token = token
        self.principal = self.check_token()
        self.author = author_of(socket, self.principal)
        self.all_types = wants_all_types(socket)
        # A browser cannot set a header.
        self.packed = names_type(socket.headers.get("accept", ""), SBE) or socket.query_params.get("format") == "sbe"

    def check_token(self) -> Principal:
        principal = self.sequencer.registry.credentials.by_token(self.token)
        if principal is None:
            raise Denied(401, "the token is not valid")
        return principal

    async def places_at(self, cursor: str | None) -> list[Place]:
        lanes = self.sequencer.lanes
        if self.sequencer.log.is_down:
            raise Denied(503, LOG_IS_DOWN)
        for lane in lanes:
            while not lane.level.is_set():
                if lane.is_silent():
                    raise Denied(503, lane.trouble())
                await asyncio.sleep(0.005)
        if cursor is None:
            return [(lane.position, lane.digest) for lane in lanes]
        if cursor == "start":
            return [(Position(), 0) for _ in lanes]
        return await places_of(self.sequencer.log, self.sequencer.registry.charter.id, len(lanes), cursor)

    async def send(self, message: dict[str, object] | bytes) -> None:
        async with asyncio.timeout(PATIENCE_S):
            if isinstance(message, bytes):
                await self.socket.send_bytes(message)
            else:
                await self.socket.send_text(encoder.encode(message))

    async def send_events(self, events: bytes, subscription: Subscription) -> None:
        cursor = cursor_of(self.sequencer.registry.charter.id, subscription.positions, subscription.digests)
        await self.send(
            pack(StreamEvents(cursor)) + events if self.packed else {"events": Raw(as_array(events)), "cursor": cursor}
        )

    async def follow(self, subscription: Subscription) -> None:
        while True:
            events = await self.sequencer.subscriptions.next_events(subscription)
            await self.send_events(events if self.all_types else without_later_events(events), subscription)

    async def take_requests(self) -> None:
        """Each is answered in its own form: JSON in a text message, or packed in a binary one."""
        while True:
            number, message = None, await self.socket.receive()
            if message["type"] == "websocket.disconnect":
                raise WebSocketDisconnect(detail="the member has gone")
            data, text = cast(bytes | None, message.get("bytes")), cast(str, message.get("text") or "")
            try:
                session, number, commands = _packed_request(data) if data else _json_request(text)
                key = None if session is None else request_key(session, str(number))
                packed, reach = commands if data else packed_from(commands), Reach()
                events = await answer(
                    self.sequencer, self.check_token(), packed, key, self.all_types, reach, self.author
                )
                where = {name: each for name, each in vars(reach).items() if each}
                await self.send(
                    pack(StreamAnswer(number)) + events
                    if data
                    else {"number": number, "answer": Raw(as_array(events))} | where
                )
            except (msgspec.DecodeError, BadRecord, RecursionError) as error:
                await self.send({"number": number, "status_code": 400, "detail": str(error)})
            except Denied as denied:
                await self.send({"number": number, "status_code": denied.status, "detail": denied.detail})

    async def watch_token(self) -> None:
        while True:
            await asyncio.sleep(0.2)
            self.check_token()


@websocket("/v1/stream")
async def stream(socket: AnySocket) -> None:
    await socket.accept()
    with suppress(WebSocketDisconnect, TimeoutError, msgspec.DecodeError, OSError):
        try:
            # A browser cannot set a header, so it sends its token as the first message.
            async with asyncio.timeout(PATIENCE_S):
                token = token_of(socket) or msgspec.json.decode(await socket.receive_text(), type=_Hello).token
            await _serve(_Stream(socket, sequencer_of(socket), token))
        except Denied as denied:
            await socket.close(4000 + denied.status, denied.detail)


async def _serve(stream: _Stream) -> None:
    name = stream.principal.name
    if _open[name] >= MAX_STREAMS or not stream.sequencer.started.is_set():
        raise Denied(503, f"the exchange is starting, or {MAX_STREAMS} streams are already open")
    _open[name] += 1
    try:
        with stream.sequencer.subscriptions.open(stream.principal) as subscription:
            places = await stream.places_at(stream.socket.query_params.get("cursor"))
            subscription.positions, subscription.digests = [at for at, _ in places], [each for _, each in places]
            await stream.send_events(b"", subscription)
            await run_together(stream.take_requests(), stream.watch_token(), stream.follow(subscription))
    except StoreUnavailable:
        raise Denied(503, "the events after this cursor are in the archive, which is out of reach") from None
    except LogDamaged:
        raise Denied(400, NOT_OURS) from None
    finally:
        _open[name] -= 1
