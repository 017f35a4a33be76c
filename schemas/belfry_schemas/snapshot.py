"""A matcher's snapshot, in format 2: listings, orders and timers, in the rulebook's terms.

It holds no index. The engine rebuilds its queues, quotations and tables from this, so its classes are free to change.
A field is only ever added, at the end and with a default.

Prices are millionths of a dollar. Those that belong to a side are signed, a seller's being negated, with -2^58 for no
price and 2^58 for no limit. Times are nanoseconds since the Unix epoch, and zero for none.
"""

from datetime import date
from typing import Final, Literal

from msgspec import Raw, Struct, field

from belfry_schemas.commands import Cancel, Fee, Replace
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.events import AuctionUpdate, Incident, RouteFill
from belfry_schemas.fields import (
    Capacity,
    Kind,
    Marking,
    Mtp,
    OpenOrClose,
    ProfileName,
    Reroute,
    Slide,
    TimeInForce,
    Unfilled,
    Venue,
)
from belfry_schemas.snapshot_supervision import StoredSupervision

SNAPSHOT_VERSION: Final = 2
_NO_PRICE: Final = -(1 << 58)

Priority = Literal[
    "displayed", "non_displayed", "pegged", "midpoint", "reserve", "discretion", "supplemental", "retail"
]
Whereabouts = Literal["incoming", "resting", "idle", "queued", "stopped", "away"]
Signal = Literal[
    "stop", "external", "band", "contra", "inside", "primary", "primary_or_sale", "market", "midpoint",
    "alternate_midpoint", "unlocked_midpoint", "unlocked_alternate_midpoint",
]  # fmt: skip
TimerKind = Literal[
    "auction_due", "auction_update", "listing_quote_stood", "contingent_reopen", "limit_state_lasted",
    "circuit_breaker_ends", "route_overdue", "wait_over", "reference_price_due",
]  # fmt: skip
Step = Literal[
    "overnight", "order_entry", "early", "pre_opening", "regular", "after_hours", "closed",
    "opening_cut_off", "contingent_open", "quotes_widen", "closing_cut_off", "index_close", "roll",
    "closing_information",
]  # fmt: skip
Stage = Literal["best", "sweep", "spread", "dark", "midpoint", "post", "directed"]


class StoredTerms(Struct, frozen=True, omit_defaults=True, gc=False):
    """An order's instructions, as they took effect."""

    # Whether it was entered with none at all.
    plain: bool = False
    hidden: bool = False
    pegged: bool = False
    passive: bool = False
    priority: Priority = "displayed"
    peg_offset: int = 0
    discretion: int = 0
    display_range: int = 0
    min_qty: int = 0
    retail: int = 0
    idle_when_locked: bool = False
    cancel_if_crossed: bool = False
    cancel_on_halt: bool = False
    post_only: bool = False
    partial_post_only: bool = False
    max_remove_pct: int = 0
    slide: Slide = "display"
    mtp: Mtp | None = None
    mtp_always_decrement: bool = False
    unique_identifier: str = ""
    routable: bool = False
    strategy: str = "ROUT"
    route_to_fill: bool = False
    bypass_book: bool = False
    lit_only: bool = False
    unfilled: Unfilled | None = None
    post_away: str = ""
    reroute: Reroute | None = None
    reroute_odd_lot_only: bool = False
    directed_to: str = ""
    capacity: Capacity | None = None
    position: OpenOrClose | None = None
    attributed: bool = False
    account: str | None = None
    clearing_member: str | None = None
    origin: str | None = None
    route_to: str = ""
    # Whether it has discretion to the midpoint.
    to_midpoint: bool = False
    mtp_keeps_qty: bool = False
    mpid: str | None = None
    group: int = 0


class StoredLeg(Struct):
    center: str
    price: int
    qty: int
    quote: tuple[int, int]
    route_id: int
    filled: int
    tif: TimeInForce
    iso: bool
    midpoint: bool
    due_ns: int


