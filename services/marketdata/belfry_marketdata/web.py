"""Market data as JSON: REST, and both feeds by symbol over a WebSocket."""

import asyncio
import re
from collections import ChainMap
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from hmac import compare_digest
from typing import Any, Final
from urllib.parse import unquote

from litestar import Request, Router, WebSocket, get, websocket
from litestar.connection import ASGIConnection
from litestar.exceptions import HTTPException, WebSocketDisconnect

from belfry_marketdata.database import FAILURES, connect
from belfry_marketdata.hub import Hub, Messages
from belfry_marketdata.images import images_by_symbol
from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.options_top import TopQueue, tops_of
from belfry_marketdata.outbox import Outbox
from belfry_marketdata.projection import Projection
from belfry_marketdata.unit import Unit
from belfry_protocols.channels import Channel
from belfry_protocols.feeds import readable
from belfry_runtime.listening import PATIENCE_S
from belfry_runtime.service import run_together
from belfry_schemas.fields import SISTER_VENUES
from belfry_schemas.osi import canonical
from belfry_schemas.prices import price_text
from belfry_schemas.records import encoder

MAX_ROWS: Final = 10_000
MAX_SYMBOLS: Final = 100
_QUERIES_AT_ONCE: Final = 4
_LONGEST_SYMBOL: Final = 21
_HISTORY: Final = {
    "trades": "SELECT exec_id, venue, price::text, qty, at, broken FROM trades "
    "WHERE symbol = $1 ORDER BY at DESC, exec_id DESC LIMIT $2",
    "bars": "SELECT minute, open::text, high::text, low::text, close::text, volume FROM bars "
    "WHERE symbol = $1 ORDER BY minute DESC LIMIT $2",
}
_BEFORE_SYMBOL: Final = re.compile(r"(/+[^/]+){3}/?")

AnyRequest = Request[Any, Any, Any]


def _price(price: int) -> str | None:
    return price_text(price) if price else None


def _by_symbol(name: str) -> list[str]:
    return [f"/{name}", f"/{name}/{{symbol:path}}"]


def _symbol_of(request: AnyRequest) -> str:
    """From the path as it was sent, since routing tidies slashes. A client would tidy `..`, hence `?symbol=`."""
    in_path = _BEFORE_SYMBOL.sub("", request.scope["raw_path"].decode("latin-1"), count=1).rstrip("/")
    return canonical(unquote(in_path) or request.query_params.get("symbol", ""))


def _misdirected(hub: Hub, symbol: str) -> str:
    """Short enough for the reason in a WebSocket's close."""
    owner = hub.elsewhere(symbol)
    return f"{symbol[:_LONGEST_SYMBOL]} is served by {owner}" if owner else ""


def market_routes(hub: Hub, projection: Projection | None, dsn: str, password: str, table: list[Channel]) -> Router:
    queries = asyncio.Semaphore(_QUERIES_AT_ONCE)

    def admit(connection: ASGIConnection[Any, Any, Any, Any], _: object) -> None:
        given = connection.headers.get("authorization", "").removeprefix("Bearer ")
        if password and not compare_digest(given.encode(), password.encode()):
            raise HTTPException(status_code=401, detail="send the feed password as a bearer token")
        if not hub.caught_up.is_set():
            raise HTTPException(status_code=503, detail="market data is still catching up")

    def book_of(request: AnyRequest) -> SymbolBook:
        symbol = _symbol_of(request)
        if trouble := _misdirected(hub, symbol):
            raise HTTPException(status_code=421, detail=trouble)
        book = hub.find(symbol)
        if book is None:
            raise HTTPException(status_code=404, detail="nothing has been published for that symbol")
        return book

    async def history(kind: str, request: AnyRequest) -> list[dict[str, Any]]:
        book, limit = book_of(request), request.query_params.get("limit", "100")
        if not (limit.isascii() and limit.isdigit() and len(limit) < 6 and int(limit) <= MAX_ROWS):
            raise HTTPException(status_code=400, detail=f"limit is a whole number up to {MAX_ROWS}")
        if projection is None:
            raise HTTPException(status_code=501, detail="this service runs without Postgres, so it keeps no history")
        try:
            async with asyncio.timeout(PATIENCE_S), queries, connect(dsn) as connection:
                await projection.checked.wait()
                if projection.refusal:
                    raise HTTPException(status_code=503, detail=projection.refusal)
                return [dict(row) for row in reversed(await connection.fetch(_HISTORY[kind], book.symbol, int(limit)))]
        except FAILURES:
            raise HTTPException(status_code=503, detail="Postgres is not answering") from None

    @get(_by_symbol("quotes"))
    async def quote(request: AnyRequest) -> dict[str, Any]:
        book = book_of(request)
        (bid, bid_qty), (ask, ask_qty) = book.best(True), book.best(False)
        best = {"symbol": book.symbol, "bid": _price(bid), "bid_qty": bid_qty, "ask": _price(ask), "ask_qty": ask_qty}
        volumes = {"volume": book.volume, "consolidated_volume": book.consolidated_volume}
        return best | {"last_price": _price(book.last_price()), "status": book.status} | volumes

    @get(_by_symbol("depth"))
    async def depth(request: AnyRequest) -> dict[str, Any]:
        book = book_of(request)
        return {"symbol": book.symbol} | {
            side: [
                {"price": price_text(price), "qty": sum(sizes.values()), "venues": sizes}
                for price, sizes in book.depth(side == "bids")
            ]
            for side in ("bids", "asks")
        }

    @get(_by_symbol("trades"))
    async def trades(request: AnyRequest) -> list[dict[str, Any]]:
        return await history("trades", request)

    @get(_by_symbol("bars"))
    async def bars(request: AnyRequest) -> list[dict[str, Any]]:
        return await history("bars", request)

    @get("/channels")
    async def channels() -> list[Channel]:
        return table

    @websocket("/stream")
    async def stream(socket: WebSocket[Any, Any, Any]) -> None:
        await socket.accept()
        with suppress(WebSocketDisconnect, OSError):
            await _Subscription(hub, socket).run()

    return Router("/v1/market", route_handlers=[quote, depth, trades, bars, channels, stream], guards=[admit])


