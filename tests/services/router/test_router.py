"""The router's decisions, without any I/O."""

import random
from collections import Counter

import pytest

from belfry_matcher.engine.core import Engine
from belfry_router.centers import Health
from belfry_router.desk import Desk, Report
from belfry_router.journal import Recalled, Refused, Sent
from belfry_router.orders import commands_for
from belfry_schemas import events as ev
from belfry_schemas.commands import AwayQuote, NewOrder, RiskLimits
from belfry_schemas.prices import ONE_DOLLAR, parse_price
from belfry_schemas.times import DEFAULT_START_NS

SERIES = "ZVZZT 160617C00010000"
AT = "2016-06-01T10:00:00.000000000-04:00"


def route(number, qty=100, side="buy", price="10.00", symbol="ZVZZT", at=AT, **more):
    return ev.Route(
        1, at, "BZX", symbol, "AAAA", f"o{number}", number, "11.13(b)(2)", number, "NYSE", side, price, qty, **more
    )


def limits(member=None, **given):
    return ev.RiskLimitsSet(1, AT, RiskLimits(member, **given), "11.13(e)")


def report(number, filled, last_qty, last_price="10.00", average="10.00", **more):
    return Report(str(number), f"e{filled}", "ZVZZT", "buy", filled, average, last_qty, last_price, **more)


def desk_after(*events):
    desk = Desk(lambda route: ("", False))
    for event in events:
        desk.on_event(event)
    return desk


@pytest.mark.parametrize(
    ("before", "last", "check"),
    [
        ([], route(9, 25_001), "size"),
        ([], route(9, 6000, price="1000.00"), "notional"),
        ([], route(9, 6000, symbol=SERIES), "notional"),
        ([], route(9, price="12.01", reference="10.00"), "price"),
        ([], route(9, side="sell", price="12.01", reference="10.00"), None),
        ([], route(9, price="4.00", reference="2.00", symbol=SERIES), None),
        ([], route(9, price="4.05", reference="2.00", symbol=SERIES), "price"),
        ([], route(9, price="1.05", reference="0.05", symbol=SERIES), None),
        ([], route(9, side="sell", price="1.95", reference="4.00", symbol=SERIES), "price"),
        ([limits(max_option_price_away_pct=200)], route(9, price="4.05", reference="2.00", symbol=SERIES), None),
        ([limits(max_routes_per_second=2), route(1, 1), route(2, 2)], route(9), "burst"),
        ([limits(max_routes_per_second=2), route(1, 1), route(2, 2)], route(9, at=AT.replace(":00.", ":01.")), None),
        ([limits(max_duplicates=1), route(1), route(2)], route(9), "duplicate"),
        ([limits(credit_limit=2000), route(1), route(2, side="sell")], route(9, 1), "credit"),
        ([limits(credit_limit=1000), route(1)], route(9, at=AT.replace("06-01", "06-02")), None),
        ([limits(net_limit=1000), route(1), route(2, side="sell")], route(9, 1), "credit"),
        ([limits(credit_limit=1), limits("AAAA", credit_limit=1000)], route(9), None),
        ([limits(restricted=["zvzzt"]), limits("AAAA", restricted=["OTHER"])], route(9), "regulatory"),
        ([limits("AAAA", suspended=True)], route(9), "regulatory"),
        ([ev.KillSwitchNotice(1, AT, "AAAA", True)], route(9), "regulatory"),
        ([ev.PriceTest(1, AT, "ZVZZT", True, "")], route(9, side="short"), "regulatory"),
        ([ev.PriceTest(1, AT, "ZVZZT", True, "")], route(9, side="short_exempt"), None),
        ([ev.TradingStatus(1, AT, "ZVZZT", "halted", "", "")], route(9), "regulatory"),
        ([ev.TradingStatus(1, AT, "ZVZZT", "halted", "", "")], route(9, tif="open"), None),
    ],
)
def test_each_refusal_names_its_check_and_returns_the_shares(before, last, check):
    [entry] = desk_after(*before).on_event(last)
    if check is None:
        assert entry == Sent(last)
    else:
        [result] = commands_for(entry)
        assert (result.qty, result.more, result.reason.partition(" check: ")[0]) == (0, False, check)


def test_a_cut_limit_recalls_what_is_away_once():
    desk = desk_after(route(1, tif="day"), limits(credit_limit=1000))
    assert desk.recall_what_now_fails() == []
    desk.on_event(limits(credit_limit=999))
    assert (desk.recall_what_now_fails(), desk.recall_what_now_fails()) == ([[Recalled(route(1, tif="day"))]], [[]])


def told(desk, heard):
    return [command for entry in desk.on_report("NYSE", "2016-06-01", heard) for command in commands_for(entry)]


