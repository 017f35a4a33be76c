"""Every difference between the editions of the rulebook.

A stored command must always give the events that it first gave. So a corrected rule is a switch, which is off until
the log raises the edition. To add one, give it a row and an attribute here, and a row in docs/rulebook.md.
"""

from typing import Final, NamedTuple, final


class Switch(NamedTuple):
    name: str
    edition: int
    rule: str
    effect: str


SWITCHES: Final = [
    Switch("each_display_judged", 2, "11.13(a)(1)",
           "Each new display is judged afresh: for Rule 201's exception, and for locking a quote."),
    Switch("each_trade_protected", 2, "11.13(a)(2)(C)",
           "In a crossed market, both orders are held at each trade to the market as it then is."),
    Switch("collar_from_arrival", 2, "11.9(a)(2)",
           "A market order that waits, unless for a BZX auction, has the collar of its arrival."),
    Switch("only_day_market_orders_rest", 2, "11.18(e)(5)(A)",
           "An RHO market order is cancelled where a Day one would rest."),
    Switch("reopening_keeps_hours", 2, "11.9(b)(7)",
           "A re-opening outside Regular Trading Hours leaves out options, and orders that wait for the open."),
    Switch("underlying_judged_on_receipt", 2, "21.1(d)(5)",
           "A Limit or Straddle State does not cancel a market order that came before it."),
    Switch("newer_order_governs_mtp", 2, "11.9(f)",
           "Of two resting orders that would trade, the newer is the incoming one for MTP."),
    Switch("mtp_where_they_would_trade", 2, "11.9(f)",
           "MTP waits for EDGX's allocation and a Maximum Remove Percentage, and counts toward a minimum."),
    Switch("mtp_groups_need_both", 2, "11.9(f)",
           "Trading groups let two orders trade only if both carry one."),
    Switch("auction_priority_kept", 2, "11.23(c)(2)(C)",
           "Rule 201 or a band limits an order's price in an auction, and not its priority."),
    Switch("volatility_close_by_time", 2, "11.23(e)(2)(C)",
           "The Volatility Closing Auction goes by price and time, with no display classes."),
    Switch("options_open_with_post_only", 2, "21.7",
           "Post Only orders take part in a series' opening."),
    Switch("customer_reserve_first", 2, "EDGX 21.8(d)(1)",
           "A Priority Customer's reserve trades straight after its displayed size."),
    Switch("customers_keep_their_time", 2, "EDGX 21.8(d)(1)",
           "A Priority Customer's order keeps its time when it is re-priced or refilled."),
    Switch("entitlement_needs_registration", 2, "EDGX 21.8(f)",
           "An entitlement goes by the market maker's registration when the order arrives."),
    Switch("post_only_meets_own_quote", 2, "11.9(g)(2)(D)",
           "A sliding Post Only order is cancelled by this venue's Protected Quotation, or later where it would rank."),
    Switch("supplemental_minimum_lapses", 2, "11.9(c)(19)",
           "A Supplemental Peg's minimum ends once a fill leaves fewer shares."),
    Switch("super_aggressive_in_turn", 2, "11.13(b)(4)(C)",
           "Super Aggressive takes no Post Only order from behind a better price, nor in options."),
    Switch("odd_lot_option_narrowed", 2, "11.13(b)(4)(A)",
           "The odd-lot option keeps neither a hidden order nor an option from re-routing."),
    Switch("post_away_after_routing", 2, "11.13(b)(3)(H)",
           "A marketable INET, RDOT or RDOX order tries its own center before it posts away."),
    Switch("sweep_reviewed_as_one", 2, "11.17(c)(1)",
           "All trades of one incoming order, or one auction, are measured from the market before them."),
    Switch("discretion_reported_as_ranked", 2, "11.9(c)(10)",
           "A Discretionary Order that is re-priced and then takes is reported at its ranked price."),
    Switch("more_strategies", 2, "11.13(b)(3)",
           "DIRC, and EDGA's and EDGX's own routing strategies, are known."),
    Switch("broken_sales_skipped", 2, "11.17(e)",
           "After any breaks, in any order, the last sale is the latest one that stands."),
    Switch("rulings_kept", 2, "20.6(l)",
           "Rulings can be appealed, and 200 Customer trades or a broken underlying print bear on them."),
    Switch("positions_kept", 2, "23.1(b)",
           "Options trades move positions, which are exercised or lapse at expiry."),
    Switch("root_may_differ", 2, "19.6",
           "An option's root may differ from its underlying."),
    Switch("minimum_sits_out_opening", 2, "11.24(a)(2)",
           "A Minimum Quantity Order stays out of an opening even if it is also Partial Post Only."),
    Switch("series_have_feed_symbols", 2, "21.15",
           "A series gets its feed symbol from the engine, so that an order can name it by that."),
    Switch("kill_switch_needs_a_member", 2, "11.3",
           "With a closed list of members, a kill switch on any other name is refused."),
    Switch("fault_loses_no_fill", 2, "2.11(a)(7)",
           "A routed fill in a symbol that a fault has halted goes to the error account."),
]  # fmt: skip


@final
class Edition:
    """The switches as they stand in one partition. Its System and all its listings share this."""

    each_display_judged: bool
    each_trade_protected: bool
    collar_from_arrival: bool
    only_day_market_orders_rest: bool
    reopening_keeps_hours: bool
    underlying_judged_on_receipt: bool
    newer_order_governs_mtp: bool
    mtp_where_they_would_trade: bool
    mtp_groups_need_both: bool
    auction_priority_kept: bool
    volatility_close_by_time: bool
    options_open_with_post_only: bool
    customer_reserve_first: bool
    customers_keep_their_time: bool
    entitlement_needs_registration: bool
    post_only_meets_own_quote: bool
    supplemental_minimum_lapses: bool
    super_aggressive_in_turn: bool
    odd_lot_option_narrowed: bool
    post_away_after_routing: bool
    sweep_reviewed_as_one: bool
    discretion_reported_as_ranked: bool
    more_strategies: bool
    broken_sales_skipped: bool
    rulings_kept: bool
    positions_kept: bool
    root_may_differ: bool
    minimum_sits_out_opening: bool
    series_have_feed_symbols: bool
    kill_switch_needs_a_member: bool
    fault_loses_no_fill: bool

    def __init__(self, number: int) -> None:
        self.number = number
        # An edition that a command has asked for, and that this release does not have.
        self.unknown = 0
        self.move_to(number)

    def move_to(self, number: int) -> None:
        self.number = number
        for switch in SWITCHES:
            setattr(self, switch.name, number >= switch.edition)
