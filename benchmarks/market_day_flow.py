"""A generated US market day: what is entered once, a reel of ordinary traffic, and how busy each minute is."""

import random
from itertools import accumulate

from belfry_schemas.commands import AwayQuote, Cancel, Instrument, LastSale, NewOrder, Replace
from belfry_schemas.fields import STOCK_VENUES
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.prices import CENT, price_text

SYMBOLS = [f"S{number}" for number in range(8000)]
BZX_LISTED = SYMBOLS[::20]
BLOCK = 1000
_FAIR = 5000
_SHORT_LIVED = 20_000
_STYLES = [{}, {"hidden": True}, {"max_floor": 100}, {"kind": "mid_peg"}, {"kind": "primary_peg"}]
# The busiest symbol has 400 times the traffic of the quietest.
_POPULARITY = list(accumulate(1 / (20 + rank) for rank in range(len(SYMBOLS))))
# From when, in minutes after midnight, and the share of the day's commands. The shape is assumed.
PERIODS = [(360, 0.002), (480, 0.018), (570, 0.015), (571, 0.155), (600, 0.65), (930, 0.14), (959, 0.015), (960, 0.005)]
OPEN, END = 570, 1020


def _blocks(commands):
    return [pack_all(commands[start : start + BLOCK]) for start in range(0, len(commands), BLOCK)]


def _price(side, fair, ticks_behind):
    return price_text((fair - ticks_behind if side == "buy" else fair + ticks_behind) * CENT)


def _member(chance):
    return f"M{chance.randrange(200):03}"


def listings():
    bzx = set(BZX_LISTED)
    return _blocks([Instrument(each, "BZX" if each in bzx else "NASDAQ", _price("buy", _FAIR, 0)) for each in SYMBOLS])


def standing(count):
    """Day orders away from the market, which rest until 16:00, and a tenth as many for the two auctions."""
    chance = random.Random(4)
    for start in range(0, count, BLOCK):
        orders = []
        for number, symbol in enumerate(chance.choices(SYMBOLS, cum_weights=_POPULARITY, k=BLOCK), start):
            side, venue = chance.choice(("buy", "sell")), chance.choice(STOCK_VENUES)
            price = _price(side, _FAIR, chance.randint(10, 200))
            orders.append(NewOrder(symbol, _member(chance), f"s{number}", side, 100, price, venue=venue))
            if number % 10 == 0:
                symbol, tif = chance.choice(BZX_LISTED), chance.choice(("open", "close"))
                price = _price(side, _FAIR, chance.randint(-5, 5))
                orders.append(NewOrder(symbol, _member(chance), f"a{number}", side, 100, price, tif=tif))
        yield pack_all(orders)


def reel(count):
    """Like the rulebook mix, with no routing. It ends by cancelling its orders, so it can be played again.

    It is made without an engine, so some cancels come after their order has filled, as real ones do.
    """
    chance, commands, live = random.Random(5), [], []
    fair = dict.fromkeys(SYMBOLS, _FAIR)
    for number, symbol in enumerate(chance.choices(SYMBOLS, cum_weights=_POPULARITY, k=count)):
        roll = chance.random()
        if len(commands) + len(live) >= count - 1:
            break
        if roll < 0.3:
            fair[symbol] = max(_FAIR - 3, min(_FAIR + 3, fair[symbol] + chance.choice((-1, 0, 0, 0, 0, 0, 0, 1))))
            bid, ask = (_price(side, fair[symbol], chance.randint(1, 3)) for side in ("buy", "sell"))
            commands.append(AwayQuote(symbol, chance.choice(("NYSE", "NASDAQ", "ARCA")), bid, 300, ask, 300))
        elif roll < 0.31:
            commands.append(LastSale(symbol, "NASDAQ", _price("buy", fair[symbol], 0), 100))
        elif roll < 0.68 or len(live) < min(_SHORT_LIVED, count // 20):
            commands.append(order := _order(chance, symbol, f"o{number}", fair[symbol]))
            if order.tif != "ioc":
                live.append(order)
        elif roll < 0.72:
            order = chance.choice(live)
            price = _price(order.side, fair[order.symbol], chance.randint(1, 8))
            commands.append(Replace(order.symbol, order.member, order.id, order.venue, price=price))
        else:
            place = chance.randrange(len(live))
            live[place], live[-1] = live[-1], live[place]
            commands.append(_cancel(live.pop()))
    commands += map(_cancel, live)
    commands += [LastSale(SYMBOLS[0], "NASDAQ", _price("buy", _FAIR, 0), 100)] * (count - len(commands))
    return _blocks(commands)


def _order(chance, symbol, id, fair):
    side, venue = chance.choice(("buy", "sell")), chance.choice(STOCK_VENUES)
    if chance.random() < 0.1:
        return NewOrder(symbol, _member(chance), id, side, 100, _price(side, fair, -2), venue=venue, tif="ioc")
    price, style = _price(side, fair, chance.randint(1, 8)), chance.choices(_STYLES, (70, 10, 10, 5, 5))[0]
    qty = 100 * chance.randint(2, 10)
    return NewOrder(symbol, _member(chance), id, side, qty, price, venue=venue, tif="gtx", **style)


def _cancel(order):
    return Cancel(order.symbol, order.member, order.id, order.venue)


def block_times(count):
    """For each block of a day of `count` commands, its minute after midnight, with the fraction."""
    for (start, share), end in zip(PERIODS, [*[start for start, _ in PERIODS[1:]], END], strict=True):
        blocks = round(count * share / BLOCK)
        for step in range(blocks):
            yield start + (end - start) * step / blocks
