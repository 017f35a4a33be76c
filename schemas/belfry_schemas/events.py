"""Everything the exchange says. Events are stored, so docs/packed-format.md says how one may change.

`shown_qty` and `shown_price` say what the market can see of an order once the event has happened, so
the displayed book can be rebuilt from events alone. A field at its default is left out of the JSON.
"""

from typing import Literal

from msgspec import Struct

from belfry_schemas.commands import RiskLimits
from belfry_schemas.fields import (
    Amount,
    CapacityWord,
    Direction,
    Dollars,
    KindWord,
    LiquidityWord,
    MarkingWord,
    Moment,
    Note,
    PositionWord,
    QuoteOutcomeWord,
    TimeInForceWord,
    VenueWord,
)


class BaseEvent(Struct, tag_field="type", omit_defaults=True, gc=False):
    seq: int
    at: Moment


class OrderEvent(BaseEvent):
    """News of one order, for its member alone."""

    venue: VenueWord
    symbol: str
    member: str
    id: str
    order_id: int
    rule: str


class Accepted(OrderEvent, tag="accepted"):
    """The order is live. It has a `shown_qty` here if it went straight on display at its limit."""

    side: MarkingWord
    qty: int
    price: Dollars | None
    kind: KindWord = "limit"
    tif: TimeInForceWord = "day"
    shown_qty: int = 0
    shown_price: Dollars | None = None
    capacity: CapacityWord | None = None
    account: str | None = None
    origin: str | None = None
    attributed: bool = False
    position: PositionWord | None = None
    clearing_member: str | None = None
    shown_as: str | None = None
    tags: str | None = None
    # Of a port's order in a series.
    feed_symbol: str | None = None


class Replaced(OrderEvent, tag="replaced"):
    """The order has new terms, and is now known as `id`."""

    side: MarkingWord
    qty: int
    price: Dollars | None
    leaves: int
    previous_id: str
    kept_priority: bool
    shown_qty: int = 0
    shown_price: Dollars | None = None
    # If the request gave new ones.
    tags: str | None = None


class Placed(OrderEvent):
    """Where an order now stands. `price` is its ranked price, and null while a peg has none."""

    side: MarkingWord
    leaves: int
    price: Dollars | None
    shown_qty: int = 0
    shown_price: Dollars | None = None
    kept_priority: bool = False


class Posted(Placed, tag="posted"):
    """The order went on the book at its own price, or was refilled from its reserve."""


class Repriced(Placed, tag="repriced"):
    """A rule set or moved the order's price."""


class Queued(OrderEvent, tag="queued"):
    """The order is off the book, waiting for the thing that `until` names."""

    until: str


class Elected(OrderEvent, tag="elected"):
    """A last sale reached the order's stop price."""


class Pending(OrderEvent, tag="pending"):
    """A cancel or replace is held until the order's routed shares are back."""

    request: str
    request_id: str | None = None


class Cancelled(OrderEvent, tag="cancelled"):
    """`qty` shares came off the order. It lives on only if it has `leaves`."""

    qty: int
    reason: str
    leaves: int = 0
    request_id: str | None = None


class Route(OrderEvent, tag="route"):
    """A request to the router. The whole order is off the book until its routes end."""

    route_id: int
    center: str
    side: MarkingWord
    price: Dollars
    qty: int
    tif: TimeInForceWord = "ioc"
    iso: bool = False
    midpoint: bool = False
    # The last sale or previous close, for the router's price check.
    reference: Dollars | None = None
    capacity: CapacityWord | None = None


class RouteCancel(OrderEvent, tag="route_cancel"):
    """A request to the router, for the shares that are resting at another center."""

    route_id: int
    center: str


class RouteFill(OrderEvent, tag="route_fill"):
    """Shares filled at another trading center."""

    route_id: int
    center: str
    side: MarkingWord
    price: Dollars
    qty: int
    leaves: int
    exec_id: int


class RouteBust(OrderEvent, tag="route_bust"):
    """The trading center broke a fill that it had reported. The shares do not go back on the order."""

    route_id: int
    center: str
    side: MarkingWord
    price: Dollars
    qty: int
    exec_id: int
    traded_at: Moment


class RouteReturn(OrderEvent, tag="route_return"):
    """Routed shares came back unfilled."""

    route_id: int
    center: str
    qty: int
    reason: str


class UnclaimedFill(BaseEvent, tag="unclaimed_fill"):
    """A routed fill that its order could not take. The router makes it an Error Position."""

    symbol: str
    side: MarkingWord
    qty: int
    price: Amount
    center: str
    affected_member: str
    reason: str


class ErrorPosition(BaseEvent, tag="error_position"):
    """Bats Trading holds these shares in its error account."""

    incident: str
    security: str
    side: MarkingWord
    qty: int
    price: Dollars
    center: str
    affected_member: str | None
    reason: str
    rule: str


class ErrorResolution(BaseEvent, tag="error_resolution"):
    """An Error Position was assigned to `member`, or given to a third party to liquidate."""

    incident: str
    decision: str
    security: str
    side: MarkingWord
    qty: int
    price: Dollars
    member: str | None
    rule: str


