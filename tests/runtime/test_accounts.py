"""The tables that hold a member's open orders and fills."""

import random

import belfry
from belfry_runtime.accounts import queries
from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.blotter import Blotter
from belfry_runtime.accounts.fills import MOST_FILLS, rows_in
from belfry_runtime.accounts.pieces import AccountCopy, absorb, read_piece
from belfry_runtime.accounts.tickets import Ticket, Tickets
from belfry_schemas.packed.structs import pack_all
from tests.support import order


def test_open_orders_agree_with_a_dict_as_they_grow_and_shrink():
    chance, table, twin = random.Random(1), Tickets(), {}
    for odds in (0.8, 0.1, 0.6, 0):
        for _ in range(8000):
            order_id = 3 * 10**12 + chance.randint(1, 3000)
            if chance.random() < odds:
                table.put(twin.setdefault(order_id, Ticket(b"", order_id, 0, 0)))
            else:
                table.remove(order_id)
                twin.pop(order_id, None)
            assert table.get(order_id) is twin.get(order_id)
        assert all(table.get(order_id) is ticket for order_id, ticket in twin.items())
        assert (table.count, set(table.unsorted())) == (len(twin), set(twin.values()))
        assert sorted(each.order_id for each in table.newest(5)) == sorted(twin)[-5:]


def fills_of(account):
    return queries.fills([row for block in account.fills.blocks() for row in rows_in(block)], account.fills.corrections)


def test_a_copy_has_the_latest_fills_with_their_corrections_and_goes_on():
    exchange, blotter, count = belfry.Exchange(), Blotter(True), MOST_FILLS + 1234
    exchange.send({"type": "last_sale", "symbol": "ZVZZT", "center": "NYSE", "price": "5.00", "qty": 100})
    sweep = [order("b", "buy", 999_999, "10"), *[order(f"s{n}", "short", 1, "10", member="BBBB") for n in range(count)]]
    ruling = {"type": "erroneous_ruling", "symbol": "ZVZZT", "exec_id": count, "decision": "break"}
    blotter.apply(1, pack_all(exchange.send(*sweep, ruling)))
    copy = Account("BBBB")
    for piece, _ in AccountCopy(blotter.account("BBBB"), []).pieces():
        absorb(copy, read_piece(piece))
    second = Blotter(False)
    second.accounts[copy.packed_member] = copy
    later = pack_all(exchange.send(*[order(f"t{n}", "sell", 2, "10", member="BBBB") for n in range(700)]))
    for each in (blotter, second):
        each.apply(2, later)
    found = fills_of(copy)
    assert found == fills_of(blotter.account("BBBB"))
    assert MOST_FILLS <= len(found) < count
    assert [(each.id, each.side, each.fee) for each in found if each.broken] == [(f"s{count - 1}", "short", "0.003")]
