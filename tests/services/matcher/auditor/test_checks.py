"""Each check passes an honest stream of events, and catches a doctored one."""

import pytest
from msgspec.structs import replace

from belfry_schemas import commands as c
from belfry_schemas import events as e
from tests.services.matcher.auditor.driver import Driver
from tests.services.matcher.auditor.flow import SERIES, STOCK


def order(id, side, qty, price, **terms):
    return c.NewOrder(STOCK, "AAAA", id, side, qty, price, **terms)


def option(id, side, qty, capacity, member="AAAA", **terms):
    return c.NewOrder(SERIES, member, id, side, qty, "1.00", "EDGXO", capacity=capacity, **terms)


def quote(bid, ask, center="NYSE"):
    return c.AwayQuote(STOCK, center, bid=bid, ask=ask)


class Lie:
    """A step whose events are doctored: the engine hears `instead`, or its events of one type are changed."""

    def __init__(self, command, instead=None, event_type=None, **changes):
        self.command, self.event_type, self.changes = command, event_type, changes
        self.instead = instead or (command if event_type else replace(command, **changes))

    def events(self, driver):
        events = driver.events_of(self.instead)
        return [replace(each, **self.changes) if type(each) is self.event_type else each for each in events]


def unheard(command):
    return Lie(command, c.Clock())


def findings(steps, doctored):
    driver, found = Driver(), set()
    for step in [c.Clock(at="2016-06-01T10:00:00"), c.Edition(2), *steps]:
        command = step.command if isinstance(step, Lie) else step
        events = step.events(driver) if doctored and isinstance(step, Lie) else driver.events_of(command)
        found |= {(finding.kind, finding.rule) for finding in driver.auditor.audit(command, events)}
    return found


BID, OFFER = order("b", "buy", 100, "10.00"), order("s", "sell", 100, "10.00")
RESTRICTED = c.ShortSaleRestriction(STOCK)
LISTED = c.Instrument(STOCK, listing="BZX", prev_close="10.00")
CLOSE = c.Clock(at="2016-06-01T16:00:00")
OPTIONS = [c.Instrument(SERIES, underlying=STOCK), c.Member("DDDD", market_maker=True)]

