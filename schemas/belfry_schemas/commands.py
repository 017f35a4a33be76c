"""Every input to the exchange. A type says what is well formed; the engine says what the rules allow.

Commands are stored, so a field is only ever added, with a default. See docs/packed-format.md before adding one.
"""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from belfry_schemas.fields import (
    AuctionClass,
    Capacity,
    Count,
    Direction,
    Group,
    Handling,
    Kind,
    Limit,
    Liquidity,
    Marking,
    Mtp,
    MtpScope,
    Name,
    NewKind,
    Note,
    OpenOrClose,
    Price,
    ProfileName,
    PurgeCause,
    Reroute,
    Slide,
    Tags,
    Time,
    TimeInForce,
    Unfilled,
    Venue,
    When,
)


class BaseCommand(Struct, tag_field="type", kw_only=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    at: When | None = None


class SymbolCommand(BaseCommand):
    """A command for one symbol, and so for one partition. Any other goes to them all."""

    symbol: Name


class NewOrder(SymbolCommand, tag="order"):
    """Enter an order."""

    member: Name
    id: Name
    side: Marking
    qty: Count
    price: Price | None = None
    venue: Venue = "BZX"
    tif: TimeInForce = "day"
    # The instructions. A plain limit order leaves them all at their defaults, and is packed without them.
    kind: Kind = "limit"
    handling: Handling = "book_only"
    slide: Slide = "display"
    capacity: Capacity | None = None
    hidden: bool = False
    iso: bool = False
    max_floor: Count = 0
    display_range: Count = 0
    min_qty: Count = 0
    max_remove_pct: Count = 0
    retail: Count = 0
    stop_price: Price | None = None
    discretion: Price | None = None
    peg_offset: Price | None = None
    idle_when_locked: bool = False
    cancel_if_crossed: bool = False
    cancel_on_halt: bool = False
    keep_on_halt: bool = False
    mtp: Mtp | None = None
    mtp_scope: MtpScope = "member"
    mtp_group: Name | None = None
    mtp_always_decrement: bool = False
    strategy: Name | None = None
    route_to_fill: bool = False
    bypass_book: bool = False
    lit_only: bool = False
    unfilled: Unfilled | None = None
    post_away: Name | None = None
    reroute: Reroute | None = None
    reroute_odd_lot_only: bool = False
    expire_at: Time | None = None
    directed_to: Name | None = None
    position: OpenOrClose | None = None
    attributed: bool | None = None
    clearing_member: Name | None = None
    account: Name | None = None
    # The session that entered it, which is where its reports go.
    origin: Name | None = None
    # The center that a DIRC order goes to.
    route_to: Name | None = None
    # Resets the Risk Monitor in the order's root first.
    risk_reset: bool = False
    # Whether an MTP decrement leaves `qty` as it was, so that a replace's new total is measured from that.
    mtp_keeps_qty: bool = False
    # Which of the member's MPIDs it is for, and a label. A purge can choose by either.
    mpid: Name | None = None
    group: Group = 0
    # What the feeds call an attributed order's member.
    shown_as: Name | None = None
    tags: Tags | None = None


class Cancel(SymbolCommand, tag="cancel"):
    """Cancel what is left of an order."""

    member: Name
    id: Name
    venue: Venue = "BZX"
    # The sender's name for this request, echoed in its answer.
    request_id: Name | None = None
    origin: Name | None = None


class Replace(SymbolCommand, tag="replace"):
    """Change an order. `qty` is the new total, filled shares included."""

    member: Name
    id: Name
    venue: Venue = "BZX"
    new_id: Name | None = None
    qty: Count | None = None
    price: Price | None = None
    side: Marking | None = None
    max_floor: Count | None = None
    stop_price: Price | None = None
    kind: NewKind | None = None
    cancel_if_rejected: bool = False
    origin: Name | None = None
    # It cannot change, so any but the order's own is refused.
    tif: TimeInForce | None = None
    tags: Tags | None = None


class Refused(SymbolCommand, tag="refused"):
    """A member's request that the sequencer turned down. It is logged so that its `rejected` is, too."""

    member: Name
    id: Name
    command: Literal["order", "cancel", "replace", "quotes", "quote_update"]
    reason: Note
    rule: Name
    venue: Venue = "BZX"
    side: Marking | None = None
    qty: Count | None = None
    request_id: Name | None = None
    origin: Name | None = None
    price: Price | None = None
    tags: Tags | None = None
    # For a replace that asked for this.
    cancel_if_rejected: bool = False


class Quote(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    symbol: Name
    bid: Price | None = None
    bid_qty: Count = 0
    ask: Price | None = None
    ask_qty: Count = 0


class Quotes(SymbolCommand, tag="quotes"):
    """A market maker's quotes in series of the class that `symbol` names. Each replaces its last in that series."""

    member: Name
    quotes: Annotated[list[Quote], Meta(max_length=1000)]
    venue: Venue = "BZXO"


class MassCancel(BaseCommand, tag="mass_cancel"):
    """Cancel all of a member's orders, or those in one symbol, on one venue or on one side."""

    member: Name
    symbol: Name | None = None
    venue: Venue | None = None
    side: Direction | None = None
    # Only this session's orders, and not those for an auction: cancel on disconnect.
    origin: Name | None = None


class KillSwitch(BaseCommand, tag="kill_switch"):
    """Cancel all of a member's orders and refuse new ones until the switch is off again."""

    member: Name
    on: bool = True


class RouteResult(SymbolCommand, tag="route_result"):
    """What another trading center did with a routed order. Without `more`, it ends that route."""

    member: Name
    id: Name
    center: Name
    qty: Count
    price: Price | None = None
    venue: Venue = "BZX"
    route_id: Count | None = None
    more: bool = False
    reason: Note | None = None
    inaccessible: bool = False
    # With this, a fill that the order cannot take is reported as unclaimed.
    side: Marking | None = None


class BustRouteFill(SymbolCommand, tag="bust_route_fill"):
    """Another trading center has broken one of a route's fills."""

    route_id: Count
    qty: Count
    price: Price


class RoutingTable(BaseCommand, tag="routing_table"):
    """Restate the centers that a routing strategy uses, in order of preference."""

    name: Name
    centers: Annotated[list[Name], Meta(max_length=64)]


class RiskLimits(BaseCommand, tag="risk_limits"):
    """Change the router's limits for one member, or with no `member` for all that have none of their own."""

    member: Name | None = None
    max_qty: Limit | None = None
    max_notional: Limit | None = None
    max_price_away_pct: Limit | None = None
    max_routes_per_second: Limit | None = None
    max_duplicates: Limit | None = None
    credit_limit: Limit | None = None
    net_limit: Limit | None = None
    restricted: Annotated[list[Name], Meta(max_length=5000)] | None = None
    suspended: bool | None = None
    note: Note | None = None
    max_option_price_away_pct: Limit | None = None


class TakeErrorPosition(BaseCommand, tag="take_error_position"):
    """Put a fill that no member's order can take into the error account."""

    incident: Name
    security: Name
    side: Marking
    qty: Count
    price: Price
    center: Name
    reason: Note
    affected_member: Name | None = None


class ErrorDetermination(BaseCommand, tag="error_determination"):
    """Assign all of an incident's Error Positions to the members affected, or have them all liquidated."""

    incident: Name
    decision: Literal["assign", "liquidate"]
    note: Note | None = None


class ErrorAccountQuery(BaseCommand, tag="error_account"):
    """Ask for every incident, with its positions and its determination."""


class SystemsIssue(BaseCommand, tag="systems_issue"):
    """Cancel orders because of a fault: all, or those in a symbol, on a venue or away at a center."""

    reason: Annotated[str, Meta(max_length=150)]
    symbol: Name | None = None
    venue: Venue | None = None
    center: Name | None = None


class AwayQuote(SymbolCommand, tag="away_quote"):
    """Another trading center's best bid and offer. An absent side is empty; an absent size is a round lot."""

    center: Name
    bid: Price | None = None
    bid_qty: Count | None = None
    ask: Price | None = None
    ask_qty: Count | None = None


class LastSale(SymbolCommand, tag="last_sale"):
    """A trade on the consolidated tape that Belfry did not make."""

    center: Name
    price: Price
    qty: Count


class Bands(SymbolCommand, tag="bands"):
    """The Limit Up-Limit Down Price Bands."""

    lower: Price
    upper: Price


class ShortSaleRestriction(SymbolCommand, tag="short_sale_restriction"):
    """Whether the price test of Regulation SHO Rule 201 is in effect."""

    on: bool = True


class SelfHelp(BaseCommand, tag="self_help"):
    """Ignore a failing trading center's quotes, or stop ignoring them."""

    center: Name
    on: bool = True


class Halt(SymbolCommand, tag="halt"):
    """Halt trading in a symbol on every venue."""


class Resume(SymbolCommand, tag="resume"):
    """End a halt. Trading starts again after the re-opening or the halt auction, or `at_once`."""

    at_once: bool = False


class Ipo(SymbolCommand, tag="ipo"):
    """List a stock on BZX, and start the Quote-Only Period of its IPO Auction."""

    issue_price: Price
    stabilizing_agent: Name | None = None


class ExtendAuction(SymbolCommand, tag="extend_auction"):
    """Extend the Quote-Only Period of an IPO or Halt Auction, as an underwriter may ask."""


class IndexValue(BaseCommand, tag="index_value"):
    """The S&P 500 and its previous close, for the market-wide circuit breakers."""

    value: Price
    prev_close: Price


class ErroneousFiling(SymbolCommand, tag="erroneous_filing"):
    """Ask for a trade to be reviewed. `stocks` is how many the filing covers within five minutes."""

    member: Name
    exec_id: Count
    stocks: Count = 1
    catastrophic: bool = False
    # For an option: it traded on a print in its underlying that has since been broken.
    underlying_print: bool = False


class ErroneousRuling(SymbolCommand, tag="erroneous_ruling"):
    """An Official's decision on a trade, filed or not. For an option, `break` may adjust the price instead."""

    exec_id: Count
    decision: Literal["break", "stand"]
    stocks: Count | None = None
    reference_price: Price | None = None
    no_appeal: bool = False


class Instrument(SymbolCommand, tag="instrument"):
    """List a stock, an index or an option series, or change the facts given about one that is listed."""

    listing: Name | None = None
    prev_close: Price | None = None
    tier: Literal[1, 2] | None = None
    etp: bool | None = None
    leverage: Annotated[int, Meta(ge=1, le=10)] | None = None
    index: bool | None = None
    strike_program: Literal["any", "standard", "one_dollar", "half_dollar", "short_term"] | None = None
    # The rest are for a series.
    underlying: Name | None = None
    penny: bool | None = None
    primary_market_maker: Name | None = None
    closing_only: bool | None = None
    # For a stock: from now on, take prices in steps of $0.0001 at any price, as some recorded markets have them.
    sub_penny: bool = False


# With `partial`, a field left at its default keeps its present value, unless `reset` names it.
FieldNames = Annotated[list[Name], Meta(max_length=16)]


class Member(BaseCommand, tag="member"):
    """Admit a member, or restate all that it is registered for."""

    member: Name
    firm: Name | None = None
    market_maker: bool | Annotated[list[Name], Meta(max_length=10_000)] = False
    market_maker_venue: Venue = "BZX"
    retail_member: bool = False
    partial: bool = False
    reset: FieldNames | None = None


class Fee(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """A row of a fee schedule: dollars a share, negative for a rebate, for a side that has all the rest."""

    rate: Price
    liquidity: Liquidity | None = None
    capacity: Capacity | None = None
    auction: AuctionClass | None = None
    tif: TimeInForce | None = None
    penny: bool | None = None


class VenueSettings(BaseCommand, tag="venue"):
    """Restate a venue's rule settings. An absent one takes the venue's default."""

    venue: Venue
    around_the_clock: bool = False
    remove_fee: Price | None = None
    add_rebate: Price | None = None
    sub_dollar_remove_bps: Annotated[int, Meta(ge=0, le=30)] | None = None
    market_maker_peg_drift_bps: Annotated[int, Meta(ge=1, le=800)] | None = None
    profile: ProfileName | None = None
    # The first row that fits applies, and failing any, the two fees above.
    fees: Annotated[list[Fee], Meta(max_length=100)] | None = None
    partial: bool = False
    reset: FieldNames | None = None


class Settings(BaseCommand, tag="settings"):
    """Restate the settings that all venues share."""

    list_on_first_use: bool = True
    admit_on_first_use: bool = True
    seed: Count = 0
    # How long a route may go unanswered before its order is cancelled. Zero is for ever.
    route_timeout_s: Annotated[int, Meta(ge=0, le=3600)] = 0
    # Whether the exchange works out Price Bands and Rule 201 itself, as the securities information processor would.
    processor: bool = False
    partial: bool = False
    reset: FieldNames | None = None


class Calendar(BaseCommand, tag="calendar"):
    """Restate one year's holidays and half days. Weekends need no mention."""

    year: Annotated[int, Meta(ge=1990, le=2100)]
    holidays: Annotated[tuple[date, ...], Meta(max_length=366)] = ()
    half_days: Annotated[tuple[date, ...], Meta(max_length=366)] = ()


class Clock(BaseCommand, tag="clock"):
    """Let time pass."""


class BookQuery(SymbolCommand, tag="book"):
    """Ask for one venue's book, order by order."""

    venue: Venue = "BZX"


class Edition(BaseCommand, tag="edition"):
    """Raise the edition of the rulebook that the exchange trades by. It is never lowered."""

    edition: Count


class RiskMonitor(BaseCommand, tag="risk_monitor"):
    """Restate one of a member's options limits: in the root `symbol`, or firm-wide. With no measure, remove it."""

    member: Name
    symbol: Name | None = None
    venue: Venue = "BZXO"
    name: Name | None = None
    volume: Limit | None = None
    count: Limit | None = None
    notional: Limit | None = None
    percent: Limit | None = None
    # Without one, the limit is absolute.
    window_ms: Annotated[int, Meta(ge=100, le=86_400_000)] | None = None


class RiskReset(BaseCommand, tag="risk_reset"):
    """Start a root's counts again and take orders in it; or with no `symbol`, the firm's."""

    member: Name
    symbol: Name | None = None
    venue: Venue = "BZXO"


class RiskTrip(BaseCommand, tag="risk_trip"):
    """Trip a member's firm-wide limit. A sequencer sends this to the other partitions when it trips in one."""

    member: Name
    venue: Venue = "BZXO"


class Position(SymbolCommand, tag="position"):
    """Restate an account's position in a series: contracts long, or negative for short."""

    member: Name
    qty: Annotated[int, Meta(ge=-(10**9), le=10**9)]
    account: Name | None = None


class PositionsQuery(BaseCommand, tag="positions"):
    """Ask for positions: all, or those of a member, of an account, or in a class or series."""

    member: Name | None = None
    account: Name | None = None
    symbol: Name | None = None


class PositionLimit(SymbolCommand, tag="position_limit"):
    """Restate the limits of the class on `symbol`, or with `member` one account's exemption. No `limit` removes it."""

    limit: Limit | None = None
    # By default, the same as `limit`.
    exercise_limit: Limit | None = None
    refuse: bool = False
    member: Name | None = None
    account: Name | None = None


class Exercise(SymbolCommand, tag="exercise"):
    """Exercise long contracts now."""

    member: Name
    qty: Count
    account: Name | None = None


class ExerciseAdvice(SymbolCommand, tag="exercise_advice"):
    """A Contrary Exercise Advice: exercise exactly `qty` at expiry, which may be zero. Or an Advice Cancel."""

    member: Name
    qty: Count | None = None
    cancel: bool = False
    account: Name | None = None
    # The time stamp of the holder's decision, if that was earlier.
    decided_at: Time | None = None


class ExpiryTerms(SymbolCommand, tag="expiry_terms"):
    """For the next expiry of the class on `symbol`: its closing price, later cut-offs, or no automatic exercise."""

    price: Price | None = None
    extend_minutes: Annotated[int, Meta(ge=0, le=240)] = 0
    waived: bool = False


class ErroneousAppeal(SymbolCommand, tag="erroneous_appeal"):
    """Ask the panel to review an Official's ruling."""

    member: Name
    exec_id: Count


class AppealRuling(SymbolCommand, tag="appeal_ruling"):
    """The panel's decision. `stand` restores the trade as it was made, and `adjust` gives an option's a `price`."""

    exec_id: Count
    decision: Literal["uphold", "stand", "break", "adjust"]
    price: Price | None = None


class BrokenPrint(SymbolCommand, tag="broken_print"):
    """Another market has broken its trades in a stock, made at one time or over a period."""

    from_at: Time
    until_at: Time | None = None


class MarketEvent(BaseCommand, tag="market_event"):
    """Measure a period's erroneous options trades; or, given all exchanges' totals, adjust or break them all."""

    from_at: Time
    until_at: Time
    decision: Literal["measure", "adjust", "break"] = "measure"
    # An underlying, if only its class is concerned.
    symbol: Name | None = None
    penalty: Limit = 0
    contracts: Limit = 0
    notional: Limit = 0
    trades: Limit = 0


class OptionRoot(SymbolCommand, tag="option_root"):
    """Say that the root `symbol` is for options on `underlying`. An `instrument` that names one does so too."""

    underlying: Name
    # Set by a sequencer, for the partition that the root hashes to when its underlying is in another.
    elsewhere: bool = False


class Purge(BaseCommand, tag="purge"):
    """Cancel a member's orders on a venue: all, or those of one session, MPID, symbol or some groups."""

    member: Name
    venue: Venue = "BZX"
    symbol: Name | None = None
    origin: Name | None = None
    mpid: Name | None = None
    groups: Annotated[list[Group], Meta(max_length=10)] | None = None
    # Refuse the MPID's new orders and replaces, in this symbol or these groups if any are given, until an `unlock`.
    lockout: bool = False
    spare_auctions: bool = False
    # GTC and GTD orders.
    spare_dated: bool = False
    cause: PurgeCause = "requested"


class Unlock(BaseCommand, tag="unlock"):
    """End an MPID's lockout in a security or a group, or its whole one."""

    member: Name
    venue: Venue = "BZX"
    mpid: Name | None = None
    security: Name | None = None
    group: Group = 0
    whole_mpid: bool = False
    # Also reset the Risk Monitor in the security's root.
    risk_reset: bool = False


class QuoteSide(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    symbol: Name
    side: Direction
    # No size and no price withdraw it.
    qty: Count = 0
    price: Price | None = None
    position: OpenOrClose | None = None


class QuoteUpdate(SymbolCommand, tag="quote_update"):
    """A quoting port's bids and offers in one class. `symbol` is any of the series."""

    member: Name
    id: Name
    sides: Annotated[list[QuoteSide], Meta(max_length=20)]
    capacity: Capacity
    venue: Venue = "BZXO"
    may_remove: bool = False
    may_slide: bool = True
    mtp: Mtp | None = None
    mtp_scope: MtpScope = "member"
    mpid: Name | None = None
    group: Group = 0
    account: Name | None = None
    clearing_member: Name | None = None
    origin: Name | None = None
    tags: Tags | None = None


class Signature(BaseCommand, tag="signature"):
    """Say who has sent the next `commands` commands. A sequencer puts one before any that change a setting."""

    by: Note
    commands: Count


class ClearFault(SymbolCommand, tag="clear_fault"):
    """Cancel the orders of a symbol that a fault in the engine has halted, and leave it halted as by `halt`."""


# A type's place here is its number on the log, so a new one goes at the end.
Command = (
    NewOrder
    | Cancel
    | Replace
    | Refused
    | Quotes
    | MassCancel
    | KillSwitch
    | RouteResult
    | BustRouteFill
    | RoutingTable
    | RiskLimits
    | TakeErrorPosition
    | ErrorDetermination
    | ErrorAccountQuery
    | SystemsIssue
    | AwayQuote
    | LastSale
    | Bands
    | ShortSaleRestriction
    | SelfHelp
    | Halt
    | Resume
    | Ipo
    | ExtendAuction
    | IndexValue
    | ErroneousFiling
    | ErroneousRuling
    | Instrument
    | Member
    | VenueSettings
    | Settings
    | Calendar
    | Clock
    | BookQuery
    | Edition
    | RiskMonitor
    | RiskReset
    | RiskTrip
    | Position
    | PositionsQuery
    | PositionLimit
    | Exercise
    | ExerciseAdvice
    | ExpiryTerms
    | ErroneousAppeal
    | AppealRuling
    | BrokenPrint
    | MarketEvent
    | OptionRoot
    | Purge
    | Unlock
    | QuoteUpdate
    | Signature
    | ClearFault
)


def command_type(command: BaseCommand | type[BaseCommand]) -> str:
    return str(command.__struct_config__.tag)
