"""What an auction would do if it ran now: its orders, tie breaker, collar and prices. Rule 11.23(a)."""

from typing import Final

from belfry_matcher.engine.day import cross
from belfry_matcher.engine.day.cross import Interest
from belfry_matcher.engine.matching import tape
from belfry_matcher.engine.orders import time_in_force
from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.listing import Auction
from belfry_matcher.engine.state.order import QUEUED, Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE, by_price_tier
from belfry_schemas.packed.words import TimeInForce

_BPS: Final = 10_000


def is_entered_in(system: System, order: Order, kind: str) -> bool:
    """Whether a queued order is an Eligible Auction Order for this kind of auction."""
    until, _ = time_in_force.waits_for(system, order)
    if until == "closing_auction":
        return kind in ("close", "volatility_close")
    if kind == "open":
        return order.tif in (TimeInForce.OPEN, TimeInForce.LATE_OPEN, TimeInForce.RHO)
    if (
        kind == "halt"
        and system.edition.reopening_keeps_hours
        and order.tif in (TimeInForce.OPEN, TimeInForce.LATE_OPEN)
    ):
        return system.in_regular_hours()  # 11.23(a)(14): until then, the Opening Auction is still to come.
    return until != "session" and kind != "close"


class AuctionBook:
    def __init__(self, system: System, book: Book, auction: Auction) -> None:
        listing = book.listing
        self.listing = listing
        self.scheduled = auction.kind in ("open", "close")
        self.buys: list[Interest] = []
        self.sells: list[Interest] = []
        queued = [order for order in book.queued.values() if is_entered_in(system, order, auction.kind)]
        for order in queued + book.bids.orders() + book.asks.orders():
            if not order.terms.passive and not order.terms.min_qty:
                (self.buys if order.side.sign > 0 else self.sells).extend(cross.interest_of(system, order, True))
        self.bids = cross.depth(self.buys, listing.ticks)
        self.offers = cross.depth(self.sells, listing.ticks)

        self.last_sale = auction.anchor or tape.final_last_sale(system, listing)
        self.tie_breaker = (self._valid_midpoint() if self.scheduled else 0) or self.last_sale
        self.low: int = listing.ticks.small
        self.high: int = NO_LIMIT
        # 11.23(d)(2)(C): of IPO and Halt Auctions, only those in an ETP have a collar.
        if self.tie_breaker and (listing.etp or auction.kind not in ("ipo", "halt")):
            width = self.tie_breaker * by_price_tier(self.tie_breaker, 1000, 500, 300) // _BPS
            self.low = listing.ticks.ceil(self.tie_breaker - width)
            self.high = listing.ticks.floor(self.tie_breaker + width)

    def _valid_midpoint(self) -> int:
        bid, offer = self.listing.nbbo()
        if bid == NO_PRICE or offer == NO_PRICE or bid > -offer:
            return 0
        midpoint = (bid - offer) // 2
        return midpoint if (midpoint - bid) * _BPS < midpoint * by_price_tier(midpoint, 500, 250, 150) else 0

    def clearing(self) -> tuple[int, int]:
        return cross.clearing_price(self.bids, self.offers, self.listing.ticks, self.low, self.high, self.tie_breaker)

    def indicative_price(self) -> int:
        return self._uncollared(self.bids, self.offers)

    def _uncollared(self, bids: list[tuple[int, int]], offers: list[tuple[int, int]]) -> int:
        ticks = self.listing.ticks
        return cross.clearing_price(bids, offers, ticks, ticks.small, NO_LIMIT, self.tie_breaker)[0]

    def has_unmatched_market_orders(self) -> bool:
        volume = self.clearing()[1]
        return any(side and side[0][0] == NO_LIMIT and side[0][1] > volume for side in (self.bids, self.offers))

    def _auction_only(self, interests: list[Interest]) -> list[tuple[int, int]]:
        """In a halt, every order is in the auction alone."""
        entered = [each for each in interests if each.order.state == QUEUED or not self.scheduled]
        return cross.depth(entered, self.listing.ticks)

    def information(self) -> tuple[int, int, int, int]:
        """The Reference Price, the Reference Buy and Sell Shares, and the Auction Only Price."""
        bids, offers = self._auction_only(self.buys), self._auction_only(self.sells)
        auction_only = self._uncollared(bids, offers)
        ticks = self.listing.ticks
        low, offer = self.listing.nbbo()
        high = -offer
        if low == NO_PRICE or offer == NO_PRICE or low > high:
            low = high = self.last_sale or auction_only
        if not low:
            return 0, 0, 0, 0
        # The shares change only at an order's price, so the best price is there, a tick off, or the tie breaker.
        near = [cross.nearest_tick(ticks, self.tie_breaker), low, high]
        for price in [price for price, _ in bids] + [-price for price, _ in offers]:
            if low <= price <= high:
                near += [ticks.behind(price), price, ticks.ahead(price)]
        prices = sorted({price for price in near if low <= price <= high})
        buying = _shares_at(bids, prices[::-1])[::-1]
        selling = _shares_at(offers, [-price for price in prices])
        best = min(
            (-min(buy, sell), abs(buy - sell), abs(price - self.tie_breaker), price, buy, sell)
            for price, buy, sell in zip(prices, buying, selling, strict=True)
        )
        return best[3], best[4], best[5], auction_only


def _shares_at(depth: list[tuple[int, int]], prices: list[int]) -> list[int]:
    """The shares priced at or through each of these prices. Both lists run from best to worst."""
    totals = []
    total = index = 0
    for price in prices:
        while index < len(depth) and depth[index][0] >= price:
            total += depth[index][1]
            index += 1
        totals.append(total)
    return totals
