"""What the console shows of the running exchange, cut down to what its viewer may see."""

from itertools import islice
from typing import Any, Final

from msgspec.structs import asdict

from belfry.console.ladder import live_ladder
from belfry.console.queues import standing_of
from belfry.console.sources import Source
from belfry_matcher.engine.core import Engine
from belfry_runtime.accounts import queries
from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.prices import price_text
from belfry_schemas.records import partition_of
from belfry_schemas.times import time_text

_ROWS: Final = 40
_SYMBOLS: Final = 200


class Live:
    def __init__(self, source: Source) -> None:
        self._source = source

    def partition(self, symbol: str) -> int:
        return partition_of(symbol, len(self._source.workers), self._source.clock.roots)

    def engine(self, symbol: str) -> Engine:
        return self._source.workers[self.partition(symbol)].partition.engine

    def market_view(self, symbol: str) -> dict[str, Any]:
        hub, now_ns, engine = self._source.hub, self._source.clock.now_ns(), self.engine(symbol)
        share = _SYMBOLS // len(hub.partitions) + 1
        books = [book for books in hub.partitions for book in islice(books.symbols.values(), share)]
        listed = [
            {"symbol": each.symbol, "last": price_text(each.last_price()) if each.sales else None}
            | {"status": each.status}
            for each in sorted(books, key=lambda book: (book.is_option, book.symbol))
        ]
        ladder = live_ladder(book := hub.find(symbol), engine, symbol) | {"volume": book.volume if book else 0}
        return ladder | {"symbol": symbol, "symbols": listed, "at": time_text(now_ns)}

    def member_view(self, member: str) -> dict[str, Any]:
        accounts = [each.get(packed_text(member)) or Account(member) for each in self._accounts()]
        tickets = [ticket for each in accounts for ticket in each.open.newest(_ROWS)]
        rows = [row for each in accounts for row in islice(each.fills.newest_first(), _ROWS)]
        tickets.sort(key=lambda ticket: (ticket.entered_at(), ticket.order_id), reverse=True)
        rows.sort(key=lambda row: row.at_ns, reverse=True)
        corrections = {fill: price for each in accounts for fill, price in each.fills.corrections.items()}
        orders = [_ticket(each) for each in tickets[:_ROWS]]
        for each in orders:
            listing = self.engine(each["symbol"]).system.find_listing(each["symbol"])
            found = listing.find(member, each["id"]) if listing else []
            each["standing"] = next((standing_of(order) for order in found if order.order_id == each["order_id"]), None)
        fills = [
            asdict(fill) | {"venue": fill.center, "seq": row.entered, "first_id": row.first_id}
            for row, fill in zip(rows, queries.fills(rows[:_ROWS], corrections), strict=False)
        ]
        return {"member": member, "orders": orders, "fills": fills} | self._routing(member)

    def _accounts(self) -> list[dict[bytes, Account]]:
        return [worker.registrar.blotter.accounts for worker in self._source.workers]

    def operator_view(self, symbol: str, member: str) -> dict[str, Any]:
        services, seq = [each._asdict() for each in self._source.services()], self.engine(symbol).seq
        issued = [name for name, each in self._source.credentials.issued.items() if each.role == "member"]
        active = [account.member for each in self._accounts() for account in islice(each.values(), _SYMBOLS)]
        members = list(dict.fromkeys([*sorted(issued)[:_SYMBOLS], *sorted(active)]))
        return self.member_view(member) | self._routing(None) | {"services": services, "seq": seq, "members": members}

    def _routing(self, member: str | None) -> dict[str, Any]:
        desk = self._source.desk()
        latest = desk.latest(2000) if desk else []
        routes = [
            {name: getattr(each.route, name) for name in ("at", "member", "symbol", "side", "qty", "price", "center")}
            | {"filled": each.filled, "open": is_open}
            for each, is_open in islice((each for each in latest if member in (None, each[0].route.member)), _ROWS)
        ]
        used = sorted(desk.risk.use(time_text(self._source.clock.now_ns())[:10]).items()) if desk else []
        credit = [{"member": name, "used": it[0], "limit": it[1]} for name, it in used if member in (None, name)]
        return {"routes": routes, "credit": credit[:_ROWS]}


def _ticket(ticket: Ticket) -> dict[str, Any]:
    first, [now] = ticket.entered(AcceptedReader()), queries.open_orders([ticket])
    same = {name: getattr(now, name) for name in ("venue", "symbol", "kind", "id", "side", "price", "order_id")}
    return same | {"at": now.accepted_at, "seq": first.seq, "qty": now.leaves, "first_id": first.id}
