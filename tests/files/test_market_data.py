"""Real feeds through `belfry run`. The expected figures are those of a plain price-time book."""

import csv
from collections import defaultdict

from belfry_marketdata.books import Books
from belfry_schemas.events import Accepted, Rejected, Trade
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.traffic import decode_events
from tests.support import belfry, shared

PITCH = "data/pitch/pitch_example_data"
LOBSTER = "data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv"


def resting_id(trade):
    return trade.sell_id if trade.remover == "buy" else trade.buy_id


def test_the_pitch_sample():
    events = decode_events(belfry("run", shared(PITCH)).stdout)
    named = [(line[10:22], int(line[22:28])) for line in shared(PITCH).read_text().splitlines() if line[9] == "E"]
    assert len(named) == 20
    assert [(resting_id(event), event.qty) for event in events if isinstance(event, Trade)] == named
    assert not [event for event in events if isinstance(event, Rejected)]
    books = Books()
    books.apply(pack_all(events))
    assert len(books.orders) == 784


def test_the_lobster_hour():
    by_seq = defaultdict(list)
    for event in decode_events(belfry("run", shared(LOBSTER)).stdout):
        by_seq[event.seq].append(event)
    rows = list(csv.reader(shared(LOBSTER).read_text().splitlines()))
    quotes = csv.reader(shared("data/lobster/AAPL_best_quotes.csv").read_text().splitlines())
    seeds = len(by_seq) - len(rows)
    books = Books()
    for seq in range(1, seeds + 1):
        assert [type(event) for event in by_seq[seq]] == [Accepted]
        books.apply(pack_all(by_seq[seq]))
    hits = agreed = 0
    for seq, (row, quote) in enumerate(zip(rows, quotes, strict=True), seeds + 1):
        books.apply(pack_all(by_seq[seq]))
        trades = [(resting_id(event), event.qty) for event in by_seq[seq] if isinstance(event, Trade)]
        hits += row[1] == "4" and trades == [(row[2], int(row[3]))]
        (ask, ask_qty), (bid, bid_qty) = books.symbols["AAPL"].best(False), books.symbols["AAPL"].best(True)
        agreed += [ask // 100, ask_qty, bid // 100, bid_qty] == list(map(int, quote))
    assert (len(rows), hits, agreed) == (91_997, 3914, 88_216)
