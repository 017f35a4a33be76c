"""Which venue takes which order type and routing strategy."""

from mypy_extensions import u8

from belfry_matcher.engine.routing.strategies import LATER_STRATEGIES, STRATEGIES
from belfry_matcher.engine.state.book import Book
from belfry_matcher.engine.state.instructions import Instructions
from belfry_matcher.engine.state.profiles import NO_PROFILE
from belfry_matcher.engine.state.refusal import check_name, require
from belfry_matcher.engine.state.terms import Terms, rule_of
from belfry_schemas.packed.wire import ABSENT, NO_WORD
from belfry_schemas.packed.words import Handling, Kind, Reroute, Slide, TimeInForce, Venue


def check_offered(book: Book, tif: u8, told: Instructions, terms: Terms) -> None:
    if told.kind == Kind.MIDPOINT_DISCRETIONARY:
        rule = rule_of(told.kind)
        require(book.venue == Venue.EDGA, "only EDGA has MidPoint Discretionary Orders", rule)
        waits = tif != TimeInForce.IOC and tif != TimeInForce.FOK
        plain = not (told.hidden or told.posts_only or told.peg_offset != ABSENT)
        require(waits and plain, "it is displayed, has no offset, and is not IOC, FOK or Post Only", rule)
    if told.has_routing:
        _check_routing(book, tif, told, terms)
    if book.rules.profile is not NO_PROFILE:
        _check_profile(book, told, terms)


def _check_routing(book: Book, tif: u8, told: Instructions, terms: Terms) -> None:
    rule, venue = "11.13(b)(3)", book.rules.name
    too_new = terms.strategy in LATER_STRATEGIES and not book.listing.edition.more_strategies
    require(terms.strategy in STRATEGIES and not too_new, "there is no such routing strategy", rule)
    strategy = STRATEGIES[terms.strategy]
    instructed = told.given.strategy or terms.reroute != NO_WORD or terms.post_away or terms.bypass_book
    require(
        told.handling == Handling.ROUTE or not instructed, "routing instructions need `handling` to be `route`", rule
    )
    offered = (not strategy.only_on or venue in strategy.only_on) and terms.strategy not in (
        book.rules.profile.lacks_strategies
    )
    require(offered, "this venue has no such strategy", rule)
    require(terms.strategy != "RMPT" or told.kind == Kind.MID_PEG, "RMPT is for Mid-Point Pegs", rule)
    require(strategy.takes_route_to_fill or not terms.route_to_fill, "Route to Fill is for ROUT and ROUX", rule)
    if terms.post_away:
        check_name(terms.post_away)
        posts = strategy.posts_away or (venue == "BYX" and terms.strategy in ("IOCM", "ICMT"))
        require(posts and told.kind == Kind.LIMIT, "this order or strategy cannot post away", "11.13(b)(3)(H)")
    if terms.strategy == "DIRC" or terms.route_to:
        _check_directed(venue, terms)
    if strategy.auctions:
        can_wait = told.kind == Kind.LIMIT and tif != TimeInForce.IOC
        require(can_wait, "only a limit order can wait for an auction", rule)
    if terms.reroute_odd_lot_only:
        require(terms.reroute == Reroute.SUPER_AGGRESSIVE, "the odd-lot option is Super Aggressive's", "11.13(b)(4)(B)")


def _check_directed(venue: str, terms: Terms) -> None:
    rule = "11.13(b)(3)(E)"
    require(terms.strategy == "DIRC" and terms.route_to != "", "DIRC, and no other strategy, has a `route_to`", rule)
    check_name(terms.route_to)
    require(terms.route_to != venue, "an order cannot be routed to its own venue", rule)
    require(terms.routable, "a pegged, FOK or Retail order cannot be directed", rule)


def _check_profile(book: Book, told: Instructions, terms: Terms) -> None:
    profile = book.rules.profile
    require(profile.partial_post_only or not terms.partial_post_only, "this venue has no Partial Post Only", "11.9")
    if terms.post_only and not profile.post_only_may_slide:
        by_display = not terms.adjusts and terms.slide != Slide.CANCEL
        require(not by_display, "Post Only here needs `slide` to be `adjust`, `adjust_multi` or `cancel`", "21.1(h)")
    if told.iso and told.handling == Handling.ROUTE and profile.iso_must_be_directed:
        require(terms.strategy == "DIRC", "a routable ISO must use DIRC", "11.13(b)(3)(F)")
