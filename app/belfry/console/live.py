"""What the console shows of the running exchange, cut down to what its viewer may see."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Final

from msgspec.structs import asdict

from belfry.console.ladder import live_ladder
from belfry_marketdata.database import FAILURES, Connection, connect
from belfry_marketdata.service import MarketData
from belfry_matcher.worker import Matcher
from belfry_router.worker import Router
from belfry_runtime.accounts import queries
from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.tickets import Ticket
from belfry_runtime.health import Watch
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.prices import price_text
from belfry_schemas.records import partition_of
from belfry_schemas.times import time_text
from belfry_sequencer.sequencer import Sequencer

_ROWS: Final = 40
_SYMBOLS: Final = 200
_TRADES: Final = """
    SELECT exec_id, (extract(epoch FROM at) * 1000)::bigint AS ms, venue, price::text, qty FROM trades
    WHERE symbol = $1 AND NOT broken AND exec_id <= $2 ORDER BY at DESC, exec_id DESC LIMIT 400
"""


@dataclass
class Live:
    sequencer: Sequencer
    matcher: Matcher
    router: Router
    market: MarketData
    watches: list[Watch]
    _database: Connection | None = None
    _open: AsyncExitStack = field(default_factory=AsyncExitStack)
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    def market_view(self, symbol: str) -> dict[str, Any]:
        hub, now_ns = self.market.hub, self.sequencer.registry.now_ns()
        engine = self.matcher.workers[partition_of(symbol, len(hub.partitions), hub.roots)].partition.engine
        share = _SYMBOLS // len(hub.partitions) + 1
        books = [book for books in hub.partitions for book in islice(books.symbols.values(), share)]
        listed = [
            {"symbol": each.symbol, "last": price_text(each.last_price()) if each.sales else None}
            | {"volume": each.volume, "status": each.status}
            for each in sorted(books, key=lambda book: (book.is_option, book.symbol))
        ]
        ladder = live_ladder(hub.find(symbol), engine.system.find_listing(symbol))
        return ladder | {"symbol": symbol, "symbols": listed, "at": time_text(now_ns), "now_ms": now_ns // 10**6}

    def member_view(self, member: str) -> dict[str, Any]:
        accounts = [each.get(packed_text(member)) or Account(member) for each in self._accounts()]
        tickets = [ticket for each in accounts for ticket in each.open.newest(_ROWS)]
        rows = [row for each in accounts for row in islice(each.fills.newest_first(), _ROWS)]
        tickets.sort(key=lambda ticket: (ticket.entered_at(), ticket.order_id), reverse=True)
        rows.sort(key=lambda row: row.at_ns, reverse=True)
        corrections = {fill: price for each in accounts for fill, price in each.fills.corrections.items()}
        orders = [_ticket(each) for each in tickets[:_ROWS]]
        fills = [
            asdict(fill) | {"venue": fill.center, "seq": row.entered, "first_id": row.first_id}
            for row, fill in zip(rows, queries.fills(rows[:_ROWS], corrections), strict=False)
        ]
        return {"member": member, "orders": orders, "fills": fills} | self._routing(member)

    def _accounts(self) -> list[dict[bytes, Account]]:
        return [worker.registrar.blotter.accounts for worker in self.matcher.workers]

    def operator_view(self, symbol: str, member: str) -> dict[str, Any]:
        services = [
            {"name": each.name, "records": each.lag_records, "lag_s": each.lag_s(), "trouble": each.trouble()}
            for each in self.watches
        ]
        if (writer := self.market.projection) is not None:
            behind = sum(writer.lag())
            services.append({"name": "postgres", "records": behind, "lag_s": None, "trouble": writer.trouble})
        workers = self.matcher.workers
        seq = workers[partition_of(symbol, len(workers), self.market.hub.roots)].partition.engine.seq
        members = sorted({account.member for each in self._accounts() for account in islice(each.values(), _SYMBOLS)})
        return self.member_view(member) | self._routing(None) | {"services": services, "seq": seq, "members": members}

    def _routing(self, member: str | None) -> dict[str, Any]:
        latest = self.router.shift.desk.latest(2000) if self.router.shift else []
        routes = [
            {name: getattr(each.route, name) for name in ("at", "member", "symbol", "side", "qty", "price", "center")}
            | {"filled": each.filled, "open": is_open}
            for each, is_open in islice((each for each in latest if member in (None, each[0].route.member)), _ROWS)
        ]
        used = sorted(self.router.credit_use().items())
        credit = [{"member": name, "used": it[0], "limit": it[1]} for name, it in used if member in (None, name)]
        return {"routes": routes, "credit": credit[:_ROWS]}

    async def trades(self, symbol: str, last_exec_id: int) -> list[dict[str, Any]] | None:
        """Newest first, or None while Postgres does not answer or has no history of this log."""
        if self.market.projection is None or self.market.projection.refusal:
            return None
        async with self._turn:
            try:
                self._database = self._database or await self._open.enter_async_context(connect(self.market.dsn))
                return [dict(row) for row in await self._database.fetch(_TRADES, symbol, last_exec_id, timeout=2)]
            except FAILURES:
                await self.aclose()
                return None

    async def aclose(self) -> None:
        self._database = None
        await self._open.aclose()


def _ticket(ticket: Ticket) -> dict[str, Any]:
    first, [now] = ticket.entered(AcceptedReader()), queries.open_orders([ticket])
    same = {name: getattr(now, name) for name in ("venue", "symbol", "kind", "id", "side", "price", "order_id")}
    return same | {"at": now.accepted_at, "seq": first.seq, "qty": now.leaves, "first_id": first.id}
