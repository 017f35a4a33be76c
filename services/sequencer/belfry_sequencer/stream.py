"""`/v1/stream`: order entry over a WebSocket, and a stream of the member's own events that can be resumed."""

import asyncio
from collections import Counter
from contextlib import aclosing, suppress
from typing import Any, Final

import msgspec
from litestar import WebSocket, websocket
from litestar.exceptions import WebSocketDisconnect
from msgspec import Raw

from belfry_runtime.answers import Position, follow_answers
from belfry_runtime.listening import PATIENCE_S
from belfry_runtime.log.interface import EVENTS, LogDamaged
from belfry_runtime.service import run_together
from belfry_schemas.reading import BadCommand, read_json_list
from belfry_schemas.records import encoder
from belfry_schemas.traffic import as_json, as_packed, decode_events
from belfry_schemas.visibility import seen_by
from belfry_sequencer.access import Denied, Principal
from belfry_sequencer.requests import answer, as_array, request_key, sequencer_of, token_of
from belfry_sequencer.sequencer import Sequencer

MAX_STREAMS: Final = 16
_open: Counter[str] = Counter()

AnySocket = WebSocket[Any, Any, Any]


class _Hello(msgspec.Struct):
    token: str


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    commands: Raw
    number: int = 0
    session: str | None = None


class _Stream:
    def __init__(self, socket: AnySocket, sequencer: Sequencer, token: str) -> None:
        self.socket = socket
        self.sequencer = sequencer
        self.token = token
        self.principal = self.check_token()
        self.positions: list[Position] = []
        self.sending = asyncio.Lock()

    def check_token(self) -> Principal:
        principal = self.sequencer.registry.credentials.by_token(self.token)
        if principal is None:
            raise Denied(401, "the token is not valid")
        return principal

    async def start_at(self, cursor: str | None) -> None:
        lanes = self.sequencer.lanes
        if cursor is None:
            self.positions = [lane.position for lane in lanes]
        elif cursor == "start":
            self.positions = [Position() for _ in lanes]
        else:
            try:
                self.positions = [Position(*map(int, each.split("."))) for each in cursor.split("_")]
            except (ValueError, TypeError):
                self.positions = []
            ends = [await self.sequencer.log.end(EVENTS, lane.partition) for lane in lanes]
            if len(self.positions) != len(ends) or not all(
                0 <= position.offset <= end for position, end in zip(self.positions, ends, strict=True)
            ):
                raise Denied(400, "the cursor is not one that this exchange gave")
        await self.send_events(b"[]")

    async def send(self, message: dict[str, object]) -> None:
        async with asyncio.timeout(PATIENCE_S):
            await self.socket.send_text(encoder.encode(message))

    async def send_events(self, events: bytes) -> None:
        cursor = "_".join(f"{position.offset}.{position.n}" for position in self.positions)
        await self.send({"events": Raw(events), "cursor": cursor})

    async def follow(self, partition: int) -> None:
        """Each stream reads the log for itself, so a slow one holds nothing up and needs no queue."""
        name, start = self.principal.name, self.positions[partition]
        mark = name.encode()
        async with aclosing(follow_answers(self.sequencer.log, partition, start.offset, start.n)) as arrivals:
            async for answers in arrivals:
                if self.principal.role == "operator":
                    lines = b"".join(as_json(each.payload) for each in answers)
                else:
                    payloads = [as_packed(each.payload) for each in answers if self.principal.role == "member"]
                    own = [payload for payload in payloads if mark in payload]
                    lines = encoder.encode_lines(seen_by(name, decode_events(b"".join(own))))
                # A cursor must never run ahead of events that are still waiting to be sent.
                async with self.sending:
                    self.positions[partition] = answers[-1].position
                    if lines:
                        await self.send_events(as_array(lines))

    async def take_requests(self) -> None:
        while True:
            number = None
            try:
                request = msgspec.json.decode(await self.socket.receive_text(), type=_Request)
                number = request.number
                key = None if request.session is None else request_key(request.session, str(number))
                lines = await answer(self.sequencer, self.check_token(), read_json_list(bytes(request.commands)), key)
                await self.send({"number": number, "answer": Raw(as_array(lines))})
            except (msgspec.DecodeError, BadCommand, RecursionError) as error:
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
        await stream.start_at(stream.socket.query_params.get("cursor"))
        followers = [stream.follow(lane.partition) for lane in stream.sequencer.lanes]
        await run_together(stream.take_requests(), stream.watch_token(), *followers)
    except LogDamaged:
        raise Denied(400, "the cursor is not one that this exchange gave") from None
    finally:
        _open[name] -= 1