class StoredJourney(Struct):
    legs: list[StoredLeg]
    tried: dict[str, tuple[int, int]]
    visited: list[tuple[Stage, str]]
    went_to_quotes: bool
    reached_limit: bool
    inaccessible: bool
    last_auction: str
    cancel_reason: str
    cancel_rule: str
    cancel: Cancel | None
    replace: Replace | None
    # The last sale, and for an option the NBBO, before an order that is still working its way through the market.
    market_before: tuple[int, int, int] | None = None


class StoredRarities(Struct, omit_defaults=True):
    """What most orders do not have."""

    iso: bool = False
    max_floor: int = 0
    stop_price: int = _NO_PRICE
    expires_ns: int = 0
    wait_ends_ns: int = 0
    sits_out_opening: bool = False
    is_market_maker: bool = False
    # It is looked at again when a price rises above a threshold or, with false, falls below it.
    watches: list[tuple[Signal, bool, int]] = []
    journey: StoredJourney | None = None
    # Whether its display locked or crossed the other side's best quote when it was made.
    shown_at_the_quote: bool = False
    # Whether the market maker that it is directed to was registered when it arrived.
    is_directed: bool = False
    # How far a MidPoint Discretionary Order reaches.
    reach: int = _NO_PRICE
    # The time that a re-pricing would have given it, had it not kept its own.
    moved: int = 0


class StoredOrder(Struct, array_like=True, omit_defaults=True, gc=False):
    """An array, since there may be millions."""

    order_id: int
    member: str
    id: str
    venue: Venue
    side: Marking
    kind: Kind
    tif: TimeInForce
    # A place in the snapshot's `terms`.
    terms: int
    whereabouts: Whereabouts
    # Two counts: its time priority, and when it got its id.
    stamp: int
    named: int
    qty: int
    leaves: int
    # The shares that are not in reserve, if it is resting.
    front_qty: int
    limit: int
    target: int
    ranked: int
    shown: int
    rarities: StoredRarities | None = None


class StoredSide(Struct):
    last_locking_price: int
    retail_liquidity: bool
    # The ids of its idle pegs, in the order in which they fell idle.
    idle: list[int]


class StoredBook(Struct):
    venue: Venue
    bids: StoredSide
    asks: StoredSide


class StoredNationalSide(Struct):
    # Each center, with its price and size; and the best of them that is protected.
    quotes: list[tuple[str, int, int]]
    protected: int
    band: int


class StoredDuty(Struct):
    member: str
    venue: Venue
    buying: bool
    met: bool
    order_id: int


class StoredTape(Struct, omit_defaults=True):
    last: int = 0
    last_regular: int = 0
    last_on_listing_market: int = 0
    last_on_bzx: int = 0
    last_on_bzx_ns: int = 0
    official_close: int = 0
    last_exec_id: int = 0


class StoredOpening(Struct):
    needs_listing_trade: bool
    nbbo: tuple[int, int]
    quoted_midpoint: int


class StoredAuction(Struct):
    kind: str
    due_ns: int
    anchor: int
    stabilizing_agent: str
    publishing: bool
    indicated: list[tuple[int, int]]
    # The last information published, if nothing has happened since.
    update: AuctionUpdate | None


class StoredContract(Struct):
    underlying: str
    expiry: date
    primary_market_maker: str
    closing_only: bool
    nbbo: tuple[int, int]
    narrow_until_ns: int
    feed_symbol: str = ""


class StoredReferencePrice(Struct):
    price: int
    since_ns: int
    first: int
    awaits_opening: bool
    # Each second that had a sale, the sum of their prices, and how many.
    sales: list[tuple[int, int, int]]
    due_ns: int
    bands: tuple[int, int] | None


