"""The events that the router picks out of an answer."""

import pytest
from msgspec.structs import replace

from belfry_router.interest import of_interest
from belfry_schemas import events as ev
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS, time_text

WHEN = (1, time_text(DEFAULT_START_NS))
ORDER = (*WHEN, "BZX", "ZVZZT", "AAAA", "a", 1, "11.13")
CANCELLED = ev.Cancelled(*ORDER, 100, "user")
REJECTED = ev.Rejected(*WHEN, "order", "no", "11.9")
TRADE = ev.Trade(*WHEN, "BZX", "ZVZZT", 1, "10.00", 100, "b", "s", "buy", "11.13", "AAAA", sell_member="BBBB")
WANTED = [
    ev.Route(*ORDER, 7, "NYSE", "buy", "10.00", 100),
    ev.RouteCancel(*ORDER, 7, "NYSE"),
    ev.RouteReturn(*ORDER, 7, "NYSE", 100, "late"),
    ev.KillSwitchNotice(*WHEN, "AAAA", True),
    ev.PriceTest(*WHEN, "ZVZZT", True, "201"),
    replace(CANCELLED, member=ROUTER_MEMBER),
    replace(REJECTED, member=ROUTER_MEMBER),
    replace(TRADE, buy_member=ROUTER_MEMBER),
    replace(TRADE, sell_member=ROUTER_MEMBER),
]
OTHERS = [
    ev.Accepted(*ORDER, "buy", 100, "10.00"),
    REJECTED,
    TRADE,
    replace(CANCELLED, id=ROUTER_MEMBER),
    replace(CANCELLED, member=f"{ROUTER_MEMBER}X"),
]


@pytest.mark.parametrize("done", [0, 5, 6, 7, 54])
def test_places_count_the_events_that_are_passed_over(done):
    events = [each for wanted in WANTED for each in (*OTHERS, wanted)]
    expected = [(count, event) for count, event in enumerate(events, 1) if count > done and event in WANTED]
    assert of_interest(pack_all(events), done) == expected
