"""Judges a run with faults in it, simulated or real, by what each party to it knows at the end."""

from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from types import SimpleNamespace

from belfry_matcher.engine.state.order import AWAY
from belfry_matcher.engine.state.report import book_entries
from belfry_matcher.partition import Partition
from belfry_protocols.boe.codec import Framer, decode
from belfry_runtime.answers import Reassembler
from belfry_schemas import events as ev
from belfry_schemas.records import decode_record, encoder
from belfry_schemas.traffic import decode_events
from belfry_schemas.visibility import seen_by
from belfry_sequencer.entry.journal import Sent, SessionRecord
from tests.faults.traders import SYMBOLS, VENUES, BoeTrader, FixTrader


@dataclass
class Evidence:
    traders: list
    center: object
    # Each partition's records.
    commands: list
    events: list
    # The records of the sessions' journal.
    sessions: list
    # From each sequencer, the (member, id) of every open order.
    open_orders: list = field(default_factory=list)
    # From each feed, by venue, a count of the (side, price, size) on display. Prices are in ten-thousandths.
    feeds: list = field(default_factory=list)
    # From Postgres: each trade's (exec_id, qty), each acceptance's order id, and (bid, size, ask, size) by symbol.
    trades: list = field(default_factory=list)
    accepted: list = field(default_factory=list)
    quotes: dict = field(default_factory=dict)


def same(found, expected, what):
    found, expected = Counter(found), Counter(expected)
    extra, lacking = list(found - expected)[:3], list(expected - found)[:3]
    assert found == expected, f"{what}: too many of {extra}, too few of {lacking}"


def judge(evidence):
    """Raises AssertionError, or returns a count of the events."""
    events, engines = replay(evidence)
    listings = [listing for engine in engines for listing in engine.system.listings.values()]
    assert not any(isinstance(event, ev.Session) for event in events), "the trading day moved on"
    for trader in evidence.traders:
        assert trader.done, f"{trader.member} is still waiting for an answer"
        own = seen_by(trader.member, events)
        checks = {FixTrader: check_reports, BoeTrader: partial(check_boe, sessions=evidence.sessions)}
        refused = checks.get(type(trader), check_answers)(trader, own)
        histories = [
            each.id for each in own if isinstance(each, ev.Accepted) or getattr(each, "command", "") == "order"
        ]
        same(histories + refused, [order.id for order in trader.orders], f"{trader.member}'s orders' histories")
    live = [order for listing in listings for order in listing.live_orders()]
    assert not [order.id for order in live if order.state == AWAY], "orders are still away"
    for open_orders in evidence.open_orders:
        same(open_orders, [(order.member, order.id) for order in live], "a sequencer's open orders")
    check_routes(evidence.center, events)
    check_market_data(evidence, events, listings)
    return Counter(type(event).__name__ for event in events)


def replay(evidence):
    """The published events, which must be what the commands give from the very start."""
    events, engines = [], []
    for index, (commands, records) in enumerate(zip(evidence.commands, evidence.events, strict=True)):
        partition, reader = Partition(index), Reassembler(index, 0)
        replayed = [payload for each in enumerate(commands) for _, payload in partition.apply(*each)]
        published = b"".join(each.payload for record in enumerate(records) for each in reader.feed(*record))
        assert published == b"".join(replayed), f"partition {index}'s events are not its commands'"
        events += decode_events(published)
        engines.append(partition.engine)
    return events, engines


def check_answers(trader, own):
    heard, logged = (Counter(map(encoder.encode, events)) for events in (trader.events, own))
    assert not heard - logged, f"{trader.member} heard what is not in the log: {list(heard - logged)[:3]}"
    firsts = [each.id for each in trader.events if isinstance(each, ev.Accepted | ev.Rejected)]
    assert {order.id for order in trader.orders} <= set(firsts), f"{trader.member} has unacknowledged orders"
    return []


