"""One partition's displayed books, rebuilt from events, and the PITCH messages that tell of each change.

Only `shown_qty` and `shown_price` are ever read from an order's events, so nothing hidden can get out.
"""

from typing import Final

from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.unit import Shown, Unit
from belfry_schemas import events as ev
from belfry_schemas.events import Accepted, BaseEvent, Cancelled, Posted, Replaced, Repriced, Trade
from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from belfry_schemas.osi import parse_osi
from belfry_schemas.prices import parse_price
from belfry_schemas.times import time_of_day_ns

_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


class News:
    """An event that Bats One reports, with the volumes as it left them."""

    def __init__(self, event: BaseEvent, book: SymbolBook | None) -> None:
        self.event = event
        self.book = book
        self.volumes = (0, 0) if book is None else (book.volume, book.consolidated_volume)


class Books:
    def __init__(self, partition: int = 0) -> None:
        self.partition = partition
        self.symbols: dict[str, SymbolBook] = {}
        self.orders: dict[int, Shown] = {}
        self.units = {venue: Unit(venue, partition + 1) for venue in (*STOCK_VENUES, *OPTIONS_VENUES)}
        # Both since they were last taken.
        self.changed: dict[str, SymbolBook] = {}
        self.news: list[News] = []
        self.at = ""
        self.time_ns = 0
        # The MPID and Priority Customer mark of each live order that has either.
        self._marks: dict[int, tuple[str, bool]] = {}

    def apply_all(self, events: list[BaseEvent]) -> None:
        for event in events:
            if event.at != self.at:
                self._set_time(event.at)
            if type(event) is Accepted:
                if event.attributed or event.capacity == "customer":
                    self._marks[event.order_id] = (
                        event.member if event.attributed else "",
                        event.capacity == "customer",
                    )
                if event.shown_qty:
                    self._show(event, False)
            elif type(event) is Cancelled:
                self._cap(event.order_id, event.leaves)
                self._forget(event.order_id, event.leaves)
            elif type(event) is Trade:
                self._trade(event)
            elif type(event) is Replaced:
                self._show(event, not event.kept_priority)
            elif type(event) is Repriced:
                self._show(event, False)
            elif type(event) is Posted:
                # A refill must look like anyone's new order.
                self._cap(event.order_id, 0)
                self._show(event, False)
            else:
                self._apply_other(event)

    def _set_time(self, at: str) -> None:
        if at[:10] != self.at[:10]:
            for book in self.symbols.values():
                book.volume = book.consolidated_volume = 0
                book.sales = []
                self.changed[book.symbol] = book
        self.at = at
        self.time_ns = time_of_day_ns(at)

    def _book(self, symbol: str) -> SymbolBook:
        book = self.symbols.get(symbol)
        if book is None:
            is_option = parse_osi(symbol) is not None
            name = _feed_symbol(self.partition, len(self.symbols)) if is_option else symbol if len(symbol) <= 8 else ""
            book = self.symbols[symbol] = SymbolBook(symbol, is_option, name)
        self.changed[symbol] = book
        return book

    def _unit(self, venue: str, book: SymbolBook) -> Unit:
        unit = self.units[venue]
        unit.set_time(self.time_ns)
        unit.meet(book)
        return unit

    def _show(self, event: Accepted | Replaced | Posted | Repriced, lost_priority: bool) -> None:
        qty, order_id = event.shown_qty, event.order_id
        buying = event.side == "buy"
        price = parse_price(event.shown_price or "0") * (1 if buying else -1)
        shown = self.orders.get(order_id)
        if not qty or (shown is not None and price == shown.price and qty <= shown.qty and not lost_priority):
            self._cap(order_id, qty)
            return
        book, venue = self._book(event.symbol), event.venue
        unit = self._unit(venue, book)
        if shown is None:
            shown = self.orders[order_id] = Shown(book, book.levels(venue, buying), unit, price, qty)
            if self._marks:
                shown.mpid, shown.customer = self._marks.get(order_id, ("", False))
            unit.add(shown)
        else:
            shown.levels.change(shown.price, -shown.qty, shown.customer)
            shown.price, shown.qty = price, qty
            unit.modify(shown)
        shown.levels.change(price, qty, shown.customer)

    def _cap(self, order_id: int, most: int) -> None:
        shown = self.orders.get(order_id)
        if shown is not None and shown.qty > most:
            qty = shown.qty - most
            self._take(order_id, qty).unit.reduce(shown, qty)

    def _take(self, order_id: int, qty: int) -> Shown:
        shown = self.orders[order_id]
        shown.qty -= qty
        shown.levels.change(shown.price, -qty, shown.customer)
        shown.unit.set_time(self.time_ns)
        self.changed[shown.book.symbol] = shown.book
        if not shown.qty:
            del self.orders[order_id]
        return shown

    def _forget(self, order_id: int | None, leaves: int | None) -> None:
        if self._marks and not leaves:
            self._marks.pop(order_id or 0, None)

    def _trade(self, event: Trade) -> None:
        book, price = self._book(event.symbol), parse_price(event.price)
        unit, unprinted = self._unit(event.venue, book), event.qty
        sides = [(event.buy_order_id or 0, event.buy_shown), (event.sell_order_id or 0, event.sell_shown)]
        for order_id, qty in sides[::-1] if event.remover == "buy" else sides:
            if qty:
                shown = self._take(order_id, qty)
                # When both sides were on display, only one may count toward the volume.
                if unprinted == event.qty:
                    unit.executed(shown, qty, price, event.exec_id)
                    unprinted -= qty
                else:
                    unit.reduce(shown, qty)
        if unprinted:
            unit.trade(book, unprinted, price, event.exec_id)
        self._forget(event.buy_order_id, event.buy_leaves)
        self._forget(event.sell_order_id, event.sell_leaves)
        book.record_sale(event.exec_id, price, event.qty)
        self.news.append(News(event, book))

    def _apply_other(self, event: BaseEvent) -> None:
        if isinstance(event, ev.Route):
            self._cap(event.order_id, 0)
        elif isinstance(event, ev.RouteFill):
            self._forget(event.order_id, event.leaves)
        elif isinstance(event, ev.AuctionUpdate | ev.AuctionSummary):
            book = self._book(event.symbol)
            self._unit(event.venue, book).auction(book, event)
        elif isinstance(event, ev.Session):
            self.news.append(News(event, None))
        elif isinstance(event, ev.TradingStatus | ev.PriceTest | ev.SeriesListed):
            self._change_status(event)
        elif isinstance(event, ev.TradeBreak | ev.TradeAdjusted | ev.RetailLiquidity | ev.AwaySale | ev.OfficialPrice):
            book = self._book(event.symbol)
            if isinstance(event, ev.AwaySale):
                book.consolidated_volume += event.qty
            elif isinstance(event, ev.RetailLiquidity):
                book.retail_sides[event.side] = event.on
                self._unit(event.venue, book).retail(book)
            elif not isinstance(event, ev.OfficialPrice):
                self._correct(event, book)
            self.news.append(News(event, book))

    def _correct(self, event: ev.TradeBreak | ev.TradeAdjusted, book: SymbolBook) -> None:
        """PITCH has no message for a new price, so an adjusted trade is broken and printed again."""
        unit, today = self._unit(event.venue, book), event.traded_at[:10] == self.at[:10]
        unit.trade_break(book, event.exec_id)
        if isinstance(event, ev.TradeAdjusted):
            price = parse_price(event.new_price)
            unit.trade(book, event.qty, price, event.exec_id)
            book.sales = [(exec_id, price if exec_id == event.exec_id else was) for exec_id, was in book.sales]
        elif today:
            book.strike_sale(event.exec_id, event.qty)

    def _change_status(self, event: ev.TradingStatus | ev.PriceTest | ev.SeriesListed) -> None:
        book = self._book(event.symbol)
        if isinstance(event, ev.TradingStatus):
            book.status = event.status
        elif isinstance(event, ev.PriceTest):
            book.short_sale_restricted = event.on
        else:
            book.closing_only = event.closing_only
        for venue in OPTIONS_VENUES if book.is_option else STOCK_VENUES:
            known = book.symbol in self.units[venue].books
            unit = self._unit(venue, book)
            if known:
                unit.status(book)
        self.news.append(News(event, book))


def _feed_symbol(partition: int, number: int) -> str:
    """Six characters that stand for an option series."""
    number += partition * len(_DIGITS) ** 4
    return "".join([_DIGITS[number // len(_DIGITS) ** place % len(_DIGITS)] for place in range(5, -1, -1)])
