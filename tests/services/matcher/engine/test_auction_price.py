from hypothesis import given, settings
from hypothesis import strategies as st

from belfry_matcher.engine.core import Engine
from belfry_schemas.commands import AwayQuote, Clock, Instrument, NewOrder
from belfry_schemas.events import AuctionUpdate, OfficialPrice, Trade
from belfry_schemas.prices import CENT, parse_price, price_text
from belfry_schemas.times import DEFAULT_START_NS, parse_time

# Around $1, so that the tick changes inside the collar.
TICKS = [*range(85 * CENT, 100 * CENT, CENT // 100), *range(100 * CENT, 120 * CENT, CENT)]
prices = st.sampled_from([price for price in TICKS if price % CENT == 0 or price > 9990 * CENT // 100])
orders = st.lists(st.tuples(st.sampled_from(["buy", "sell"]), st.integers(1, 500), st.none() | prices), max_size=12)


def shares(book, side, price):
    sign = 1 if side == "buy" else -1
    return sum(qty for own, qty, limit in book if own == side and (limit is None or sign * (limit - price) >= 0))


def open_with(book, *setup):
    engine = Engine()
    commands = list(setup)
    for number, (side, qty, limit) in enumerate(book):
        price, kind = (None, "market") if limit is None else (price_text(limit), "limit")
        commands.append(NewOrder("ZVZZT", "AAAA", f"o{number}", side, qty, price, tif="open", kind=kind))
    engine.apply_all(commands, parse_time("09:00:00", DEFAULT_START_NS))
    return engine.apply_all([Clock()], parse_time("09:30:00", DEFAULT_START_NS))


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(orders, st.sampled_from([95 * CENT, 9995 * CENT // 100, 100 * CENT, 105 * CENT]))
def test_the_auction_price_is_the_best_of_every_tick_in_the_collar(book, close):
    events = open_with(book, Instrument("ZVZZT", "BZX", price_text(close)))
    collar = [price for price in TICKS if abs(price - close) * 10 <= close]
    volume, _, price = min(
        (-min(shares(book, "buy", price), shares(book, "sell", price)), abs(price - close), price) for price in collar
    )
    trades = [event for event in events if isinstance(event, Trade)]
    assert sum(trade.qty for trade in trades) == -volume
    assert {parse_price(event.price) for event in events if isinstance(event, Trade | OfficialPrice)} == {price}


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(orders.filter(bool))
def test_the_reference_price_is_the_best_of_every_tick_in_the_nbbo(book):
    events = open_with(book, Instrument("ZVZZT", "BZX", "1.00"), AwayQuote("ZVZZT", "ARCA", "0.98", 100, "1.04", 100))

    def merit(price):
        buying, selling = shares(book, "buy", price), shares(book, "sell", price)
        return -min(buying, selling), abs(buying - selling), abs(price - 101 * CENT), price, buying, selling

    updates = [event for event in events if isinstance(event, AuctionUpdate)]
    assert len(updates) == 24
    best = min(merit(price) for price in TICKS if 98 * CENT <= price <= 104 * CENT)
    assert {(parse_price(each.reference_price), each.buy_qty, each.sell_qty) for each in updates} == {best[3:]}