def test_repeated_and_missed_reports_add_up():
    desk = desk_after(route(1, 400))
    assert [(each.qty, each.price) for each in told(desk, report(1, 100, 100))] == [(100, "10.00")]
    assert told(desk, report(1, 100, 100)) == []
    status = report(1, 300, 0, average="9.98", end="cancelled")
    assert [(each.qty, each.price, each.more) for each in told(desk, status)] == [(200, "9.97", True), (0, None, False)]
    assert told(desk, status) == []
    assert desk.risk.account(route(1)).gross() == 2994 * ONE_DOLLAR


def test_an_overfill_a_stray_fill_and_a_bust():
    desk = desk_after(route(1))
    assert [each.qty for each in told(desk, report(1, 130, 130))] == [100, 30]
    [position] = told(desk, report(77, 50, 50))
    assert (position.incident, position.qty, position.affected_member) == ("NYSE-2016-06-01", 50, None)
    assert told(desk, report(77, 50, 50)) == []
    assert [(each.route_id, each.qty) for each in told(desk, report(1, 30, 100, is_bust=True))] == [(1, 100)]


def test_three_slow_answers_in_a_row_declare_self_help_for_a_minute():
    health, verdicts = Health(), []
    for number, taken_s in enumerate([2, 2, 0.9, 2, 2, None]):
        health.sent(str(number), 10 * number)
        if taken_s:
            health.answered(str(number), 10 * number + taken_s)
        verdicts.append(health.verdict(10 * number + 3))
    assert [*verdicts, health.verdict(112), health.verdict(113)] == [None] * 5 + [True, None, False]


@pytest.mark.parametrize("seed", range(40))
def test_orders_on_many_partitions_never_take_a_member_over_its_threshold(seed):
    """Real engines and a real desk, with their work interleaved at random and the router crashing."""
    chance, gross, net = random.Random(seed), 60_000, 20_000
    engines = [Engine(partition) for partition in range(6)]
    unread, unsent, journal = [[] for _ in engines], [[] for _ in engines], []
    desk, at_venue, committed, refusals = desk_after(limits(credit_limit=gross, net_limit=net)), {}, Counter(), 0

    def record(partition, entries):
        journal.extend(entries)
        unsent[partition] += [command for entry in entries for command in commands_for(entry)]
        at_venue.update({each.route.route_id: (partition, each.route) for each in entries if isinstance(each, Sent)})

    for number in range(1500):
        partition, step = (
            chance.randrange(6),
            chance.choice(["order", "read", "read", "read", "answer", "tell", "crash"]),
        )
        symbol = f"S{partition}"
        if step == "order":
            side, price = chance.choice([("buy", "10.02"), ("sell", "10.00")])
            order = NewOrder(
                symbol,
                chance.choice(["AAAA", "BBBB"]),
                str(number),
                side,
                chance.randint(1, 900),
                price,
                tif="ioc",
                handling="route",
            )
            unread[partition] += engines[partition].apply_all(
                [AwayQuote(symbol, "NYSE", "10.00", 900, "10.02", 900), order], DEFAULT_START_NS
            )
        elif step == "read" and unread[partition]:
            record(partition, entries := desk.on_event(unread[partition].pop(0)))
            refusals += any(isinstance(entry, Refused) for entry in entries)
        elif step == "answer" and at_venue:
            partition, sent = at_venue.pop(chance.choice(list(at_venue)))
            filled = chance.choice([0, sent.qty // 2, sent.qty])
            committed[sent.member, sent.side] += filled * parse_price(sent.price)
            record(partition, desk.on_report("NYSE", "", report(sent.route_id, filled, filled, sent.price, end="done")))
        elif step == "tell":
            unread[partition] += engines[partition].apply_all(unsent[partition], DEFAULT_START_NS)
            unsent[partition] = []
        elif step == "crash" and chance.random() < 0.1:
            desk = desk_after(limits(credit_limit=gross, net_limit=net))
            for entry in journal:
                desk.apply(entry)
        # Counted as the venue would: what it has filled, and all that it still could.
        could = committed.copy()
        for _, sent in at_venue.values():
            could[sent.member, sent.side] += sent.qty * parse_price(sent.price)
        for member in ("AAAA", "BBBB"):
            assert could[member, "buy"] + could[member, "sell"] <= gross * ONE_DOLLAR
            assert could[member, "buy"] - committed[member, "sell"] <= net * ONE_DOLLAR
            assert could[member, "sell"] - committed[member, "buy"] <= net * ONE_DOLLAR
    assert refusals
    assert committed.total() > gross * ONE_DOLLAR // 2
