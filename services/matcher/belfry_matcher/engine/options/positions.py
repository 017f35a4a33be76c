"""Positions by account, and their limits: Rules 18.7 and 18.8."""

from typing import Final

from msgspec.structs import replace

from belfry_matcher.engine.options import roots
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.holdings import Holder, OptionClass
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import Order
from belfry_matcher.engine.state.refusal import Refusal, check_name, require
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import Position, PositionLimit, PositionsQuery
from belfry_schemas.events import LimitReport, PositionReport, RouteFill
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.osi import canonical, parse_osi, root_of

# Holders and positions in a partition; and exemptions in a class.
MAX_POSITIONS: Final = 2_000_000
MAX_EXEMPTIONS: Final = 10_000
_TRADES_BETWEEN_TRIMS: Final = 400_000
_RULE: Final = "18.7"
_FULL: Final = "the partition has no room for another position"


def check_kept(system: System) -> None:
    require(system.edition.positions_kept, "positions are kept from edition 2 of the rulebook", _RULE)


def class_of(system: System, series: Listing) -> OptionClass:
    contract = series.contract
    if contract is None:
        raise Refusal("positions are kept in option series, named by their OSI symbols", _RULE)
    return system.holdings.class_on(contract.underlying.symbol)


def class_on(system: System, underlying: Listing) -> OptionClass:
    require(underlying.contract is None, "a class is named by its underlying, and not by a series", _RULE)
    return system.holdings.class_on(underlying.symbol)


def on_position(system: System, listing: Listing, command: Position) -> None:
    check_kept(system)
    _check_holder(system, command.member, command.account)
    require(system.holdings.count < MAX_POSITIONS or not command.qty, _FULL, _RULE)
    options, report = class_of(system, listing), system.report
    report.add(PositionReport(report.seq, report.at, listing.symbol, command.member, command.account, command.qty))
    hold(system, options, _holder(system, options, command.member, command.account or ""), listing.symbol, command.qty)


def on_limit(system: System, listing: Listing, command: PositionLimit) -> None:
    check_kept(system)
    options, member, account = class_on(system, listing), command.member, command.account or ""
    removes = command.limit is None
    require(not (removes and (command.refuse or command.exercise_limit is not None)), "`limit` is missing", _RULE)
    require(member is not None or not account, "an account needs its member", "18.8")
    if member is not None:
        _check_holder(system, member, account)
        require(options.limit is not None or removes, "the class has no limit to be exempt from", "18.8")
        require(not command.refuse, "`refuse` is set for the whole class", "18.8")
        require(len(options.exemptions) < MAX_EXEMPTIONS or removes, "the class has 10,000 exemptions", "18.8")
    before = [(holder, _limit(options, holder)) for holder in options.everyone()]
    if member is None:
        options.limit = None if removes else replace(command, at=None)
    elif removes:
        options.exemptions.pop((member, account), None)
    else:
        options.exemptions[member, account] = replace(command, at=None)
    for holder, limit in before:
        _report_changes(system, options, holder, 0 <= limit < holder.bullish, 0 <= limit < holder.bearish)


def answer(system: System, query: PositionsQuery) -> None:
    check_kept(system)
    symbol, report = canonical(query.symbol or ""), system.report
    series = parse_osi(symbol)
    underlying = roots.underlying_of(system, symbol if series is None else series.root)
    for name, options in sorted(system.holdings.classes.items()):
        if symbol and name != underlying:
            continue
        holders = options.everyone() if query.member is None else list(options.holders.get(query.member, {}).values())
        for holder in [each for each in holders if each.contracts and query.account in (None, each.account)]:
            for held, qty in sorted(holder.contracts.items()):
                if symbol in ("", underlying, held, root_of(held)):
                    report.add(PositionReport(report.seq, report.at, held, holder.member, holder.account or None, qty))
            if series is None and options.limit is not None:
                _report(system, options, holder, "bullish", holder.bullish)
                _report(system, options, holder, "bearish", holder.bearish)


def check_order(system: System, order: Order, qty: int) -> None:
    """Refuse an order that, if `qty` of it traded, would add to a side of the market and leave it over its limit."""
    if not system.edition.positions_kept or order.member == ROUTER_MEMBER:
        return
    options, symbol = class_of(system, order.side.listing), order.side.listing.symbol
    refuses, full = options.limit is not None and options.limit.refuse, system.holdings.count >= MAX_POSITIONS
    if not refuses and not full:
        return
    holder = options.find(order.member, _account(order)) or Holder(order.member, _account(order))
    require(not full or symbol in holder.contracts, _FULL, _RULE)
    bullish, bearish = holder.sides_with(symbol, holder.contracts.get(symbol, 0) + int(order.side.sign) * qty)
    limit = _limit(options, holder)
    if refuses and (bullish > max(limit, holder.bullish) or bearish > max(limit, holder.bearish)):
        raise Refusal(f"it would take the account over its position limit of {limit:,}", _RULE)


