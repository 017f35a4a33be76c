"""Files through the importers and an engine, in this process."""

from belfry import offline
from belfry.importers import read_commands
from belfry.importers.blocks import Replaying
from belfry_marketdata.books import Books
from belfry_runtime.config import Config
from belfry_schemas.events import Rejected, Trade
from belfry_schemas.packed.wire import split_messages
from belfry_schemas.prices import parse_price
from belfry_schemas.traffic import decode_events


def events_of(file, **how):
    exchange = offline.start(Config())
    for block in read_commands(str(file), how=Replaying(shared=False, **how)):
        exchange.play(block.packed)
    return decode_events(exchange.engine.take())


def executions(events):
    """The resting order's id, the size, and the price in a feed's units. Nothing may have been rejected."""
    assert [event for event in events if isinstance(event, Rejected)] == []
    trades = [event for event in events if isinstance(event, Trade)]
    assert all({trade.buy_member, trade.sell_member} == {"MAKE", "TAKE"} for trade in trades)
    return [
        (trade.sell_id if trade.remover == "buy" else trade.buy_id, trade.qty, parse_price(trade.price) // 100)
        for trade in trades
    ]


def row_by_row(file, rows, **how):
    """The events, and after each row the ask, its size, the bid and its size."""
    exchange, books, packed, quotes = offline.start(Config()), Books(), [], {}
    for block in read_commands(str(file), how=Replaying(shared=False, **how)):
        for line, command in zip(block.lines, split_messages(block.packed), strict=True):
            exchange.play(command)
            packed.append(exchange.engine.take())
            books.apply(packed[-1])
            [book] = books.symbols.values()
            (ask, ask_qty), (bid, bid_qty) = book.best(False), book.best(True)
            quotes[line] = [ask // 100 or 9_999_999_999, ask_qty, bid // 100 or -9_999_999_999, bid_qty]
    for line in range(1, rows + 1):
        quotes.setdefault(line, quotes.get(line - 1))
    return decode_events(b"".join(packed)), [quotes[line] for line in range(1, rows + 1)]