CASES = {
    "trade-through": (("trade-through", "11.13(a)(2)(A)"), [
        order("s", "sell", 100, "10.05"), unheard(quote("9.90", "10.02")), order("b", "buy", 100, "10.05", tif="ioc"),
    ]),
    "resting bid in a crossed market": (("crossed-market limit", "11.13(a)(2)(C)"), [
        BID, unheard(quote("9.80", "9.94")), replace(OFFER, tif="ioc"),
    ]),
    "collar": (("collar", "11.9(a)(2)"), [
        OFFER, order("far", "sell", 100, "10.51"),
        Lie(order("b", "buy", 200, None, kind="market"), kind="limit", price="11.00"),
    ]),
    "trade outside the bands": (("bands", "11.18(e)(5)"), [
        OFFER, unheard(c.Bands(STOCK, "9.00", "9.99")), replace(BID, tif="ioc"),
    ]),
    "display outside the bands": (("bands", "11.18(e)(5)(B)"), [BID, unheard(c.Bands(STOCK, "9.00", "9.99"))]),
    "short sale at the bid": (("Rule 201", "11.13(a)(1)"), [
        RESTRICTED, BID, Lie(order("s", "short", 100, "10.00", tif="ioc"), side="sell"),
    ]),
    "short sale shown at the bid": (("Rule 201", "11.9(g)(5)"), [
        RESTRICTED, quote("10.00", "10.05"), Lie(order("s", "short", 100, "10.00", iso=True), side="sell"),
    ]),
    "display locks another market": (("locked display", "11.9(g)(1)(A)"), [unheard(quote("9.90", "10.00")), BID]),
    "display locks its own book": (("locked display", "11.13(a)(4)(C)"), [
        OFFER, Lie(order("b", "buy", 100, "9.99"), event_type=e.Accepted, shown_price="10.00"),
    ]),
    "self-trade": (("MTP", "11.9(f)"), [replace(BID, mtp="mcn"), Lie(replace(OFFER, mtp="mcn"), mtp=None)]),
    "wrong order prevented": (("MTP", "11.9(f)"), [replace(BID, mtp="mcn"), Lie(replace(OFFER, mtp="mcn"), mtp="mco")]),
    "prevented too soon": (("MTP", "11.9(f)"), [
        Lie(replace(BID, id="first"), price="9.00"), replace(BID, mtp="mcn"),
        replace(OFFER, mtp="mcn"),
    ]),
    "class": (("priority", "11.12(a)"), [
        quote("10.00", "10.05"), Lie(replace(BID, id="peg", kind="primary_peg", hidden=True), kind="limit"),
        replace(BID, hidden=True), OFFER,
    ]),
    "replace": (("priority", "11.12(a)(4)"), [
        BID, Lie(c.Replace(STOCK, "AAAA", "b", qty=200), event_type=e.Replaced, kept_priority=True),
    ]),
    "missed trade": (("priority", "11.13(a)(4)(A)"), [BID, Lie(replace(OFFER, tif="ioc"), price="10.01")]),
    "market-on-close": (("auction priority", "11.23(c)(2)(C)"), [
        LISTED, replace(BID, tif="close"),
        Lie(order("m", "buy", 100, None, kind="market", tif="close"), kind="limit", price="10.00"),
        replace(OFFER, tif="close"), CLOSE,
    ]),
    "customer": (("allocation", "EDGX 21.8(d)(1)"), [
        *OPTIONS, option("f", "buy", 10, "firm"), Lie(option("c", "buy", 10, "customer"), capacity="firm"),
        option("s", "sell", 10, "firm"),
    ]),
    "pro rata": (("allocation", "EDGX 21.8(e) to (g)"), [
        *OPTIONS, Lie(option("f", "buy", 10, "firm"), capacity="customer"), option("g", "buy", 10, "firm"),
        option("s", "sell", 10, "firm"),
    ]),
    "entitlement": (("allocation", "EDGX 21.8(e) to (g)"), [
        *OPTIONS, option("f", "buy", 90, "firm"), option("d", "buy", 30, "market_maker", "DDDD"),
        Lie(option("s", "sell", 40, "customer", directed_to="DDDD"), directed_to=None),
    ]),
    "minimum": (("minimum quantity", "11.9(c)(5)"), [
        BID, Lie(order("s", "sell", 300, "10.00", tif="ioc", min_qty=200), min_qty=0),
    ]),
    "fill-or-kill": (("minimum quantity", "11.9(b)(6)"), [
        BID, Lie(order("s", "sell", 300, "10.00", tif="fok"), tif="ioc"),
    ]),
    "limit": (("limit", "11.9(a)(1)"), [BID, Lie(OFFER, event_type=e.Trade, price="9.99")]),
    "Post Only removes": (("limit", "11.9(c)(6)"), [
        BID, Lie(replace(OFFER, handling="post_only"), handling="book_only"),
    ]),
    "RHO after hours": (("session", "11.9(b)(7)"), [
        Lie(replace(BID, tif="rho"), tif="gtx"), CLOSE, replace(OFFER, tif="ioc"),
    ]),
    "IOC posts": (("limit", "11.9(b)(1)"), [Lie(replace(BID, tif="ioc"), tif="day")]),
    "trade's shares": (("shares", "11.12(a)(5)"), [BID, Lie(OFFER, event_type=e.Trade, qty=90)]),
    "book": (("shares", "11.12(a)(5)"), [BID, Lie(c.BookQuery(STOCK), event_type=e.Book, bids=[])]),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_a_doctored_stream_is_caught_and_the_honest_one_is_not(name):
    expected, steps = CASES[name]
    assert findings(steps, doctored=False) == set()
    assert expected in findings(steps, doctored=True)
