"""Appeals from an Official's ruling: Rules 11.17(e)(2) and 20.6(l). The panel's decision is final."""

from typing import Final

from belfry_matcher.engine.review import erroneous
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import Refusal, positive_price, require
from belfry_matcher.engine.state.reviews import Ruling
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import AppealRuling, ErroneousAppeal, ErroneousRuling
from belfry_schemas.events import AppealNotice, UnclaimedFill
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.wire import text_at
from belfry_schemas.packed.words import Venue
from belfry_schemas.prices import CENT, price_text
from belfry_schemas.times import MINUTE, eastern_date, eastern_ns

_DEADLINE_NS: Final = 30 * MINUTE
# A ruling on this many stocks is made jointly with the other markets.
_JOINT_STOCKS: Final = 20


def note_finality(system: System, listing: Listing, command: ErroneousRuling) -> None:
    ruling = system.reviews.rulings.get(command.exec_id)
    if ruling is not None:
        joint = listing.contract is None and (command.stocks or ruling.execution.stocks) >= _JOINT_STOCKS
        ruling.final = command.no_appeal or joint


def file(system: System, listing: Listing, command: ErroneousAppeal) -> None:
    ruling = _find(system, listing, command.exec_id, command.member)
    rule = _rule(system, ruling.execution)
    require(not ruling.final, "the ruling is final", rule)
    under_review = ruling.appeal_days > 0 or command.exec_id in system.executions.filed
    require(not under_review, "the trade is already under review", rule)
    require(system.now - ruling.at_ns <= _DEADLINE_NS, "the time to appeal has passed", rule)
    # It is decided that day or, if it comes after 15:00, by the end of the next.
    late = system.day.trading and system.now > eastern_ns(eastern_date(system.now), 15, 0)
    ruling.appeal_days = 2 if late else 1
    _notify(system, ruling.execution, "filed")


def decide(system: System, listing: Listing, command: AppealRuling) -> None:
    ruling = _find(system, listing, command.exec_id, "")
    execution, rule = ruling.execution, _rule(system, ruling.execution)
    require(ruling.appeal_days > 0, "the ruling is not under appeal", rule)
    require((command.decision == "adjust") == (command.price is not None), "`adjust`, and only that, has a price", rule)
    price: int = ruling.price if command.decision == "uphold" else 0 if command.decision == "break" else execution.price
    if command.price is not None:
        require(listing.contract is not None, "a stock trade is broken or it stands", rule)
        price = positive_price(command.price)
        require(price % CENT == 0, "an options trade is priced in whole cents", rule)
    _notify(system, execution, "upheld" if price == ruling.price else "overturned")
    if price != ruling.price:
        erroneous.correct(system, listing, execution, price, rule)
        if not ruling.price:
            _hand_to_the_router(system, execution, price)
    system.executions.remove(execution.exec_id)
    decided = system.reviews.rulings[execution.exec_id]
    decided.final, decided.appeal_days = True, 0


def end_day(system: System) -> None:
    reviews = system.reviews
    for ruling in reviews.rulings.values() if system.day.trading or system.day.around_the_clock else []:
        if ruling.appeal_days:
            ruling.appeal_days -= 1
            if not ruling.appeal_days:
                _notify(system, ruling.execution, "lapsed")
    reviews.rulings = {
        exec_id: ruling
        for exec_id, ruling in reviews.rulings.items()
        if ruling.appeal_days or system.now - ruling.at_ns <= _DEADLINE_NS
    }
    reviews.receipts, reviews.broken_prints = [], {}


def _find(system: System, listing: Listing, exec_id: int, member: str) -> Ruling:
    ruling = system.reviews.rulings.get(exec_id) if system.edition.rulings_kept else None
    # One answer for all three, so that a member learns nothing of others' trades.
    if (
        ruling is None
        or ruling.execution.symbol != listing.symbol
        or member not in ("", ruling.execution.buy_member, ruling.execution.sell_member)
    ):
        raise Refusal(
            "there is no such ruling open to appeal", "11.17(e)(2)" if listing.contract is None else "20.6(l)"
        )
    return ruling


def _rule(system: System, execution: Execution) -> str:
    return "20.6(l)" if system.rules_of(execution.venue).options else "11.17(e)(2)"


def _hand_to_the_router(system: System, execution: Execution, price: int) -> None:
    """The break undid its member's routed fill, so the router's side comes back as an Error Position: 2.11(a)(7)."""
    report, venue = system.report, Venue.WORDS[execution.venue]
    for side, party in [("buy", execution.buyer), ("sell", execution.seller)]:
        if party[0] == ROUTER_MEMBER:
            fill = (execution.symbol, side, execution.qty, price_text(price), venue, ROUTER_MEMBER)
            reason = f"the trade of its order {text_at(party[1], 0)} was reinstated"
            report.add(UnclaimedFill(report.seq, report.at, *fill, reason))


def _notify(system: System, execution: Execution, status: str) -> None:
    report, where, rule = system.report, (Venue.WORDS[execution.venue], execution.symbol), _rule(system, execution)
    for member in dict.fromkeys([execution.buy_member, execution.sell_member]):
        report.add(AppealNotice(report.seq, report.at, *where, member, execution.exec_id, status, rule))
