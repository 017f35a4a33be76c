"""Trading many orders at one price, and finding that price. Shared by the auctions and the Opening Process."""

from belfry_matcher.engine.matching import execution, reserve
from belfry_matcher.engine.matching.execution import Fill
from belfry_matcher.engine.options import risk_monitor
from belfry_matcher.engine.pricing import pegs
from belfry_matcher.engine.pricing.protection import is_restricted_short, national_contra
from belfry_matcher.engine.state.ladder import Part
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import DISPLAYED, NON_DISPLAYED, RESERVE
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE, Ticks
from belfry_schemas.packed.words import Liquidity


class Interest:
    """Shares offered to a cross: one part of a resting order, or some or all of a queued one."""

    def __init__(self, order: Order, part: Part | None, price: int, qty: int, priority_class: int) -> None:
        self.order = order
        self.part = part
        self.price = price
        self.qty = qty
        self.priority_class = priority_class
        # The price that gives it its place, which Rule 201 may keep it from trading at.
        self.asked = price


def interest_of(system: System, order: Order, split_reserve: bool) -> list[Interest]:
    """An order's shares at its ranked or pegged price. Discretion plays no part: 11.24(a)(2)."""
    resting = order.state == RESTING
    price = order.ranked if resting and not order.terms.pegged else pegs.working_price(system, order)
    if price == NO_PRICE:
        return []
    interests = _parts_of(order, price, split_reserve)
    if is_restricted_short(order):
        # 11.13(a)(1): above the NBB, or where it was first displayed above it.
        lapsed = system.edition.each_display_judged and (order.shown_at_the_quote or not resting or price < order.shown)
        permitted = max(NO_PRICE if lapsed else order.shown, national_contra(order) - 1)
        for interest in interests:
            interest.price = min(price, permitted)
    return interests


def _parts_of(order: Order, price: int, split_reserve: bool) -> list[Interest]:
    front_class = NON_DISPLAYED if order.terms.hidden else DISPLAYED
    if order.state == RESTING:
        parts = [(order.front, front_class), (order.reserve, RESERVE)]
        return [Interest(order, part, price, part.qty, rank) for part, rank in parts if part is not None]
    if split_reserve and 0 < order.max_floor < order.leaves:
        return [
            Interest(order, None, price, order.max_floor, DISPLAYED),
            Interest(order, None, price, order.leaves - order.max_floor, RESERVE),
        ]
    return [Interest(order, None, price, order.leaves, front_class)]


def trade_at(system: System, buys: list[Interest], sells: list[Interest], price: int, rule: str) -> int:
    """Pair off two lists, each in its priority, ignoring MTP. Returns the shares traded."""
    buys = [interest for interest in buys if interest.price >= price]
    sells = [interest for interest in sells if interest.price >= -price]
    if not buys:
        return 0
    before = execution.market_before(system, buys[0].order.side.listing)
    volume = b = s = 0
    while b < len(buys) and s < len(sells):
        buy, sell = buys[b], sells[s]
        qty = min(buy.qty, sell.qty)
        buyer, seller = Fill(buy.order, qty, buy.part), Fill(sell.order, qty, sell.part)
        buyer.liquidity = seller.liquidity = Liquidity.C
        execution.trade(system, buyer, seller, price, qty, rule, before)
        volume += qty
        buy.qty -= qty
        sell.qty -= qty
        b += buy.qty == 0
        s += sell.qty == 0
        if system.risk.has_tripped:
            risk_monitor.cancel_orders(system)
            buys[b:] = [interest for interest in buys[b:] if interest.order.leaves]
            sells[s:] = [interest for interest in sells[s:] if interest.order.leaves]
    for interest in buys[: b + 1] + sells[: s + 1] if volume else []:
        if interest.order.state == RESTING:
            reserve.refill(system, interest.order)
    return volume


def depth(interests: list[Interest], ticks: Ticks) -> list[tuple[int, int]]:
    """Total size by valid price, best first."""
    sizes: dict[int, int] = {}
    for interest in interests:
        price = interest.price if interest.price == NO_LIMIT else ticks.floor(interest.price)
        sizes[price] = sizes.get(price, 0) + interest.qty
    return sorted(sizes.items(), reverse=True)


def clearing_price(
    bids: list[tuple[int, int]], offers: list[tuple[int, int]], ticks: Ticks, low: int, high: int, tie_breaker: int
) -> tuple[int, int]:
    """The price from `low` to `high` that trades most, nearest the tie breaker, and its volume; or zeros.

    Pairing best with best until the prices part gives the most shares, and every price between the last
    pair's two limits trades that many.
    """
    volume = b = s = bought = sold = 0
    while b < len(bids) and s < len(offers) and max(low, -offers[s][0]) <= min(high, bids[b][0]):
        low, high = max(low, -offers[s][0]), min(high, bids[b][0])
        volume = min(bought + bids[b][1], sold + offers[s][1])
        if bought + bids[b][1] == volume:
            bought, b = volume, b + 1
        if sold + offers[s][1] == volume:
            sold, s = volume, s + 1
    if not volume:
        return 0, 0
    if not tie_breaker:
        # A stock that has never traded: the middle of the range, or its one end that an order set.
        ends = [end for end in (low, high) if ticks.small < end < NO_LIMIT]
        if not ends:
            return 0, 0
        tie_breaker = sum(ends) // len(ends)
    return max(low, min(high, nearest_tick(ticks, tie_breaker))), volume


def nearest_tick(ticks: Ticks, price: int) -> int:
    """Halfway between two ticks goes to the lower."""
    below, above = ticks.floor(price), ticks.ceil(price)
    return below if price - below <= above - price else above
