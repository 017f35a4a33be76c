"""A made-up market that knows its whole book, written down as each kind of feed would tell of it."""

import struct
from collections.abc import Iterator
from itertools import count
from random import Random
from typing import NamedTuple

ADD, REDUCE, DELETE, EXECUTE, HIDDEN = range(1, 6)
NINE_THIRTY = 34_200 * 10**9


class News(NamedTuple):
    """In LOBSTER's terms. `levels` has each side's best prices and sizes afterwards, and `depth` is 0 at the best."""

    at: int
    kind: int
    id: int
    qty: int
    price: int
    sign: int
    depth: int
    levels: dict[int, list[tuple[int, int]]]


def market(seed: int, length: int, levels: int = 0) -> Iterator[News]:
    random, ids, at = Random(seed), count(1), NINE_THIRTY
    orders: dict[int, dict[int, list[int]]] = {1: {}, -1: {}}
    middle = 1_000_000
    for _ in range(length):
        at += random.randrange(1, 10**7)
        sign, roll = random.choice((1, -1)), random.random()
        mine, theirs = orders[sign], orders[-sign]
        if roll < 0.02:
            kind, id, qty, price = HIDDEN, 0, 100, middle + 50
        elif roll < 0.55 - len(mine) / 400 or not mine:
            middle += random.choice((-100, 0, 100))
            furthest = min((sign * price - 100 for price, _ in theirs.values()), default=10**9)
            price = sign * min(sign * middle - 100 * random.randrange(8), furthest)
            kind, id, qty = ADD, next(ids), random.choice((7, 100, 100, 300))
            mine[id] = [price, qty]
        else:
            kind = random.choice((REDUCE, DELETE, DELETE, DELETE, DELETE, EXECUTE))
            id = max(mine, key=lambda each: sign * mine[each][0]) if kind == EXECUTE else random.choice(list(mine))
            price, leaves = mine[id]
            qty = leaves if kind == DELETE else min(leaves, random.choice((5, 100, 300)))
            kind = DELETE if kind == REDUCE and qty == leaves else kind
            mine[id][1] -= qty
            if qty == leaves:
                del mine[id]
        depth = len({each for each, _ in mine.values() if sign * each > sign * price}) if levels else 0
        best = {side: _best(orders[side], side, levels) for side in orders} if levels else {}
        yield News(at, kind, id, qty, price, sign, depth, best)


def _best(orders, sign, levels):
    prices = sorted({price for price, _ in orders.values()}, reverse=sign > 0)[:levels]
    found = [(price, sum(qty for each, qty in orders.values() if each == price)) for price in prices]
    return found + [(-sign * 9_999_999_999, 0)] * (levels - len(found))


def lobster_row(news):
    return f"{news.at // 10**9}.{news.at % 10**9:09},{news.kind},{news.id},{news.qty},{news.price},{news.sign}\n"


def book_row(news):
    pairs = zip(news.levels[-1], news.levels[1], strict=True)
    return ",".join(str(number) for ask, bid in pairs for number in (*ask, *bid)) + "\n"


def itch(kind, at, layout="", *fields, locate=1):
    body = kind.encode() + struct.pack(">HH", locate, 0) + at.to_bytes(6) + struct.pack(">" + layout, *fields)
    return len(body).to_bytes(2) + body


def itch_add(at, id, side, qty, price, symbol="ZVZZT", locate=1):
    return itch("A", at, "QcI8sI", id, side.encode(), qty, symbol.ljust(8).encode(), price, locate=locate)


def itch_message(news):
    at, kind, id, qty, price, sign, *_ = news
    if kind == ADD:
        return itch_add(at, id, "B" if sign > 0 else "S", qty, price)
    if kind == HIDDEN:
        return itch("P", at, "QcI8sIQ", 0, b"B", qty, b"ZVZZT   ", price, 0)
    if kind == EXECUTE:
        return itch("E", at, "QIQ", id, qty, 0)
    return itch("D", at, "Q", id) if kind == DELETE else itch("X", at, "QI", id, qty)


def mbo_rows(news):
    """Action, side, price in billionths, size and order id."""
    side, other = "BA" if news.sign > 0 else "AB"
    price = news.price * 100_000
    if news.kind == HIDDEN:
        return [("T", "N", price, news.qty, 0)]
    own = (side, price, news.qty, news.id)
    if news.kind == EXECUTE:
        return [("T", other, price, news.qty, 0), ("F", *own), ("C", *own)]
    return [("A" if news.kind == ADD else "C", *own)]
