"""Carrying out a plan: trades, their fees, MTP cancellations and refills."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_matcher.engine.matching import reserve, tape
from belfry_matcher.engine.matching.plans import Plan
from belfry_matcher.engine.options import risk_monitor, supervision
from belfry_matcher.engine.options.amounts import is_wide
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.ladder import Part
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_matcher.engine.state.system import System
from belfry_matcher.engine.state.terms import DISCRETION, DISPLAYED, MIDPOINT, RETAIL, SUPPLEMENTAL
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_matcher.engine.state.timetable import REGULAR
from belfry_matcher.engine.state.venues import VenueRules
from belfry_schemas.fields import LEAVES_ONLY
from belfry_schemas.osi import CONTRACT_SIZE
from belfry_schemas.packed import writers
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.wire import LARGEST, NO_TEXT, NO_WORD, packed_text
from belfry_schemas.packed.words import Capacity, Direction, Kind, Liquidity
from belfry_schemas.prices import CENT, ONE_DOLLAR, price_text
from belfry_schemas.times import SECOND

_BPS: Final = 10_000
# Up to this fee a share, about $8,600, the fee for any size fits a price field.
_MODEST_FEE: Final[i64] = 1 << 33

# The last sale, and for an option the signed NBBO.
Market = tuple[i64, i64, i64]


@final
@mypyc_attr(acyclic=True)
class Fill:
    """One order's side of a trade."""

    def __init__(self, order: Order, qty: i64, part: Part | None) -> None:
        """Take the shares from `part`, or failing that from the order's displayed size first."""
        self.order: Final = order
        self.shown: i64 = 0
        self.liquidity: u8 = Liquidity.A
        order.leaves -= qty
        if part is not None and part.queue.priority_class != DISCRETION:
            self._take(part, qty)
        else:
            qty -= self._take(order.front, qty)
            self._take(order.reserve, qty)
        if self.shown == 0:
            rank = order.terms.priority_class
            self.liquidity = Liquidity.AM if rank == MIDPOINT else Liquidity.AE if rank == RETAIL else Liquidity.AH

    def _take(self, part: Part | None, qty: i64) -> i64:
        if part is None or qty == 0:
            return 0
        qty = min(qty, part.qty)
        if part.queue.priority_class == DISPLAYED:
            self.shown += qty
        self.order.side.shrink(part, qty)
        return qty

    def fee(self, price: i64, qty: i64, rule: str) -> tuple[i64, bytes]:
        """As an event has it: a number, and text only if it is too large for that."""
        rules, removes = self.order.side.book.rules, self.liquidity == Liquidity.R
        if rules.options:
            qty *= CONTRACT_SIZE
        elif price < ONE_DOLLAR:
            return price * qty * rules.sub_dollar_remove_bps // _BPS if removes else 0, NO_TEXT
        rate = self._rate(rules, rule)
        if abs(rate) <= _MODEST_FEE:
            return qty * rate, NO_TEXT
        amount = price_text(int(qty) * int(rate))
        number = price_number(amount)
        return number, packed_text(amount if abs(number) == LARGEST else None)

    def _rate(self, rules: VenueRules, rule: str) -> i64:
        order = self.order
        for row in rules.fees:
            if row.is_for(
                self.liquidity, order.terms.capacity, order.tif, order.side.listing.ticks.small == CENT, rule
            ):
                return row.rate
        if self.liquidity == Liquidity.C:
            return 0
        return rules.remove_fee if self.liquidity == Liquidity.R else -rules.add_rebate


def execute(system: System, plan: Plan, resting_removes: bool) -> bool:
    """Returns whether the Risk Monitor cut it short."""
    order, cut_short = plan.order, False
    before, journey = market_before(system, order.side.listing), order.journey
    if journey is not None and journey.market_before is not None:
        before = journey.market_before
    for match in plan.matches:
        resting = match.part.order
        if match.qty:
            mine, theirs = Fill(order, match.qty, None), Fill(resting, match.qty, match.part)
            (theirs if resting_removes else mine).liquidity = Liquidity.R
            trade(system, mine, theirs, abs(match.price), match.qty, match.rule, before)
            if system.risk.has_tripped:
                cut_short = True
                risk_monitor.cancel_orders(system)
                break
        else:
            _prevent(system, resting, match.resting_cut, match.rule)
            _prevent(system, order, match.incoming_cut, match.rule)
    # Only now, so that a refill cannot step in front of the hidden orders at its price.
    for match in plan.matches:
        if match.qty and match.part.order.state == RESTING:
            _after_part_fill(system, match.part.order)
    if plan.filled and order.state == RESTING:
        _after_part_fill(system, order)
    return cut_short


