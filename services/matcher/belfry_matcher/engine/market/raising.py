"""Raising a partition's edition of the rulebook, with orders on its books.

State that only a later edition needs is never kept under an earlier one, whose snapshots may not hold it. It is derived
here instead, so that a replay from the start of the log and one from any snapshot agree.
"""

from belfry_matcher.engine.day import schedule
from belfry_matcher.engine.pricing.protection import is_restricted_short
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.refusal import Refusal, require
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.ticks import NO_PRICE
from belfry_schemas.commands import Edition
from belfry_schemas.editions import LATEST_EDITION, no_such_edition, no_way_back


def on_edition(system: System, command: Edition) -> None:
    edition, wanted = system.edition, command.edition
    if wanted > LATEST_EDITION:
        edition.unknown = wanted
        raise Refusal(no_such_edition(wanted), "edition")
    require(wanted >= edition.number, no_way_back(edition.number, wanted), "edition")
    leaves_the_first = edition.number == 1 < wanted
    edition.move_to(wanted)
    for listing in system.listings.values() if leaves_the_first else ():
        if listing.watched and not listing.faulted:
            schedule.after_change(system, listing, _enter_second_edition(listing))


def _enter_second_edition(listing: Listing) -> list[Order]:
    """Returns the orders that may have to move."""
    doubtful: list[Order] = []
    for book in listing.books:
        book.stalemate = None
        for side in book.sides:
            # 11.13(a)(1): nothing says whether these were first shown above the bid, so they claim no exception.
            for order in side.orders_down_to(side.external()):
                order.shown_at_the_quote = order.shown >= side.external()
                if order.shown_at_the_quote and is_restricted_short(order):
                    doubtful.append(order)
            # 11.9(c)(19): their minimums may have lapsed.
            for queue in side.supplemental.down_to(NO_PRICE):
                for part in queue.parts():
                    side.touch(part.order)
    return doubtful
