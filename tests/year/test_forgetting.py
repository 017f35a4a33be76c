"""What each service forgets after four weeks, and what it must not."""

from datetime import date, timedelta

import pytest

import belfry
from belfry_marketdata.follower import LAYOUT
from belfry_marketdata.hub import Hub
from belfry_matcher.partition import Partition
from belfry_matcher.snapshots import CODEC
from belfry_router.desk import Report
from belfry_router.journal import Filled, Told
from belfry_runtime.accounts.blotter import Blotter
from belfry_schemas.commands import BustRouteFill, Clock, Edition
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS, HOUR
from belfry_sequencer.entry.journal import State
from tests.runtime.test_accounts import fills_of
from tests.services.matcher.test_exactly_once import record
from tests.services.router.test_router import desk_after, report, route
from tests.support import order


def day(number):
    return (date(2016, 6, 1) + timedelta(days=number)).isoformat()


def on(number):
    return {"type": "clock", "at": f"{day(number)}T10:00:00"}


def test_an_account_keeps_four_weeks_of_fills_and_finished_orders():
    exchange, blotter = belfry.Exchange(), Blotter(True)

    def trade(number, count):
        sells = [order(f"{number}-{n}", "sell", 1, "10", member="BBBB", origin="fix") for n in range(count)]
        blotter.apply(2 * number + 1, pack_all(exchange.send(on(number))))
        blotter.apply(2 * number + 2, pack_all(exchange.send(order("b", "buy", count, "10"), *sells)))
        account = blotter.account("BBBB")
        ids = [each.id for each in fills_of(account)]
        assert [each.id for each in account.finished.values()] == ids
        return [sum(id.startswith(f"{each}-") for id in ids) for each in (0, 1, 28, 29, 70)]

    trade(0, 600)
    trade(1, 450)
    assert trade(28, 1) == [600, 450, 1, 0, 0]
    assert trade(29, 60) == [0, 450, 1, 60, 0]
    assert trade(70, 1) == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("edition", "sender", "days", "is_a_repeat"),
    [
        (2, "AAAA", range(1, 29), True),
        (2, "AAAA", range(1, 30), False),
        (2, "AAAA", [400], True),
        (2, ROUTER_MEMBER, range(1, 60), True),
        (1, "AAAA", range(1, 60), True),
    ],
)
def test_an_idle_session_is_forgotten_alike_after_a_snapshot(edition, sender, days, is_a_repeat):
    partition = Partition(0)
    partition.apply(0, record([Edition(edition)], 0, "/ticks"))
    partition.apply(0, record([Clock()], 1, f"{sender}/idle"))
    for number in days:
        at_ns, state = DEFAULT_START_NS + number * 24 * HOUR, CODEC.thaw(CODEC.freeze(partition.state()))
        partition = Partition(0)
        partition.restore(state)
        partition.apply(number, record([Clock()], number, "/ticks", at_ns=at_ns))
    [(answer, _)] = partition.apply(999, record([Clock()], 1, f"{sender}/idle", at_ns=at_ns))
    assert answer.repeat_of == (2 if is_a_repeat else 0)


@pytest.mark.parametrize(("later", "is_known"), [(28, True), (29, False)])
def test_the_router_knows_a_finished_route_for_four_weeks(later, is_known):
    desk = desk_after(route(1))
    desk.on_report("NYSE", day(0), report(1, 100, 100))
    desk.on_event(route(2, at=f"{day(later)}T10:00:00.000000000-04:00"))
    [told] = desk.on_report("NYSE", day(later), Report("1", "e", "ZVZZT", "buy", 0, "0", 100, "10.00", is_bust=True))
    assert (type(told), isinstance(told.command, BustRouteFill)) == (Told, is_known)
    # As the journal of an earlier release may have it.
    desk.apply(Filled(route(1), "10.00", 5))


def test_a_fix_session_can_ask_again_for_all_since_a_logon_four_weeks_ago():
    state = State({})

    def visit(number):
        state.log_on(day(number))
        state.remember(1, b'[[%d, ["8", "", ""]]]' % number)
        return list(state.resendable())

    assert [visit(number) for number in (0, 1, 29, 30, 300)] == [[0], [0, 1], [0, 1, 29], [1, 29, 30], [30, 300]]


def test_marketdata_forgets_expired_series_and_old_messages_and_reuses_no_name(tmp_path):
    (tmp_path / "belfry.toml").write_text("[exchange]\nedition = 1\n")
    exchange, hub, names = belfry.Exchange(tmp_path / "belfry.toml"), Hub(1), []

    def list_one(number):
        series = f"ZVZZT {day(number + 1)[2:].replace('-', '')}C00010000"
        bid = order("b", "buy", 1, "1.00", symbol=series, venue="BZXO", capacity="firm")
        hub.apply(0, pack_all(exchange.send(on(number), {"type": "instrument", "symbol": series}, bid)))
        hub.restore(LAYOUT.thaw(LAYOUT.freeze(hub.state())), [0], True)
        names.append(hub.find(series).wire_name)
        [unit] = hub.units("BZXO")
        assert list(unit.books) == [symbol for symbol, book in hub.partitions[0].symbols.items() if book.is_option]
        return len(unit.books), unit.recall(1, 1) is not None

    assert [list_one(number) for number in (0, 2, 7, 28, 29)] == [
        (1, True),
        (2, True),
        (1, True),
        (1, True),
        (2, False),
    ]
    assert len(set(names)) == len(names)
