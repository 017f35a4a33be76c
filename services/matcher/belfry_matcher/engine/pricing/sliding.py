"""Where an order may be ranked and shown: price sliding (11.9(g)) and the Price Bands (11.18(e)(5)).

`place` answers for an order that is new and for one that is already resting, and changes nothing.
An order that moves only once is one whose `target` has been lowered to the price it may still reach.
"""

from typing import final

from mypy_extensions import i64, mypyc_attr

from belfry_matcher.engine.pricing import signals
from belfry_matcher.engine.pricing.protection import is_restricted_short, national_contra
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.packed.words import Kind, Slide


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Placement:
    def __init__(self, price: i64, target: i64) -> None:
        self.ranked = price
        self.shown: i64 = NO_PRICE
        self.target = target
        # The last paragraph that held the order back, if any did.
        self.rule = ""
        # Why the order must be cancelled instead, if it must.
        self.refusal = ""
        self.keeps_priority = False
        # Whether the display was made at or through another market's quote.
        self.at_the_quote = False

    def hold(self, price: i64, rule: str, for_good: bool) -> None:
        self.ranked = price
        self.rule = rule
        if for_good:
            self.target = min(self.target, price)

    def refuse(self, reason: str, rule: str) -> "Placement":
        self.refusal = reason
        self.rule = rule
        return self


def place(order: Order, price: i64) -> Placement:
    side, terms = order.side, order.terms
    ticks = side.listing.ticks
    spot = Placement(price, order.target)
    slides = terms.slide != Slide.CANCEL
    once = not (terms.pegged or (terms.slides_again and not terms.hidden))
    locking = side.external()
    # The price at which the market already sees the order. An odd lot that is crossed has no claim to it.
    standing = order.shown if order.state == RESTING else NO_PRICE
    if standing > locking and not side.quotation().is_round_lot(standing):
        standing = NO_PRICE

    if price > side.national.band:
        if order.kind == Kind.MARKET:
            spot.hold(side.national.band, "11.18(e)(5)(A)", False)
        elif slides:
            spot.hold(side.national.band, "11.18(e)(5)(B)", once)
        else:
            return spot.refuse("it is priced outside the Price Bands", "11.18(e)(5)(B)")

    if spot.ranked < standing and side.listing.edition.each_display_judged:
        standing = NO_PRICE  # It is leaving that price, and a new display has no claim on any other.

    if is_restricted_short(order) and spot.ranked >= national_contra(order):
        # 11.13(a)(1): a short sale that was first displayed above the NBB may stay where it is.
        excepted = NO_PRICE if order.shown_at_the_quote else standing
        if spot.ranked > excepted:
            if not slides:
                return spot.refuse("a short sale must be priced above the national best bid", "11.9(g)(5)")
            permitted = max(ticks.behind(national_contra(order)), excepted)
            spot.hold(permitted, "11.9(g)(5)", not (terms.pegged or terms.slides_again))

    if terms.hidden:
        if spot.ranked > locking:
            if not slides:
                return spot.refuse("it would cross a Protected Quotation", "11.9(g)(4)")
            spot.hold(locking, "11.9(g)(4)", not terms.pegged)
        return spot

    spot.shown = ticks.floor(spot.ranked)  # 21.1(d)(6): a Price Improving Order is ranked between the ticks.
    if spot.ranked < locking:
        return spot
    if order.iso:
        spot.at_the_quote = side.listing.edition.each_display_judged
        return spot
    if standing >= locking:
        # The other market did the locking, so the order holds its displayed price and its place there.
        spot.at_the_quote = order.shown_at_the_quote
        if spot.ranked > standing:
            spot.hold(standing, "11.9(g)(1)(C)", once)
            spot.shown = standing
            spot.keeps_priority = True
        return spot
    if not slides:
        return spot.refuse("it would lock or cross a Protected Quotation", "11.9(c)(4)")
    if terms.slide == Slide.LOCK_ONLY and spot.ranked > locking:
        return spot.refuse("it would cross a Protected Quotation", "11.9(g)(1)(A)")
    spot.hold(locking, "11.9(g)(2)" if terms.adjusts else "11.9(g)(1)(A)", once and order.kind != Kind.MARKET)
    spot.shown = ticks.behind(locking)
    if spot.shown == 0:
        return spot.refuse("there is no lower price at which to show it", "11.9(g)(1)(A)")
    if terms.adjusts:
        spot.ranked = spot.shown
    return spot


def arm(order: Order, wanted: i64) -> None:
    """Watch whatever is holding a resting order back from the price it wants."""
    side = order.side
    ticks = side.listing.ticks
    hidden = order.terms.hidden
    restricted = is_restricted_short(order)
    if restricted and (hidden or order.shown_at_the_quote):
        signals.wake_below(order, signals.CONTRA, order.ranked + 1)
    reached = order.ranked if hidden else order.shown
    if reached >= wanted:
        return
    if side.national.band <= reached:
        signals.wake_above(order, signals.BAND, side.national.band)
    if restricted and national_contra(order) <= ticks.ahead(order.ranked):
        signals.wake_above(order, signals.CONTRA, national_contra(order))
    locking = side.external()
    if locking <= (reached if hidden else ticks.ahead(reached)):
        signals.wake_above(order, signals.EXTERNAL, locking)
