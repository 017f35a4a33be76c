"""Books with a crowd of `n` orders, and probes whose cost should not depend on that crowd. This is only data.

Each function of `CROWDS` takes `n`, a multiple of 20, and returns a `Crowd` for a new `Engine()`. A probe either
changes a few orders whatever `n` is, or makes events in proportion to `n`. Either way, its work for each event or
command should stay the same as `n` grows.
"""

from collections import Counter
from itertools import count
from typing import NamedTuple

from belfry_schemas.commands import (
    AwayQuote,
    Bands,
    Cancel,
    Clock,
    Halt,
    Instrument,
    KillSwitch,
    LastSale,
    MassCancel,
    Member,
    NewOrder,
    Replace,
    Resume,
    ShortSaleRestriction,
    SystemsIssue,
)
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import DEFAULT_START_NS, MINUTE, SECOND

STOCK = "S"
SERIES = "S     160617C00010000"
# 10:00, in Regular Trading Hours.
NOW = DEFAULT_START_NS
REPEATS = 50
CROWDS = {}


class Crowd(NamedTuple):
    # Each is a list of steps, and a step is `(at_ns, commands)`.
    setup: list
    probe: list
    # How many events of some types the probe makes. It makes no `rejected`, so each order that it cancels did rest.
    makes: dict

    def check(self, events):
        """Raises unless these, the probe's events, show that the situation was the one intended."""
        found = Counter(event.__struct_config__.tag for event in events)
        if any(found[kind] != number for kind, number in ({"rejected": 0} | self.makes).items()):
            raise AssertionError(f"the probe should make {self.makes}, and made {dict(found)}")


def crowd(make):
    CROWDS[make.__name__] = make
    return make


def once(setup, probe, **makes):
    return Crowd([(NOW, setup)], [(NOW, probe)], makes)


def repeated(setup, turn, at_ns=NOW, **makes):
    """`turn` gives commands for an id, and `makes` is for one turn. The set-up ends with a turn, to warm any cache."""
    probe = [command for number in range(REPEATS) for command in turn(f"p{number}")]
    makes = {kind: each * REPEATS for kind, each in makes.items()}
    return Crowd([(at_ns, [*setup, *turn("warm")])], [(at_ns, probe)], makes)


def dollars(cents):
    return None if cents is None else price_text(cents * CENT)


def order(id, side, qty, cents, member="PROB", symbol=STOCK, **terms):
    return NewOrder(symbol, member, id, side, qty, dollars(cents), **terms)


def many(n, side, qty, cents, step=0, prefix="c", member="CRWD", **terms):
    """At one price, or each `step` cents from the last."""
    return [order(f"{prefix}{each}", side, qty, cents and cents + each * step, member, **terms) for each in range(n)]


def visit(id, side, qty, cents, **terms):
    """An order that rests, and its cancel."""
    entered = order(id, side, qty, cents, **terms)
    return [entered, Cancel(entered.symbol, entered.member, id, entered.venue)]


def away(bid, ask, center="NYSE", symbol=STOCK):
    return AwayQuote(symbol, center, dollars(bid), 100, dollars(ask), 100)


def unrelated(id):
    return visit(id, "buy", 100, 100)


def small_offer(id):
    return [order(id, "sell", 100, 1000, tif="ioc")]


# Slid orders.


def slid_bids(n):
    """Ranked at NYSE's offer of $10.05, and shown at $10.04."""
    return [away(1000, 1005), *many(n, "buy", 100, 1005)]


@crowd
def unrelated_order_beside_slid_bids_locked_by_post_only(n):
    return repeated([*slid_bids(n), order("lock", "sell", 100, 1005, handling="post_only")], unrelated, cancelled=1)