def _as_one_list(pieces: Iterable[list[bytes]]) -> Iterator[bytes]:
    """Nothing until the last piece has been made."""
    items = []
    for messages in filter(None, pieces):
        items.append(encoder.encode([readable(message) for message in messages])[1:-1])
        yield b""
    yield b"[" + b",".join(items) + b"]"


class _Subscription:
    """Each WebSocket message is a JSON list of feed messages. The first is an image."""

    def __init__(self, hub: Hub, socket: WebSocket[Any, Any, Any]) -> None:
        self._hub = hub
        self._socket = socket
        self._symbols = {canonical(symbol) for symbol in socket.query_params.getall("symbol", [])}
        self._venue = socket.query_params.get("venue", "BZX").upper()
        self._outbox = Outbox(hub.turns)
        self._tops = TopQueue()
        self._tops_ready = asyncio.Event()

    async def run(self) -> None:
        hub, feed = self._hub, self._socket.query_params.get("feed", "bats_one")
        known = feed in ("bats_one", "pitch", "options_top") and self._venue in SISTER_VENUES
        if not known or len(self._symbols) > MAX_SYMBOLS or not (self._symbols or feed == "options_top"):
            await self._socket.close(4400, "give feed=bats_one, pitch or options_top, and 1 to 100 symbol=")
            return
        for symbol in sorted(self._symbols):
            if trouble := _misdirected(hub, symbol):
                await self._socket.close(4421, trouble)
                return
        with ExitStack() as stack:
            async with hub.turns.turn():
                self._subscribe(feed, stack)
            await run_together(self._write_tops() if feed == "options_top" else self._write(), self._until_closed())

    def _subscribe(self, feed: str, stack: ExitStack) -> None:
        hub, symbols = self._hub, sorted(self._symbols)
        if feed == "options_top":
            hub.book_listeners.add(self._on_books)
            stack.callback(hub.book_listeners.discard, self._on_books)
            self._on_books([book for books in hub.partitions for book in books.symbols.values()])
        elif feed == "pitch":
            hub.pitch_listeners.add(self._on_pitch)
            stack.callback(hub.pitch_listeners.discard, self._on_pitch)
            found = ChainMap(*[images_by_symbol(unit, self._symbols) for unit in hub.units(self._venue)])
            pieces = (piece for symbol in symbols if symbol in found for piece in found[symbol].pieces())
            self._outbox.put_slowly(_as_one_list(pieces))
        else:
            hub.products[True].listeners.add(self._on_one)
            stack.callback(hub.products[True].listeners.discard, self._on_one)
            self._outbox.put_slowly(_as_one_list([hub.one.image(True, symbol) for symbol in symbols]))

    def _put(self, messages: list[bytes]) -> None:
        if messages:
            self._outbox.put(encoder.encode([readable(message) for message in messages]))

    def _on_one(self, _: int, messages: Messages) -> None:
        self._put([message for symbol, message in messages if not symbol or symbol in self._symbols])

    def _on_pitch(self, unit: Unit, first: int, messages: list[bytes]) -> None:
        if unit.venue == self._venue and not self._symbols.isdisjoint(unit.books):
            self._on_one(first, list(zip(unit.fresh_symbols, messages, strict=True)))

    def _on_books(self, books: list[SymbolBook]) -> None:
        for book in books:
            # A root stands for all of its series.
            if book.is_option and (
                not self._symbols or not self._symbols.isdisjoint([book.symbol, book.symbol[:6].strip()])
            ):
                for top in tops_of(book):
                    self._tops.offer(top)
                self._tops_ready.set()

    async def _send(self, data: bytes) -> None:
        async with asyncio.timeout(PATIENCE_S):
            await self._socket.send_text(data)

    async def _write(self) -> None:
        while True:
            await self._send(await self._outbox.take())

    async def _write_tops(self) -> None:
        while await self._tops_ready.wait():
            self._tops_ready.clear()
            while tops := self._tops.take(200):
                await self._send(encoder.encode(tops))

    async def _until_closed(self) -> None:
        while True:
            await self._socket.receive_data("text")