class StoredListing(Struct):
    symbol: str
    market: str
    tier: int
    etp: bool
    leverage: int
    is_index: bool
    strike_program: str
    prev_close: int
    ticks: Literal["stock", "standard", "pilot", "penny", "sub_penny"]
    round_lot: int
    contract: StoredContract | None
    series_state: str
    books: list[StoredBook]
    buyers: StoredNationalSide
    sellers: StoredNationalSide
    # The members that have entered an order today.
    members: list[str]
    # Each is a list of `StoredOrder`, so that only one run need be objects at a time.
    orders: list[Raw]
    elected: list[int]
    duties: list[StoredDuty]
    duties_begun: bool
    tape: StoredTape
    random_state: int
    bands: tuple[int, int] | None
    band_state: str
    limit_state_ns: int
    short_sale_restricted: bool
    restricted_days: int
    opened: bool
    halted: bool
    faulted: bool
    halt_reason: str
    halt_anchor: int
    closed_while_halted: bool
    opening: StoredOpening | None
    auction: StoredAuction | None
    # Whether anything but plain limit orders on one venue has happened; and what has yet to be followed up.
    watched: bool
    market_moved: bool
    may_be_crossed: bool
    price_test_triggered: bool
    reference: StoredReferencePrice | None = None
    awaits_listing_quote: bool = False


class StoredTimer(Struct):
    """Timers are listed in the order in which they will fire."""

    due_ns: int
    kind: TimerKind
    symbol: str
    # The order that it was set for, or zero if that has ended; or a circuit breaker's level.
    subject: int


class StoredExecution(Struct, array_like=True, gc=False):
    """A trade that can still be reviewed."""

    exec_id: int
    at_ns: int
    venue: Venue
    symbol: str
    price: int
    qty: int
    buyer: tuple[str, str, int]
    seller: tuple[str, str, int]
    reference: int
    regular_hours: bool
    stocks: int
    nbbo: tuple[int, int]
    customer_limits: tuple[int, int]
    catastrophic: bool
    # The last sale just before it, where `reference` may be an earlier one. If negative, that sale's execution id.
    sale_before: int = 0


class StoredRuling(Struct):
    execution: StoredExecution
    at_ns: int
    # Zero if the trade is broken.
    price: int
    final: bool
    # The trading days' ends that an appeal may still wait for, or zero if there is none.
    appeal_days: int


class StoredVenue(Struct):
    venue: Venue
    around_the_clock: bool
    remove_fee: int
    add_rebate: int
    sub_dollar_remove_bps: int
    market_maker_peg_drift_bps: int
    profile: ProfileName | None = None
    fees: list[Fee] = []


class StoredMember(Struct):
    member: str
    firm: str
    retail: bool
    makes_all_markets: bool
    markets: list[str]
    market_maker_venue: Venue


class StoredDay(Struct):
    holidays: dict[int, tuple[date, ...]]
    half_days: dict[int, tuple[date, ...]]
    trading: bool
    session: Step
    open_ns: int
    close_ns: int
    after_hours_close_ns: int
    midnight_ns: int
    steps_to_come: list[tuple[int, Step]]


class StoredSystem(Struct):
    partition: int
    seq: int
    now_ns: int
    last_order_id: int
    last_exec_id: int
    last_route_id: int
    last_stamp: int
    last_named: int
    has_options: bool
    list_on_first_use: bool
    admit_on_first_use: bool
    seed: int
    route_timeout_ns: int
    routing_tables: dict[str, tuple[str, ...]]
    venues: list[StoredVenue]
    members: list[StoredMember]
    killed: list[str]
    self_help: list[str]
    day: StoredDay
    circuit_breaker_level: int
    market_halted_until_ns: int
    terms: list[StoredTerms]
    listings: list[StoredListing]
    timers: list[StoredTimer]
    executions: list[StoredExecution]
    filings: list[StoredExecution]
    route_fills: list[RouteFill]
    incidents: list[Incident]
    edition: int = FIRST_EDITION
    processor: bool = False
    rulings: list[StoredRuling] = []
    supervision: StoredSupervision = field(default_factory=StoredSupervision)
    signer: str = ""
    signed_until: int = 0
    route_limits: dict[str, dict[str, str]] = {}


class StoredProgress(Struct):
    """How far through its log the partition is, and the senders' numbers that it has seen."""

    next_offset: int = 0
    answered: int = 0
    digest: int = 0
    sessions: dict[str, dict[str, tuple[int, list[int]]]] = {}
    numbered: dict[str, int] = {}
    # By the number of a day since 1970, its last answer. This tells how long a session has been idle.
    days: dict[int, int] = {}


class Snapshot(Struct):
    v: int
    system: StoredSystem
    progress: StoredProgress
