"""Bats One: the four stock venues as one feed (Rule 11.22(j)). This makes its messages, and has no I/O."""

from typing import Final

from belfry_marketdata.levels import SymbolBook
from belfry_marketdata.news import NewHours, News, Sale
from belfry_marketdata.unit import wire_price
from belfry_protocols import bats_one as one
from belfry_protocols.binary import FINE, text
from belfry_schemas import events as ev
from belfry_schemas.times import HOUR, MINUTE, time_of_day_ns

_ROUND_LOT: Final = 100
_OPEN_NS: Final = 9 * HOUR + 30 * MINUTE
_CLOSE_NS: Final = 16 * HOUR


class Published:
    """What subscribers were last told of a symbol."""

    def __init__(self, book: SymbolBook, name: bytes) -> None:
        self.book = book
        self.name = name
        self.quote = (0, 0, 0, 0)
        self.consolidated_volume = 0
        self.depth: dict[tuple[bytes, bytes, int], int] = {}
        # By b"O" and b"C", and the last eligible sale.
        self.prices: dict[bytes, tuple[bytes, int]] = {}
        self.last_sale: tuple[bytes, int] | None = None
        self.day = ""
        self.listed_here = False


class BatsOne:
    def __init__(self) -> None:
        self.time_ns = 0
        self._symbols: dict[str, Published] = {}
        # Until a session event says otherwise, the time of day stands in for it.
        self._regular: bool | None = None

    def adopt(self, other: "BatsOne", symbols: set[str], with_session: bool) -> set[bytes]:
        """Take over what `other` has told of these symbols. Returns their names on the feed."""
        taken = {symbol: state for symbol, state in other._symbols.items() if symbol in symbols}
        self._symbols.update(taken)
        if with_session:
            self.time_ns, self._regular = other.time_ns, other._regular
        return {state.name for state in taken.values()}

    def _published(self, book: SymbolBook | None) -> Published | None:
        if book is None or book.is_option or not book.wire_name:
            return None
        if book.symbol not in self._symbols:
            self._symbols[book.symbol] = Published(book, text(book.wire_name, 8))
        return self._symbols[book.symbol]

    def messages(self, news: list[News], changed: list[SymbolBook], time_ns: int) -> list[tuple[str, bytes]]:
        """Each with its symbol. Every trade is told; a quote that changed several times is told once."""
        found = []
        for each in news:
            self.time_ns = each.time_ns
            if isinstance(each.event, ev.Session):
                found += self._on_session(each.event)
            elif state := self._published(each.book):
                found += [(state.book.symbol, message) for message in self._on_news(state, each)]
        self.time_ns = time_ns
        for book in changed:
            if state := self._published(book):
                found += [(book.symbol, message) for message in self._on_change(state)]
        return found

    def _on_session(self, event: ev.Session) -> list[tuple[str, bytes]]:
        self._regular = event.session == "regular"
        found = [("", message) for message in self._market_status()]
        for symbol, state in self._symbols.items() if event.session == "after_hours" else ():
            if state.last_sale and not state.listed_here and state.day == event.at[:10]:
                found.append((symbol, self._set_price(state, b"C", *state.last_sale)))
        return found

    def _is_regular(self) -> bool:
        return _OPEN_NS <= self.time_ns < _CLOSE_NS if self._regular is None else self._regular

    def _market_status(self) -> list[bytes]:
        session = b"R" if self._is_regular() else b"P"
        return [one.MARKET_STATUS.pack(self.time_ns, center, b"N", session) for center in one.CENTERS.values()]

    def _on_news(self, state: Published, news: News) -> list[bytes]:
        event, about = news.event, (self.time_ns, state.name)
        if state.day != news.day:
            state.day, state.prices, state.last_sale = news.day, {}, None
        if isinstance(news, Sale):
            return self._on_sale(state, news)
        if isinstance(event, ev.TradeBreak):
            state.consolidated_volume = news.volumes[1]
            if state.last_sale and state.last_sale[1] == wire_price(event.price):
                state.last_sale = (state.last_sale[0], state.book.last_price() // FINE) if state.book.sales else None
            return [one.TRADE_BREAK.pack(*about, one.CENTERS[event.venue], event.exec_id, *news.volumes, 0)]
        if isinstance(event, ev.TradeAdjusted) and event.reinstated:
            return [self._reinstate(state, event, news)]
        if isinstance(event, ev.OfficialPrice):
            state.listed_here = True
            return [self._set_price(state, event.kind[0].upper().encode(), b"Z", wire_price(event.price))]
        if isinstance(event, ev.RetailLiquidity):
            return [self._retail(state)]
        is_status = isinstance(news, NewHours) or isinstance(event, ev.TradingStatus | ev.PriceTest)
        return self._status(state) if is_status else []

    def _on_sale(self, state: Published, sale: Sale) -> list[bytes]:
        center, price = one.CENTERS[sale.venue], sale.price // FINE
        # Another partition's auction can come just before or after the session event, so it is known by itself.
        eligible = sale.qty >= _ROUND_LOT and (self._is_regular() or not sale.has_remover)
        volume, state.consolidated_volume = sale.volumes
        terms = (sale.exec_id, price, sale.qty, volume, state.consolidated_volume)
        messages = [one.TRADE.pack(self.time_ns, state.name, center, *terms, one.LAST_SALE_ELIGIBLE if eligible else 0)]
        if eligible:
            state.last_sale = (center, price)
            opens = b"O" not in state.prices and _OPEN_NS <= self.time_ns < _OPEN_NS + 5 * MINUTE
            if opens and not sale.rule.startswith("11.23"):
                messages.append(self._set_price(state, b"O", center, price))
        return messages

    def _reinstate(self, state: Published, event: ev.TradeAdjusted, news: News) -> bytes:
        """It is printed again, out of sequence, so it is eligible only if no sale has come since."""
        center, price, sales = one.CENTERS[event.venue], wire_price(event.new_price), state.book.sales
        is_latest = len(sales) > 0 and sales[-1][0] == event.exec_id
        in_hours = _OPEN_NS <= time_of_day_ns(event.traded_at) < _CLOSE_NS
        eligible = is_latest and in_hours and event.qty >= _ROUND_LOT
        state.consolidated_volume = news.volumes[1]
        if eligible:
            state.last_sale = (center, price)
        terms = (event.exec_id, price, event.qty, *news.volumes)
        return one.TRADE.pack(self.time_ns, state.name, center, *terms, one.LAST_SALE_ELIGIBLE if eligible else 0)

    def _set_price(self, state: Published, kind: bytes, center: bytes, price: int) -> bytes:
        state.prices[kind] = (center, price)
        return one.OPEN_CLOSE.pack(self.time_ns, state.name, center, kind, price)

    def _retail(self, state: Published) -> bytes:
        return one.RPI.pack(self.time_ns, state.name, b"Y", state.book.retail_code())

    def _status(self, state: Published) -> list[bytes]:
        codes = (state.book.status_code(), b"1" if state.book.short_sale_restricted else b"0")
        return [one.TRADING_STATUS.pack(self.time_ns, state.name, center, *codes) for center in one.CENTERS.values()]

    def _summary(self, state: Published) -> bytes:
        values = (state.book.volume, *state.quote, state.consolidated_volume)
        layout = one.SHORT_SUMMARY if max(values) < 1 << 32 else one.LONG_SUMMARY
        return layout.pack(self.time_ns, state.name, *values, 0)

    def _on_change(self, state: Published) -> list[bytes]:
        book, before = state.book, state.quote
        (bid, bid_qty), (ask, ask_qty) = book.best(True), book.best(False)
        state.quote = (bid // FINE, bid_qty, ask // FINE, ask_qty)
        moved = [
            (side, now)
            for side, now, was in ((b"B", state.quote[:2], before[:2]), (b"S", state.quote[2:], before[2:]))
            if now != was
        ]
        if len(moved) == 2 or state.consolidated_volume != book.consolidated_volume:
            state.consolidated_volume = book.consolidated_volume
            messages = [self._summary(state)]
        else:
            messages = [one.BEST_QUOTE.pack(self.time_ns, state.name, side, *now) for side, now in moved]
        depth = {
            (one.CENTERS[venue], side, price // FINE): qty
            for side in (b"B", b"S")
            for price, sizes in book.depth(side == b"B")
            for venue, qty in sizes.items()
        }
        levels = [(*key, 0) for key in state.depth if key not in depth]
        levels += [(*key, qty) for key, qty in depth.items() if state.depth.get(key) != qty]
        state.depth = depth
        return messages + one.depth_messages(self.time_ns, state.name, levels, False)

    def image(self, with_depth: bool, symbol: str | None = None) -> list[bytes]:
        messages = self._market_status()
        for state in [state for name, state in self._symbols.items() if symbol in (None, name)]:
            messages += [*self._status(state), self._summary(state), self._retail(state)]
            messages += [self._set_price(state, kind, *price) for kind, price in state.prices.items()]
            if with_depth:
                messages += one.depth_messages(
                    self.time_ns, state.name, [(*key, qty) for key, qty in state.depth.items()], True
                )
        return messages