def check_reports(trader, own):
    """Returns the orders that were refused before they reached the log."""
    expected = []
    for event in own:
        if isinstance(event, ev.Trade):
            expected += [(id, "fill", event.qty) for id in (event.buy_id, event.sell_id) if id]
        elif isinstance(event, ev.RouteFill):
            expected.append((event.id, "fill", event.qty))
        elif isinstance(event, ev.Accepted | ev.Cancelled | ev.Rejected):
            expected.append((event.id, {ev.Accepted: "0", ev.Cancelled: "4", ev.Rejected: "8"}[type(event)], 0))
    refusals = [report for report in trader.reports if report.get(58, "").startswith("y:")]
    heard = [
        (report.get(41, report[11]), "fill" if 32 in report else report.get(150, "8"), int(report.get(32, 0)))
        for report in trader.reports
        if report.get(150) not in ("D", "6") and not report.get(58, "").startswith("y:")
    ]
    same(heard, expected, f"{trader.member}'s reports")
    exec_ids = [report[17] for report in trader.reports if 17 in report]
    same(exec_ids, set(exec_ids), f"{trader.member}'s ExecIDs")
    return [report[11] for report in refusals]


def check_boe(trader, own, sessions):
    """BOE does not replay a rejection, so one may be lost with its connection. Returns the orders never sequenced."""
    told = [each for each in own if not isinstance(each, ev.Rejected)]
    check_reports(SimpleNamespace(member=trader.member, reports=[r for r in trader.reports if r[150] != "8"]), told)
    sequenced = {each.id for each in own if isinstance(each, ev.Accepted) or getattr(each, "command", "") == "order"}
    entries = [decode_record(record, SessionRecord).entry for record in sessions]
    written = [each.messages for each in entries if isinstance(each, Sent) and each.key.member == trader.member]
    answers = [decode(message) for block in written for message in Framer().feed(block)]
    heard = {report[11] for report in trader.reports if "partition" in report[58]}
    assert not heard & sequenced, f"{trader.member} was told that these were refused: {heard & sequenced}"
    # While the log is down, a refusal goes out ahead of the journal, which it may never reach.
    return list({each["ClOrdID"] for each in answers if "partition" in each.get("Text", "")} - sequenced | heard)


def check_routes(center, events):
    asked = {str(each.route_id) for each in events if isinstance(each, ev.Route) and each.center == center.center}
    same(center.received, asked.intersection(center.received), "the orders that reached the other market")
    known = [each for each in events if isinstance(each, ev.RouteFill | ev.ErrorPosition)]
    booked = sum(each.qty for each in known if each.center == center.center)
    assert booked == center.filled(), f"the other market filled {center.filled()} shares, and {booked} were booked"


def check_market_data(evidence, events, listings):
    shown = {venue: Counter() for venue in VENUES}
    quotes = dict.fromkeys(SYMBOLS, (None, 0, None, 0))
    for listing in listings:
        levels = {"B": Counter(), "S": Counter()}
        for book in listing.books:
            for code, side in (("B", book.bids), ("S", book.asks)):
                for entry in [entry for entry in book_entries(side) if entry.shown_qty]:
                    shown[book.rules.name][code, int(Decimal(entry.shown_price) * 10_000), entry.shown_qty] += 1
                    levels[code][Decimal(entry.shown_price)] += entry.shown_qty
        bid, ask = max(levels["B"], default=None), min(levels["S"], default=None)
        quotes[listing.symbol] = (bid, levels["B"][bid], ask, levels["S"][ask])
    for feed in evidence.feeds:
        for venue in VENUES:
            same(feed[venue], shown[venue], f"{venue}'s feed")
    same(evidence.trades, [(each.exec_id, each.qty) for each in events if isinstance(each, ev.Trade)], "Postgres")
    same(evidence.accepted, [each.order_id for each in events if isinstance(each, ev.Accepted)], "the audit trail")
    stored = dict.fromkeys(SYMBOLS, (None, 0, None, 0)) | evidence.quotes
    same(stored.items(), quotes.items(), "the quotes in Postgres")