class Incident(Struct):
    name: str
    positions: list[ErrorPosition]
    decision: str | None = None
    decided_at: Moment | None = None
    note: Note | None = None


class ErrorAccount(BaseEvent, tag="error_account"):
    """The answer to an `error_account` query."""

    incidents: list[Incident]


class RiskLimitsSet(BaseEvent, tag="risk_limits_set"):
    """The operator changed the router's limits."""

    limits: RiskLimits
    rule: str


class KillSwitchNotice(BaseEvent, tag="kill_switch"):
    member: str
    on: bool


class SelfHelpNotice(BaseEvent, tag="self_help"):
    center: str
    on: bool
    rule: str


class Rejected(BaseEvent, tag="rejected"):
    """A command broke a rule, and changed nothing."""

    command: str
    reason: str
    rule: str
    venue: VenueWord | None = None
    symbol: str | None = None
    member: str | None = None
    id: str | None = None
    side: MarkingWord | None = None
    qty: int | None = None
    # A cancel's `request_id`, or a replace's `new_id`.
    request_id: str | None = None
    origin: str | None = None
    # Both only if the command had tags.
    tags: str | None = None
    price: Amount | None = None


class Trade(BaseEvent, tag="trade"):
    """One execution. In a member's copy, the other side's fields are null or absent."""

    venue: VenueWord
    symbol: str
    exec_id: int
    price: Dollars
    qty: int
    buy_id: str | None
    sell_id: str | None
    remover: Direction | None
    rule: str
    buy_member: str | None = None
    buy_order_id: int | None = None
    buy_leaves: int | None = None
    buy_liquidity: LiquidityWord | None = None
    buy_fee: Amount | None = None
    sell_member: str | None = None
    sell_order_id: int | None = None
    sell_leaves: int | None = None
    sell_liquidity: LiquidityWord | None = None
    sell_fee: Amount | None = None
    # How many of the shares came out of each order's displayed size.
    buy_shown: int = 0
    sell_shown: int = 0


class AwaySale(BaseEvent, tag="away_sale"):
    """A trade made elsewhere, which counts toward consolidated volume."""

    symbol: str
    center: str
    price: Dollars
    qty: int


class Review(BaseEvent, tag="review"):
    """Notice to one party that its trade is under review as clearly erroneous, or that it stands."""

    venue: VenueWord
    symbol: str
    member: str
    exec_id: int
    status: Literal["filed", "stands"]
    reference_price: Dollars | None
    rule: str


class Correction(BaseEvent):
    """A member's copy has its own side only."""

    venue: VenueWord
    symbol: str
    exec_id: int
    price: Dollars
    qty: int
    traded_at: Moment
    buy_id: str | None
    sell_id: str | None
    rule: str
    buy_member: str | None
    buy_order_id: int | None
    sell_member: str | None
    sell_order_id: int | None


class TradeBreak(Correction, tag="trade_break"):
    """A trade is null and void."""


class TradeAdjusted(Correction, tag="trade_adjusted"):
    """An options trade stands, at a new price. Or any trade that was broken is `reinstated`, at that price."""

    new_price: Dollars
    reinstated: bool = False


class SeriesListed(BaseEvent, tag="series_listed"):
    """An option series is listed, or has become or ceased to be closing-only."""

    symbol: str
    underlying: str
    closing_only: bool
    feed_symbol: str | None = None


class Session(BaseEvent, tag="session"):
    """The trading day moved on."""

    session: str


class TradingStatus(BaseEvent, tag="trading_status"):
    """A symbol is now `halted`, `quote_only` or `trading` on every venue."""

    symbol: str
    status: str
    reason: str
    rule: str
    until: Moment | None = None


class PriceTest(BaseEvent, tag="price_test"):
    """The Rule 201 short sale restriction came on, or went off."""

    symbol: str
    on: bool
    rule: str


class BandState(BaseEvent, tag="band_state"):
    """A BZX-listed stock is now in a `limit`, `straddle` or `normal` state."""

    symbol: str
    state: str
    rule: str


class AuctionUpdate(BaseEvent, tag="auction_update"):
    """BZX Auction Information. Outside the open and the close, both sizes give only the lesser."""

    venue: VenueWord
    symbol: str
    auction: str
    reference_price: Dollars | None
    buy_qty: int
    sell_qty: int
    indicative_price: Dollars | None
    auction_only_price: Dollars | None
    rule: str


class IpoViewer(BaseEvent, tag="ipo_viewer"):
    """For the stabilizing agent alone: all interest by price, best first. Market orders have no price."""

    venue: VenueWord
    symbol: str
    member: str
    bids: list[tuple[Dollars | None, int]]
    asks: list[tuple[Dollars | None, int]]
    rule: str


class AuctionSummary(BaseEvent, tag="auction_summary"):
    """An auction or an Opening Match traded."""

    venue: VenueWord
    symbol: str
    auction: str
    price: Dollars
    qty: int
    rule: str


