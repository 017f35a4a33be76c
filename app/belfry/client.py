"""An asyncio client for a running exchange."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import suppress
from secrets import token_hex
from typing import Self
from urllib.parse import urlencode

import msgspec
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake

from belfry.exchange import AnyCommand, checked, packed_commands
from belfry_runtime.errors import Fatal
from belfry_runtime.gateway import SBE, Gateway, Refused, trusting
from belfry_runtime.secret_text import tidy
from belfry_schemas.events import BaseEvent, Event
from belfry_schemas.packed.structs import unpack_all
from belfry_schemas.queries import Fill, OpenOrder
from belfry_schemas.traffic import decode_events

# A sequencer that is failing, as an old one does in an upgrade, or that is not ready. Another may do better.
_TRY_AGAIN = (4500, 4503)


class _Streamed(msgspec.Struct):
    events: list[Event]
    cursor: str


def _streamed(message: str | bytes) -> _Streamed:
    if isinstance(message, str):
        return msgspec.json.decode(message, type=_Streamed)
    head, *events = unpack_all(message)
    return _Streamed(events, head.cursor)


class Client:
    """Use it as `async with Client(url, token) as client`.

    While the exchange does not answer, each call keeps trying for `patience` seconds and then raises
    `BelfryError`. However often a command is tried, it takes effect once. With `packed`, commands and events travel as
    SBE and not as JSON, which is quicker and makes no other difference.
    """

    def __init__(
        self, url: str, token: str, *, patience: float = 60, ca: str | None = None, packed: bool = False
    ) -> None:
        self._packed, token = packed, tidy(token).strip()
        self._url, self._token, self._patience_s, self._ca = url.rstrip("/"), token, patience, ca
        self._gateway = Gateway(lambda: (url, token), patience, ca)
        self._session, self._number = f"client-{token_hex(8)}", 0
        self._sending = asyncio.Lock()
        #: Where `events` has got to. Keep it to go on from there in a later run.
        self.cursor: str | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._gateway.aclose()

    async def send(self, *commands: AnyCommand) -> list[BaseEvent]:
        """Send commands, as dicts or as types from `belfry.commands`, and return the events that they caused."""
        if self._packed:
            body = packed_commands(commands)
            async with self._sending:
                self._number += 1
                return decode_events(await self._gateway.submit_packed(self._session, self._number, body))
        batch = checked(commands)
        async with self._sending:
            self._number += 1
            return decode_events(await self._gateway.submit(self._session, self._number, batch))

    async def open_orders(self) -> list[OpenOrder]:
        return msgspec.json.decode(await self._gateway.request("GET", "/v1/orders", {}), type=list[OpenOrder])

    async def fills(self) -> list[Fill]:
        return msgspec.json.decode(await self._gateway.request("GET", "/v1/fills", {}), type=list[Fill])

    async def events(self, cursor: str | None = None) -> AsyncGenerator[BaseEvent]:
        """The member's events, each once, through any reconnection. From a cursor, from `"start"`, or from now."""
        self.cursor = cursor or self.cursor
        headers = {"Authorization": f"Bearer {self._token}", "Belfry-Events": "all"}
        headers |= {"Accept": SBE} if self._packed else {}
        tls = trusting(self._ca) if self._url.startswith("https") else None
        loop = asyncio.get_running_loop()
        heard = loop.time()
        while loop.time() - heard <= self._patience_s:
            query = f"?{urlencode({'cursor': self.cursor})}" if self.cursor else ""
            address = f"ws{self._url.removeprefix('http')}/v1/stream{query}"
            served_from = None
            with suppress(OSError, InvalidHandshake):
                async with connect(address, additional_headers=headers, ssl=tls, proxy=None, max_size=None) as socket:
                    try:
                        while True:
                            message = _streamed(await socket.recv())
                            for event in message.events:
                                yield event
                            self.cursor, served_from = message.cursor, served_from or loop.time()
                    except ConnectionClosed as closed:
                        code = closed.rcvd.code if closed.rcvd else 0
                        if closed.rcvd and code >= 4000 and code not in _TRY_AGAIN:
                            raise Refused(code - 4000, closed.rcvd.reason) from None
                        # Patience is spent only while it is not being served.
                        served_s = loop.time() - served_from if served_from else 0
                        heard = heard + served_s if code in _TRY_AGAIN else loop.time()
            await asyncio.sleep(0.2)
        raise Fatal(f"the exchange did not answer for {self._patience_s:.0f} s")
