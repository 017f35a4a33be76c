"""Events and books as rows, without I/O."""

import re
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from operator import attrgetter
from typing import Any, Final, get_args

from belfry_marketdata.levels import SymbolBook
from belfry_schemas import events as ev
from belfry_schemas.prices import price_text
from belfry_schemas.traffic import decode_events

Row = tuple[Any, ...]

# An escaped NUL, and not a user's backslash that happens to come before "u0000".
_NUL = re.compile(rb"(?<!\\)((?:\\\\)*)\\u0000")
_TAGS: Final = {kind: kind.__struct_config__.tag for kind in get_args(ev.Event)}
_about_the_order: Final = attrgetter("venue", "symbol", "member", "id", "order_id", "rule")
_moment = lru_cache(64)(datetime.fromisoformat)


def _minute(at: datetime) -> datetime:
    return at.replace(second=0, microsecond=0)


def _numeric(price: int) -> Decimal | None:
    return Decimal(price_text(price)) if price else None


def _storable(text: str | None) -> str | None:
    """A rejected command is echoed as it came, and Postgres cannot hold a NUL."""
    return text and text.replace("\0", "\N{REPLACEMENT CHARACTER}")


class History:
    """The rows that a run of answers adds."""

    def __init__(self) -> None:
        self.days: set[str] = set()
        self.tables: dict[str, list[Row]] = {"trades": [], "order_audit": [], "official_prices": [], "auctions": []}
        self.bars: dict[tuple[str, datetime], list[Any]] = {}
        # Execution id, when it traded, its symbol and minute, and its new price or None if it is broken.
        self.corrections: list[tuple[int, datetime, str, datetime, Decimal | None]] = []

    def add(self, answer: int, payload: bytes) -> None:
        audit, text, at = self.tables["order_audit"], "", datetime.min
        lines = _NUL.sub(rb"\1\\ufffd", payload) if b"\\u0000" in payload else payload
        for line, (event, json) in enumerate(zip(decode_events(payload), lines.decode().split("\n"), strict=False)):
            if event.at != text:
                text, at = event.at, _moment(event.at)
                self.days.add(text[:10])
            where = (at, answer, line, _TAGS[type(event)])
            if isinstance(event, ev.OrderEvent):
                audit.append((*where, *_about_the_order(event), json))
            elif isinstance(event, ev.Trade | ev.Correction):
                self._add_trade(event, at)
                about = (*where, event.venue, event.symbol)
                audit.append((*about, event.buy_member, event.buy_id, event.buy_order_id, event.rule, json))
                audit.append((*about, event.sell_member, event.sell_id, event.sell_order_id, event.rule, json))
            elif isinstance(event, ev.Rejected):
                echo = map(_storable, (event.venue, event.symbol, event.member, event.id))
                audit.append((*where, *echo, None, _storable(event.rule), json))
            elif isinstance(event, ev.OfficialPrice):
                self.tables["official_prices"].append((event.symbol, at, event.kind, Decimal(event.price)))
            elif isinstance(event, ev.AuctionSummary):
                self.tables["auctions"].append(
                    (event.venue, event.symbol, at, event.auction, Decimal(event.price), event.qty)
                )
            elif isinstance(
                event, ev.RiskLimitsSet | ev.KillSwitchNotice | ev.ErrorPosition | ev.ErrorResolution | ev.Review
            ):
                member, rule = _storable(getattr(event, "member", None)), getattr(event, "rule", None)
                audit.append((*where, None, None, member, None, None, rule, json))

    def _add_trade(self, event: ev.Trade | ev.Correction, at: datetime) -> None:
        if not isinstance(event, ev.Trade):
            traded, price = (
                _moment(event.traded_at),
                Decimal(event.new_price) if isinstance(event, ev.TradeAdjusted) else None,
            )
            self.corrections.append((event.exec_id, traded, event.symbol, _minute(traded), price))
            return
        price = Decimal(event.price)
        self.tables["trades"].append((event.exec_id, event.venue, event.symbol, price, event.qty, at, False))
        bar = self.bars.setdefault((event.symbol, _minute(at)), [price, price, price, price, 0])
        bar[1:] = max(bar[1], price), min(bar[2], price), price, bar[4] + event.qty


def state_rows(books: list[SymbolBook]) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {"bats_one_quotes": [], "bats_one_depth": [], "bats_one_summary": []}
    for book in [book for book in books if not book.is_option]:
        (bid, bid_qty), (ask, ask_qty) = book.best(True), book.best(False)
        tables["bats_one_quotes"].append((book.symbol, _numeric(bid), bid_qty, _numeric(ask), ask_qty))
        summary = (_numeric(book.last_price()), book.volume, book.consolidated_volume, book.status)
        tables["bats_one_summary"].append((book.symbol, *summary))
        tables["bats_one_depth"] += [
            (book.symbol, side, level, _numeric(price), sum(sizes.values()))
            for side in ("buy", "sell")
            for level, (price, sizes) in enumerate(book.depth(side == "buy"), 1)
        ]
    return tables
