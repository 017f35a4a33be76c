"""The largest price and size, where a sum or a product in 64 bits would first go wrong."""

import msgspec
import pytest

import belfry
from tests.support import order

PRICE, QTY = "999999.99", 999_999
LARGEST_RATE = "999999999999.999999"
SERIES = "ZVZZT 160617C00010000"


def send(*commands):
    """The events, by their types."""
    told = {}
    for event in msgspec.to_builtins(belfry.Exchange().send(*commands)):
        told.setdefault(event["type"], []).append(event)
    return told


def trade(*before, price=PRICE, **fields):
    told = send(*before, order("b", "buy", QTY, price, **fields), order("s", "sell", QTY, price, **fields))
    [made] = told["trade"]
    assert (made["price"], made["qty"], made["buy_leaves"], made["sell_leaves"]) == (price, QTY, 0, 0)
    return made["buy_fee"], made["sell_fee"]


def test_a_trade():
    assert trade() == ("-3199.9968", "2999.997")


def test_a_trade_below_a_dollar():
    assert trade(price="0.9999") == ("0.00", "2999.697")


@pytest.mark.parametrize(
    ("rate", "fee"),
    [
        ("8589.934592", "8589926002.065408"),
        ("8589.934593", "8589926003.065407"),
        # The fees on either side of the most that a price field holds, and then one past 64 bits.
        ("1000001.000001", "999999999999.999999"),
        ("1000001.000002", "1000000000000.999998"),
        (LARGEST_RATE, "999998999999999999.000001"),
    ],
)
def test_a_fee_of_any_size_is_exact(rate, fee):
    assert trade({"type": "venue", "venue": "BZX", "remove_fee": rate, "add_rebate": rate}) == (f"-{fee}", fee)


@pytest.mark.parametrize(
    ("rate", "fee"), [("8589.934592", "858992600206.5408"), (LARGEST_RATE, "99999899999999999900.0001")]
)
def test_an_options_fee_is_for_a_hundred_shares(rate, fee):
    before = [
        {"type": "venue", "venue": "BZXO", "remove_fee": rate, "add_rebate": rate, "around_the_clock": True},
        {"type": "instrument", "symbol": SERIES},
    ]
    assert trade(*before, price="999999.90", symbol=SERIES, venue="BZXO", capacity="firm") == (f"-{fee}", fee)


@pytest.mark.parametrize(("tif", "at"), [("open", "09:30:00"), ("close", "16:00:00")])
def test_an_auction_worth_more_than_64_bits_of_millionths(tif, at):
    told = send(
        {"type": "instrument", "symbol": "ZVZZT", "listing": "BZX", "prev_close": PRICE, "at": "09:00:00"},
        *[order(f"{side}{n}", side, QTY, PRICE, tif=tif) for n in range(20) for side in ("buy", "sell")],
        {"type": "clock", "at": at},
    )
    assert [(each["price"], each["qty"]) for each in told["trade"]] == [(PRICE, QTY)] * 20
    assert [(each["auction"], each["price"], each["qty"]) for each in told["auction_summary"]] == [
        (tif, PRICE, 20 * QTY)
    ]
    assert told["official_price"][-1]["price"] == PRICE


@pytest.mark.parametrize(
    ("qty", "price", "rule"),
    [
        (QTY + 1, PRICE, "11.9"),
        (10**18, PRICE, "11.9"),
        (-(10**18), PRICE, "11.9"),
        (QTY, "1000000.00", "11.11"),
        (QTY, LARGEST_RATE + "9" * 18, "11.11"),
        (QTY, f"-{LARGEST_RATE}", "11.11"),
    ],
)
def test_anything_larger_is_rejected(qty, price, rule):
    told = send(order("b", "buy", qty, price))
    assert list(told) == ["rejected"]
    assert [(each["qty"], each["rule"]) for each in told["rejected"]] == [(qty, rule)]
