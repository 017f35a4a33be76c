from belfry_router.desk import Desk, commands_for
from belfry_router.journal import Refused, Sent, Settled
from belfry_runtime.config import RouterConfig
from belfry_schemas.events import Cancelled, Route, Trade

AT = "2016-06-01T10:00:00.000000000-04:00"


def route(route_id, qty, center="BYX", at=AT, member="AAAA"):
    return Route(1, at, "BZX", "ZVZZT", member, "b", 1, "11.13(b)(2)", route_id, center, "buy", "10.00", qty)


def fill(route_id, qty, price, leaves):
    return Trade(2, AT, "BYX", "ZVZZT", 1, price, qty, str(route_id), "s", "buy", "", "BTRD", 2, leaves)


def test_size_and_credit_are_checked_and_unfilled_shares_free_their_credit():
    desk = Desk(RouterConfig(max_qty=500, credit_limit=6000))
    assert desk.decide(route(1, 501))[0].reason.startswith("size check")
    assert desk.decide(route(2, 500)) == [Sent(route(2, 500))]
    assert desk.decide(route(3, 101))[0].reason.startswith("credit check")
    assert desk.decide(route(4, 500, member="BBBB")) == [Sent(route(4, 500, member="BBBB"))]
    assert desk.decide(fill(2, 100, "10.00", 400)) == []
    desk.decide(Cancelled(2, AT, "BYX", "ZVZZT", "BTRD", "2", 2, "11.9(b)(1)", 400, "no more"))
    assert [type(entry) for n in (5, 6) for entry in desk.decide(route(n, 500 if n == 5 else 1))] == [Sent, Refused]
    assert type(desk.decide(route(7, 500, at=AT.replace("06-01", "06-02")))[0]) is Sent


def test_fills_at_several_prices_come_back_one_by_one():
    desk = Desk(RouterConfig())
    desk.decide(route(1, 300))
    desk.decide(fill(1, 100, "9.995", 200))
    [settled] = desk.decide(fill(1, 200, "10.00", 0))
    assert isinstance(settled, Settled)
    assert [(each.qty, each.price, each.more) for each in commands_for(settled)] == [
        (100, "9.995", True),
        (200, "10.00", False),
    ]