def market_before(system: System, listing: Listing) -> Market:
    """What the trades that are about to be made will be measured from: 11.17(c)(1) and 20.6(b)."""
    sale: i64 = listing.tape.last or listing.prev_close
    contract = listing.contract
    # A quote that has gone wide within the last ten seconds is no guide.
    if contract is None or (is_wide(contract.nbbo) and system.now - contract.narrow_until_ns <= 10 * SECOND):
        return sale, NO_PRICE, NO_PRICE
    return sale, contract.nbbo[0], contract.nbbo[1]


def trade(system: System, one: Fill, other: Fill, price: i64, qty: i64, rule: str, before: Market) -> None:
    """Report a trade at an unsigned price, and retire the orders that it finishes."""
    buy, sell = (one, other) if one.order.side.sign > 0 else (other, one)
    bid, offer, book, report = buy.order, sell.order, buy.order.side.book, system.report
    remover: u8 = NO_WORD
    if buy.liquidity == Liquidity.R:
        remover = Direction.BUY
    elif sell.liquidity == Liquidity.R:
        remover = Direction.SELL
    buy_fee, buy_fee_text = buy.fee(price, qty, rule)
    sell_fee, sell_fee_text = sell.fee(price, qty, rule)
    report.last_exec_id += 1
    writers.write_trade(
        report.out, report.seq, report.at_ns, book.venue, book.listing.packed_symbol, report.last_exec_id, price, qty,
        bid.packed_id, offer.packed_id, remover, report.cite(book.listing, rule),
        bid.owner.packed_member, bid.order_id, bid.leaves, buy.liquidity, buy_fee, buy_fee_text,
        offer.owner.packed_member, offer.order_id, offer.leaves, sell.liquidity, sell_fee, sell_fee_text,
        buy.shown, sell.shown,
    )  # fmt: skip
    _keep_for_review(system, bid, offer, price, qty, before)
    if bid.leaves == 0:
        system.retire(bid)
    if offer.leaves == 0:
        system.retire(offer)
    tape.record_sale(system, book.listing, book.rules.name, price, qty, report.last_exec_id)


def _keep_for_review(system: System, bid: Order, offer: Order, price: i64, qty: i64, before: Market) -> None:
    book, listing = bid.side.book, bid.side.listing
    execution = Execution(system.report.last_exec_id, system.now, book.venue, listing.symbol, price, qty)
    execution.buyer = (bid.member, bid.packed_id, bid.order_id)
    execution.seller = (offer.member, offer.packed_id, offer.order_id)
    execution.reference = listing.tape.last or listing.prev_close
    if system.edition.sweep_reviewed_as_one:
        execution.sale_before, execution.reference = execution.reference, before[0]
    if listing.tape.last_exec_id and system.edition.broken_sales_skipped:
        execution.sale_before = -listing.tape.last_exec_id
    execution.regular_hours = system.session(book) == REGULAR
    if listing.contract is not None:
        execution.customer_limits = (_customer_limit(bid), _customer_limit(offer))
        execution.nbbo = (before[1], before[2])
        supervision.on_trade(system, bid, offer, price, qty)
    system.executions.add(execution)


def _customer_limit(order: Order) -> i64:
    if order.terms.capacity != Capacity.CUSTOMER:
        return NO_PRICE
    return NO_LIMIT if order.kind == Kind.MARKET else order.limit


def _prevent(system: System, order: Order, qty: i64, rule: str) -> None:
    reason = "match trade prevention"
    if qty and qty == order.leaves:
        system.cancel(order, reason, rule)
    elif qty:
        if order.terms.stored.mtp_keeps_qty:
            reason = LEAVES_ONLY
        else:
            order.qty -= qty
        order.side.reduce(order, qty)
        system.report.cancelled(order, qty, reason, rule, NO_TEXT)


def _after_part_fill(system: System, order: Order) -> None:
    if order.reserve is not None:
        reserve.refill(system, order)
    elif order.terms.priority_class == SUPPLEMENTAL and order.front is not None:
        side = order.side
        side.supplemental.remove(order.front)
        system.stamp(order)
        order.front = side.supplemental.add(order, order.leaves, order.ranked, SUPPLEMENTAL)
        system.report.posted(order, "11.12(a)(7)")