def on_trade(system: System, bid: Order, offer: Order, qty: int) -> None:
    listing, buyer, seller = bid.side.listing, _account(bid), _account(offer)
    _remember(system, system.report.last_exec_id, buyer, seller)
    _transfer(system, listing, (bid.member, buyer), (offer.member, seller), qty)


def on_route_fill(system: System, order: Order, exec_id: int, qty: int) -> None:
    account = _account(order)
    _remember(system, exec_id, account, account)
    _move(system, order.side.listing, order.member, account, int(order.side.sign) * qty)


def on_route_bust(system: System, listing: Listing, fill: RouteFill) -> None:
    accounts = system.holdings.accounts.pop(fill.exec_id, None)
    if accounts is not None:
        _move(system, listing, fill.member, accounts[0], -fill.qty if fill.side == "buy" else fill.qty)


def on_correction(system: System, listing: Listing, execution: Execution, qty: int) -> None:
    """`qty` is negative for a break. A trade from before positions were kept moves none."""
    accounts = system.holdings.accounts.get(execution.exec_id)
    if accounts is not None:
        _transfer(system, listing, (execution.buy_member, accounts[0]), (execution.sell_member, accounts[1]), qty)


def hold(system: System, options: OptionClass, holder: Holder, symbol: str, qty: int) -> None:
    limit, held = _limit(options, holder), len(holder.contracts)
    was_bullish, was_bearish = 0 <= limit < holder.bullish, 0 <= limit < holder.bearish
    holder.hold(symbol, qty)
    system.holdings.count += len(holder.contracts) - held
    if limit >= 0:
        _report_changes(system, options, holder, was_bullish, was_bearish)


def forget_old_trades(system: System) -> None:
    """Keep the accounts of only those that can still be broken or reinstated."""
    executions, rulings = system.executions, system.reviews.rulings
    oldest = executions.latest[0].exec_id if executions.latest else system.report.last_exec_id
    routed = {fill.exec_id: None for fills in system.route_fills.values() for fill in fills}
    system.holdings.accounts = {
        exec_id: accounts
        for exec_id, accounts in system.holdings.accounts.items()
        if exec_id >= oldest or exec_id in executions.filed or exec_id in rulings or exec_id in routed
    }


def _remember(system: System, exec_id: int, buyer: str, seller: str) -> None:
    system.holdings.accounts[exec_id] = (buyer, seller)
    if len(system.holdings.accounts) % _TRADES_BETWEEN_TRIMS == 0:
        forget_old_trades(system)


def _transfer(system: System, listing: Listing, buyer: tuple[str, str], seller: tuple[str, str], qty: int) -> None:
    if buyer[0] != seller[0] or buyer[1] != seller[1]:
        _move(system, listing, buyer[0], buyer[1], qty)
        _move(system, listing, seller[0], seller[1], -qty)


def _move(system: System, listing: Listing, member: str, account: str, qty: int) -> None:
    # What the router trades on a sister venue reaches its member as a routed fill.
    if member != ROUTER_MEMBER:
        options = class_of(system, listing)
        holder = _holder(system, options, member, account)
        hold(system, options, holder, listing.symbol, holder.contracts.get(listing.symbol, 0) + qty)


def _holder(system: System, options: OptionClass, member: str, account: str) -> Holder:
    holder = options.find(member, account)
    if holder is None:
        system.holdings.count += 1
        return options.holder(member, account)
    return holder


def _account(order: Order) -> str:
    return order.terms.stored.account or ""


def _check_holder(system: System, member: str, account: str | None) -> None:
    check_name(member + (account or ""))
    require(system.admit_on_first_use or member in system.members, "there is no such member", "11.3")


def _limit(options: OptionClass, holder: Holder) -> int:
    """Negative if there is none."""
    terms = options.limit_of(holder)
    return -1 if terms is None else terms.limit or 0


def _report_changes(system: System, options: OptionClass, holder: Holder, bullish: bool, bearish: bool) -> None:
    """Given whether each side was over its limit."""
    limit = _limit(options, holder)
    if limit >= 0 and (holder.bullish > limit) != bullish:
        _report(system, options, holder, "bullish", holder.bullish)
    if limit >= 0 and (holder.bearish > limit) != bearish:
        _report(system, options, holder, "bearish", holder.bearish)


def _report(system: System, options: OptionClass, holder: Holder, side: str, qty: int) -> None:
    report, limit = system.report, _limit(options, holder)
    whose = (options.underlying, holder.member, holder.account or None)
    rule = "18.8" if (holder.member, holder.account) in options.exemptions else _RULE
    report.add(LimitReport(report.seq, report.at, *whose, side, "over" if qty > limit else "within", qty, limit, rule))
