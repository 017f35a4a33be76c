"""Fee schedules."""

import pytest

import belfry
from belfry.events import Cancelled, Rejected, Trade
from tests.services.matcher.engine.scenario import SERIES
from tests.support import order


def schedule(venue, *rows):
    return {"type": "venue", "venue": venue, "fees": list(rows)}


def fees(*commands):
    return [(each.buy_fee, each.sell_fee) for each in belfry.Exchange().send(*commands) if isinstance(each, Trade)]


def test_the_first_row_that_fits_applies_and_then_the_defaults():
    rows = [{"liquidity": "AH", "capacity": "agency", "rate": "0.0001"}, {"liquidity": "AH", "rate": "-0.0017"}]
    bids = [order("a", "buy", 100, "10"), order("b", "buy", 100, "10", hidden=True)]
    bids += [order("c", "buy", 100, "10", hidden=True, capacity="agency")]
    found = fees(schedule("BZX", *rows), *bids, order("s", "sell", 300, "10"))
    assert found == [("-0.32", "0.30"), ("-0.17", "0.30"), ("0.01", "0.30")]


@pytest.mark.parametrize(("penny", "firm_pays"), [(True, "4.50"), (False, "7.50")])
def test_options_can_go_by_capacity_and_class_whoever_adds(penny, firm_pays):
    rows = [{"capacity": "customer", "rate": "-0.0005"}, {"penny": True, "rate": "0.0045"}, {"rate": "0.0075"}]
    where = {"symbol": SERIES, "venue": "EDGXO"}
    assert fees(
        schedule("EDGXO", *rows),
        {"type": "instrument", "symbol": SERIES, "penny": penny},
        order("f", "buy", 10, "1.00", capacity="firm", **where),
        order("c", "sell", 10, "1.00", capacity="customer", **where),
    ) == [(firm_pays, "-0.50")]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([{"rate": "0.0030"}, {"auction": "open", "rate": "0.0005"}], ("0.00", "0.00")),
        (
            [{"auction": "close", "tif": "late_close", "rate": "0"}, {"auction": "close", "rate": "0.001"}],
            ("0.10", "0.00"),
        ),
    ],
)
def test_an_auction_is_charged_only_by_a_row_that_names_it(rows, expected):
    assert fees(
        schedule("BZX", *rows),
        {"type": "instrument", "symbol": "ZVZZT", "listing": "BZX", "prev_close": "10.00"},
        order("b", "buy", 100, "10.00", tif="close"),
        order("s", "sell", 100, "10.00", tif="late_close", at="15:56:00"),
        {"type": "clock", "at": "16:00:00"},
    ) == [expected]


@pytest.mark.parametrize(("rebate", "outcome"), [("-0.0070", Trade), ("-0.0071", Cancelled)])
def test_post_only_weighs_the_highest_fee_and_rebate(rebate, outcome):
    rows = schedule("BZX", {"liquidity": "A", "capacity": "agency", "rate": rebate})
    events = belfry.Exchange().send(
        rows, order("s", "sell", 100, "10"), order("p", "buy", 100, "10.01", handling="post_only")
    )
    assert type(events[-1]) is outcome


@pytest.mark.parametrize("row", [{"auction": "open", "liquidity": "R"}, {"penny": True}])
def test_a_row_that_could_never_fit_is_refused(row):
    [refusal] = belfry.Exchange().send(schedule("BZX", row | {"rate": "0.001"}))
    assert isinstance(refusal, Rejected)