class OfficialPrice(BaseEvent, tag="official_price"):
    """The BZX Official Opening or Closing Price of a stock that BZX lists."""

    venue: VenueWord
    symbol: str
    kind: Literal["open", "close"]
    price: Dollars
    rule: str


class RetailLiquidity(BaseEvent, tag="retail_liquidity"):
    """The Retail Liquidity Identifier: whether a side has RPI interest, never its price or size."""

    venue: VenueWord
    symbol: str
    side: MarkingWord
    on: bool
    rule: str


class QuoteObligation(BaseEvent, tag="quote_obligation"):
    """A market maker stopped meeting its duty to quote one side, or meets it again."""

    venue: VenueWord
    symbol: str
    member: str
    side: MarkingWord
    met: bool
    rule: str


class BookEntry(Struct, gc=False):
    id: str
    member: str
    qty: int
    price: Dollars
    shown_qty: int
    shown_price: Dollars | None


class Book(BaseEvent, tag="book"):
    """The answer to a `book` query, best first."""

    venue: VenueWord
    symbol: str
    bids: list[BookEntry]
    asks: list[BookEntry]


class RiskNotice(BaseEvent, tag="risk_monitor"):
    """A limit is `set`, `removed`, `deferred` to midnight, `tripped` or `reset`. A firm-wide one has no `symbol`."""

    venue: VenueWord
    symbol: str | None
    member: str
    status: str
    rule: str
    name: str | None = None
    # What tripped it. None if it was a `risk_trip` command.
    measure: str | None = None


class PositionReport(BaseEvent, tag="position"):
    """An account's contracts in a series. Short is negative."""

    symbol: str
    member: str
    account: str | None
    qty: int


class LimitReport(BaseEvent, tag="position_limit"):
    """An account is `over` or `within` a class's limit: `bullish` or `bearish` held, or `calls` or `puts` exercised."""

    symbol: str
    member: str
    account: str | None
    side: str
    status: str
    qty: int
    limit: int
    rule: str


class ExerciseReport(BaseEvent, tag="exercise"):
    """Contracts are `advised`, `advice_cancelled`, `exercised`, `expired` or, if short, `open_to_assignment`."""

    symbol: str
    member: str
    account: str | None
    status: str
    qty: int
    rule: str
    # To receive at the strike, or negative to deliver. And at expiry, the underlying's closing price.
    shares: int = 0
    price: Dollars | None = None


class AppealNotice(BaseEvent, tag="appeal"):
    """Notice to one party that an appeal is `filed` or has `lapsed`, or that the ruling is `upheld` or `overturned`."""

    venue: VenueWord
    symbol: str
    member: str
    exec_id: int
    status: str
    rule: str


class MarketEventTotals(BaseEvent, tag="market_event"):
    """One partition's erroneous options trades in a period. Amounts are whole dollars, rounded down."""

    penalty: int
    contracts: int
    notional: int
    trades: int
    # Those with no Theoretical Price, which are left to an Official.
    unpriced: int
    rule: str


class QuoteResult(Struct, gc=False):
    order_id: int
    outcome: QuoteOutcomeWord


class QuoteResults(BaseEvent, tag="quote_results"):
    """What became of each side of a `quote_update`. It comes before the events of the orders that they are."""

    venue: VenueWord
    symbol: str
    member: str
    id: str
    origin: str | None
    results: list[QuoteResult]


class Change(Struct, gc=False):
    """A value is None if it is not set."""

    field: str
    before: str | None
    after: str | None


class SettingChanged(BaseEvent, tag="setting_changed"):
    """Confirms a command that a `signature` covers. It has no `changes` if all was as asked already."""

    by: str
    subject: str
    changes: list[Change]
    note: str | None = None

    def is_new(self) -> bool:
        return bool(self.changes) and all(each.before is None for each in self.changes)


class RiskLimitsCopy(BaseEvent, tag="risk_limits_copy"):
    """For the router: a change of limits has reached this partition, whether or not partition 0 has reported it."""

    partition: int
    limits: RiskLimits


# A type's place here gives its number on the log, so a new one goes at the end.
Event = (
    Accepted
    | Replaced
    | Posted
    | Repriced
    | Queued
    | Elected
    | Pending
    | Cancelled
    | Route
    | RouteFill
    | RouteBust
    | RouteReturn
    | RouteCancel
    | UnclaimedFill
    | ErrorPosition
    | ErrorResolution
    | ErrorAccount
    | RiskLimitsSet
    | KillSwitchNotice
    | SelfHelpNotice
    | Rejected
    | Trade
    | AwaySale
    | Review
    | TradeBreak
    | TradeAdjusted
    | SeriesListed
    | Session
    | TradingStatus
    | PriceTest
    | BandState
    | AuctionUpdate
    | IpoViewer
    | AuctionSummary
    | OfficialPrice
    | RetailLiquidity
    | QuoteObligation
    | Book
    | RiskNotice
    | PositionReport
    | LimitReport
    | ExerciseReport
    | AppealNotice
    | MarketEventTotals
    | QuoteResults
    | SettingChanged
    | RiskLimitsCopy
)
