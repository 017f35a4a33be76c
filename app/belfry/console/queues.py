"""Who is waiting at a price. It has only what a depth feed tells: displayed orders, oldest first."""

import re
from typing import Any, Final

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import AWAY, IDLE, QUEUED, STOPPED, Order
from belfry_schemas.prices import CENT, parse_price, price_text

_MOST_WALKED: Final = 500
# A slid order is ranked one tick better than it shows, and no tick is larger than this.
_SLIDE: Final = 10 * CENT
_OFF_THE_BOOK: Final = {
    AWAY: "at another market",
    IDLE: "no price to peg to",
    QUEUED: "waits for an auction or session",
    STOPPED: "waits for its stop price",
}


def _shown_at(side: Side, price: int) -> list[Order]:
    found: list[Order] = []
    for queue in [each for each in side.queues_down_to(price) if each.price <= price + _SLIDE]:
        part = queue.first
        for _ in range(_MOST_WALKED):
            if part is None:
                break
            if part is part.order.front and part.order.shown == price:
                found.append(part.order)
            part = part.after
    return sorted(found, key=lambda order: order.stamp)


def standing_of(order: Order) -> dict[str, Any]:
    """Its place in its queue and the shares before it, or else why it has none."""
    if not order.shown_qty():
        return {"note": _OFF_THE_BOOK.get(order.state, "hidden")}
    queue, price = _shown_at(order.side, order.shown), price_text(abs(order.shown))
    if order not in queue:
        return {"price": price, "shown": order.shown_qty(), "note": "far back in the queue"}
    place = queue.index(order)
    ahead = sum(each.shown_qty() for each in queue[:place])
    return {"price": price, "shown": order.shown_qty(), "place": place + 1, "ahead": ahead}


def queues_at(listing: Listing | None, price: str, member: str, with_names: bool) -> list[dict[str, Any]]:
    """`price` is whatever has been typed so far."""
    if not re.fullmatch(r"[0-9]{1,8}(\.[0-9]{0,5})?", price):
        return []
    wanted, found = parse_price(price), []
    for side in [side for book in listing.books for side in book.sides] if listing else ():
        orders = [
            {"qty": each.shown_qty(), "own": each.member == member} | ({"member": each.member} if with_names else {})
            for each in _shown_at(side, side.sign * wanted)
        ]
        if orders:
            found.append({"venue": side.book.rules.name, "side": side.name, "orders": orders})
    return found