@crowd
def post_only_offers_against_slid_bids(n):
    return once(
        slid_bids(n),
        many(n // 20, "sell", 100, 1005, prefix="p", handling="post_only"),
        accepted=n // 20,
        cancelled=0,
        trade=0,
    )


@crowd
def away_quote_drops_slid_bids_among_later_ones(n):
    setup = [*slid_bids(n // 2), *many(n // 2, "buy", 100, 1004, prefix="later")]
    return once(setup, [away(1000, 1004)], repriced=n // 2)


@crowd
def away_quote_frees_slid_bids(n):
    return once(slid_bids(n), [away(1000, 1006)], repriced=n)


@crowd
def away_bid_moves_under_slid_bids(n):
    return repeated(slid_bids(n), lambda _: [away(999, 1005), away(1000, 1005)], repriced=0)


@crowd
def small_offers_take_slid_bids(n):
    return repeated(slid_bids(n + REPEATS), small_offer, trade=1)


@crowd
def bids_take_hidden_offers_at_the_price_of_slid_bids(n):
    def turn(id):
        offer = order(f"s{id}", "sell", 100, 1005, "SELL", hidden=True, handling="post_only")
        return [offer, order(id, "buy", 100, 1005, tif="ioc")]

    return repeated(slid_bids(n), turn, trade=1)


@crowd
def day_iso_joins_bids_that_are_already_shown(n):
    setup = [*many(n, "buy", 100, 1005), away(1000, 1005)]
    return repeated(setup, lambda id: visit(id, "buy", 100, 1005, iso=True), cancelled=1, repriced=0)


@crowd
def day_iso_shows_slid_bids(n):
    return once(slid_bids(n), [order("iso", "buy", 100, 1005, iso=True)], repriced=n)


@crowd
def away_offer_moves_through_a_protected_queue(n):
    return repeated(many(n, "buy", 100, 1005), lambda _: [away(990, 1003), away(990, 1002)], repriced=0)


@crowd
def away_offer_moves_through_protected_bids_at_many_prices(n):
    return repeated(many(n, "buy", 100, 1005, 1), lambda _: [away(990, 1003), away(990, 1002)], repriced=0)


@crowd
def bids_join_a_protected_queue_that_is_crossed(n):
    setup = [*many(n, "buy", 100, 1005), away(990, 1003)]
    return repeated(setup, lambda id: visit(id, "buy", 100, 1005, iso=True), cancelled=1, repriced=0)


@crowd
def best_bid_comes_and_goes_above_odd_lots_at_many_prices(n):
    setup = [away(500, 90_000), *many(n, "buy", 1, 1000, 1)]
    return repeated(setup, lambda id: visit(id, "buy", 100, 1000 + n), cancelled=1)


@crowd
def orders_come_and_go_behind_many_prices(n):
    return repeated(many(n, "buy", 100, 1000, 1), unrelated, cancelled=1)


# Minimum quantities.


def choosy_bids(n, step=0):
    return many(n, "buy", 1000, 1000, step, hidden=True, min_qty=500)


@crowd
def unrelated_order_beside_minimum_bids_and_a_small_offer(n):
    return repeated([*choosy_bids(n), order("small", "sell", 100, 1000)], unrelated, cancelled=1, trade=0)


@crowd
def small_offers_pass_minimum_bids_at_one_price(n):
    return repeated(choosy_bids(n), small_offer, cancelled=1, trade=0)


@crowd
def small_offers_pass_minimum_bids_at_many_prices(n):
    return repeated(choosy_bids(n, 1), small_offer, cancelled=1, trade=0)


@crowd
def small_offers_rest_against_minimum_bids_at_one_price(n):
    return repeated(choosy_bids(n), lambda id: visit(id, "sell", 100, 1000), cancelled=1, trade=0)


@crowd
def small_offers_rest_against_minimum_bids_at_many_prices(n):
    return repeated(choosy_bids(n, 1), lambda id: visit(id, "sell", 100, 1000, hidden=True), posted=1, trade=0)


@crowd
def small_offers_reach_a_bid_behind_minimum_bids(n):
    return repeated([*choosy_bids(n), order("last", "buy", 900_000, 1000, hidden=True)], small_offer, trade=1)


@crowd
def unrelated_order_beside_a_minimum_that_many_offers_cannot_meet(n):
    bid = order("big", "buy", 999_999, 1000, hidden=True, min_qty=999_999)
    return repeated([*many(n, "sell", 1, 1000), bid], unrelated, cancelled=1, trade=0)


@crowd
def minimum_ioc_fails_against_a_long_queue(n):
    def turn(id):
        return [order(id, "sell", 999_999, 1000, tif="ioc", min_qty=999_999)]

    return repeated(many(n, "buy", 1, 1000), turn, cancelled=1, trade=0)


# Orders that look before they trade.


def failing_fok(id):
    return [order(id, "sell", 999_999, 1000, tif="fok")]


@crowd
def fok_fails_against_a_long_queue(n):
    return repeated(many(n, "buy", 1, 1000), failing_fok, cancelled=1, trade=0)


@crowd
def fok_fails_against_many_prices(n):
    return repeated(many(n, "buy", 1, 1000, 1), failing_fok, cancelled=1, trade=0)


@crowd
def post_only_is_refused_by_a_long_queue(n):
    def turn(id):
        return [order(id, "sell", 100, 1000, handling="post_only")]

    return repeated(many(n, "buy", 100, 1000), turn, cancelled=1, trade=0)


@crowd
def partial_post_only_is_refused_by_a_long_queue(n):
    def turn(id):
        return [order(id, "sell", 999_999, 1000, handling="partial_post_only", max_remove_pct=1)]

    return repeated(many(n, "buy", 1000, 1000), turn, cancelled=1, trade=0)


@crowd
def post_only_rests_against_hidden_bids(n):
    setup = many(n, "buy", 100, 1000, hidden=True)
    return repeated(setup, lambda id: visit(id, "sell", 100, 1000, handling="post_only"), cancelled=1, trade=0)


# Discretion, pegs, and interest that only some orders may meet.


@crowd
def small_offers_meet_discretionary_bids(n):
    return repeated(many(n, "buy", 10_000, 995, discretion="0.10"), small_offer, trade=1)


@crowd
def resting_offers_are_taken_by_discretionary_bids(n):
    setup = many(n, "buy", 10_000, 995, discretion="0.10")
    return repeated(setup, lambda id: [order(id, "sell", 100, 1000)], trade=1)


@crowd
def unrelated_order_beside_discretion_that_an_away_offer_blocks(n):
    setup = [away(990, 998), *many(n, "buy", 100, 995, discretion="0.10"), order("offer", "sell", 100, 1000)]
    return repeated(setup, unrelated, cancelled=1, trade=0)


def midpoint_bids(n):
    return [away(1000, 1010), *many(n, "buy", 10_000, None, kind="mid_peg")]


@crowd
def unrelated_order_beside_mid_pegs_locked_by_hidden_post_only(n):
    lock = order("lock", "sell", 100, 1005, hidden=True, handling="post_only")
    return repeated([*midpoint_bids(n), lock], unrelated, cancelled=1, trade=0)


@crowd
def hidden_post_only_rests_against_mid_pegs(n):
    def turn(id):
        return visit(id, "sell", 100, 1005, hidden=True, handling="post_only")

    return repeated(midpoint_bids(n), turn, posted=1, trade=0)


@crowd
def unrelated_order_beside_mid_pegs_crossed_by_hidden_post_only(n):
    # Half a cent is less than the fee and the rebate, so the offer does better by posting.
    cross = order("cross", "sell", 100, 1005, hidden=True, handling="post_only")
    return repeated(
        [away(1000, 1011), *many(n, "buy", 100, None, kind="mid_peg"), cross], unrelated, cancelled=1, trade=0
    )


@crowd
def away_quote_moves_mid_pegs(n):
    return once(midpoint_bids(n), [away(1002, 1010)], repriced=n)


@crowd
def away_quote_leaves_capped_pegs(n):
    setup = [away(1000, 1010), *many(n, "buy", 100, 900, kind="mid_peg")]
    return repeated(setup, lambda _: [away(1002, 1010), away(1000, 1010)], repriced=0)


@crowd
def away_quote_leaves_pegs_that_have_no_price(n):
    setup = [away(1000, 2000), *many(n, "buy", 100, None, kind="primary_peg", hidden=True, peg_offset="-20.00")]
    rising = count(1001)
    return repeated(setup, lambda _: [away(next(rising), 2000)], repriced=0)


@crowd
def routable_offers_meet_supplemental_pegs(n):
    setup = [away(1000, 1010), *many(n, "buy", 10_000, None, kind="supplemental_peg")]
    return repeated(setup, lambda id: [order(id, "sell", 100, 1000, tif="ioc", handling="route")], trade=1)


def retail_offer(id):
    return [order(id, "sell", 100, 1000, "RETL", venue="BYX", retail=1)]


@crowd
def retail_offers_meet_price_improving_bids(n):
    bids = many(n, "buy", 10_000, 1001, kind="rpi", venue="BYX")
    return repeated([Member("RETL", retail_member=True), away(1000, 1010), *bids], retail_offer, trade=1)


@crowd
def retail_offers_meet_hidden_bids_at_many_prices(n):
    bids = many(n, "buy", 10_000, 1001, 1, hidden=True, venue="BYX")
    return repeated([Member("RETL", retail_member=True), away(1000, 90_000), *bids], retail_offer, trade=1)


@crowd
def small_offers_refill_reserve_bids(n):
    return repeated(many(n, "buy", 10_000, 1000, max_floor=100), small_offer, trade=1)


# Short sales, bands and halts.


@crowd
def unrelated_order_beside_restricted_shorts_locked_by_a_hidden_bid(n):
    # The national best bid rises to the shorts after they were shown, and a Post Only bid then locks them unseen.
    setup = [away(1000, 1010), ShortSaleRestriction(STOCK), *many(n, "short", 100, 1001), away(1001, 1010)]
    lock = order("lock", "buy", 100, 1001, hidden=True, handling="post_only")
    return repeated([*setup, lock], unrelated, cancelled=1, trade=0)


@crowd
def away_bid_moves_under_restricted_shorts(n):
    setup = [away(1000, 1010), ShortSaleRestriction(STOCK), *many(n, "short", 100, 990)]
    return repeated(setup, lambda _: [away(999, 1010), away(1000, 1010)], repriced=0)


@crowd
def away_bid_lifts_hidden_restricted_shorts(n):
    setup = [away(1000, 1010), ShortSaleRestriction(STOCK), *many(n, "short", 100, 1001, hidden=True)]
    return once(setup, [away(1002, 1010)], repriced=n)


def price_test_on_and_off(_):
    return [ShortSaleRestriction(STOCK), ShortSaleRestriction(STOCK, on=False)]


@crowd
def price_test_toggles_over_long_sales(n):
    return repeated([away(1000, 1010), *many(n, "sell", 100, 1020)], price_test_on_and_off, price_test=2, repriced=0)


@crowd
def price_test_toggles_over_distant_shorts(n):
    return repeated([away(1000, 1010), *many(n, "short", 100, 1020)], price_test_on_and_off, price_test=2, repriced=0)


@crowd
def bands_move_clear_of_the_book(n):
    def turn(_):
        return [Bands(STOCK, "9.00", "11.00"), Bands(STOCK, "9.01", "11.01")]

    return repeated(many(n, "buy", 100, 1000), turn, repriced=0)


@crowd
def band_pulls_bids_ahead_of_those_at_it(n):
    setup = [*many(n // 2, "buy", 100, 1000), *many(n // 2, "buy", 100, 1005, prefix="high")]
    return once(setup, [Bands(STOCK, "9.00", "10.00")], repriced=n // 2)


@crowd
def halt_and_resume_leave_the_book(n):
    setup = [away(1000, 1010), *many(n, "buy", 100, 990)]
    return repeated(setup, lambda _: [Halt(STOCK), Resume(STOCK, at_once=True)], trading_status=2, repriced=0)


@crowd
def resume_releases_queued_orders(n):
    return once([away(1000, 1010), Halt(STOCK), *many(n, "buy", 100, 990)], [Resume(STOCK, at_once=True)], posted=n)


@crowd
def orders_join_a_halt_auction(n):
    setup = [Instrument(STOCK, "BZX", "10.00"), Halt(STOCK), Resume(STOCK), *many(n, "buy", 100, 1000)]
    return repeated(setup, unrelated, queued=1)


# Stops and timers.


@crowd
def one_sale_elects_many_stops(n):
    setup = [LastSale(STOCK, "NYSE", "10.00", 100), *many(n, "buy", 100, 900, kind="stop_limit", stop_price="10.05")]
    return once(setup, [LastSale(STOCK, "NYSE", "10.05", 100)], elected=n)


@crowd
def sales_leave_distant_stops(n):
    setup = many(n, "buy", 100, 900, kind="stop_limit", stop_price="20.00")
    return repeated(setup, lambda _: [LastSale(STOCK, "NYSE", "10.00", 100)], elected=0)


@crowd
def many_orders_expire_at_once(n):
    setup = many(n, "buy", 100, 1000, tif="gtd", expire_at="10:01:00")
    return Crowd([(NOW, setup)], [(NOW + MINUTE, [Clock()])], {"cancelled": n})


# Members.


@crowd
def unrelated_order_beside_a_market_maker_with_no_quote(n):
    setup = [Member("MAKR", market_maker=True), Instrument(STOCK, "NYSE"), away(1000, 1010)]
    # Duties begin with the listing market's first trade, and odd lots do not meet them.
    setup += [LastSale(STOCK, "NYSE", "10.05", 100), *many(n, "buy", 1, 990, member="MAKR")]
    return repeated(setup, unrelated, cancelled=1, quote_obligation=0)


@crowd
def market_maker_with_many_orders_quotes_and_withdraws(n):
    setup = [Member("MAKR", market_maker=True), Instrument(STOCK, "NYSE"), away(1000, 1010)]
    setup += [LastSale(STOCK, "NYSE", "10.05", 100), *many(n, "buy", 100, 100, member="MAKR")]
    return repeated(setup, lambda id: visit(id, "buy", 100, 999, member="MAKR"), quote_obligation=2)


@crowd
def mass_cancel_of_a_small_member(n):
    return repeated(many(n, "buy", 100, 1000), lambda id: [order(id, "buy", 100, 990), MassCancel("PROB")], cancelled=1)


@crowd
def kill_switch_of_a_small_member_among_many_symbols(n):
    def turn(id):
        return [order(id, "buy", 100, 990), KillSwitch("PROB"), KillSwitch("PROB", on=False)]

    return repeated([order("c", "buy", 100, 1000, "CRWD", f"S{each}") for each in range(n)], turn, cancelled=1)


@crowd
def mass_cancel_of_a_large_members_other_side(n):
    def turn(id):
        return [order(id, "sell", 100, 1010, "CRWD"), MassCancel("CRWD", side="sell")]

    return repeated(many(n, "buy", 100, 1000), turn, cancelled=1)


@crowd
def disconnect_of_a_large_members_small_session(n):
    def turn(id):
        return [order(id, "buy", 100, 990, "CRWD", origin="small"), MassCancel("CRWD", origin="small")]

    return repeated(many(n, "buy", 100, 1000, origin="large"), turn, cancelled=1)


@crowd
def systems_issue_on_another_venue(n):
    def turn(id):
        return [order(id, "buy", 100, 990, venue="EDGA"), SystemsIssue("a fault", venue="EDGA")]

    return repeated(many(n, "buy", 100, 1000), turn, cancelled=1)


@crowd
def replaces_in_a_long_queue(n):
    def turn(id):
        return [
            order(id, "buy", 200, 999),
            Replace(STOCK, "PROB", id, price="10.00"),
            Replace(STOCK, "PROB", id, qty=100),
        ]

    return repeated(many(n, "buy", 100, 1000), turn, replaced=2)


# Options.

FIRM = {"symbol": SERIES, "venue": "EDGXO", "capacity": "firm"}


def one_contract(id):
    return [order(id, "sell", 1, 200, tif="ioc", **FIRM)]


@crowd
def one_contract_against_a_pro_rata_queue(n):
    return repeated(many(n, "buy", 100, 200, **FIRM), one_contract, trade=1)


@crowd
def one_contract_against_a_queue_of_customers(n):
    return repeated(many(n, "buy", 100, 200, **FIRM | {"capacity": "customer"}), one_contract, trade=1)


@crowd
def many_waits_end_at_once(n):
    return Crowd([(NOW, many(n, "buy", 1, 200, tif="wait", **FIRM))], [(NOW + SECOND, [Clock()])], {"posted": n})


@crowd
def a_few_waits_end_before_many(n):
    first = [(NOW + each, [order(f"p{each}", "buy", 1, 200, tif="wait", **FIRM)]) for each in range(REPEATS)]
    setup = [*first, (NOW + SECOND // 2, many(n, "buy", 1, 200, tif="wait", **FIRM))]
    return Crowd(setup, [(NOW + SECOND + REPEATS, [Clock()])], {"posted": REPEATS})


@crowd
def orders_join_a_series_that_waits_for_a_price_to_open(n):
    # Orders that cross, with no Valid Price, keep it waiting once its underlying has traded.
    setup = [Instrument(STOCK, "NYSE"), order("offer", "sell", 1, 200, **FIRM), *many(n, "buy", 1, 200, **FIRM)]
    setup.append(LastSale(STOCK, "NYSE", "10.00", 100))
    return repeated(setup, lambda id: visit(id, "buy", 1, 100, **FIRM), NOW - 29 * MINUTE, queued=1, trade=0)
