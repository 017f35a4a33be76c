"""Real feeds replay with exactly their executions."""

import csv
import gzip
import zipfile
from decimal import Decimal

from belfry.tables import read_tables
from belfry_marketdata.books import Books
from belfry_schemas.events import AwaySale
from belfry_schemas.packed.structs import pack_all
from tests.app.files.replaying import events_of, executions, row_by_row
from tests.support import belfry, shared

PITCH = "data/pitch/pitch_example_data"
LOBSTER = "data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv"


def numbers(text):
    return [[int(cell) for cell in line.split(",")] for line in text.split()]


def named_in(text):
    return [(row[2], int(row[3]), int(row[4])) for row in csv.reader(text.split()) if row[1] == "4"]


def test_the_pitch_sample(capsys):
    events = events_of(shared(PITCH))
    named = [(line[10:22], int(line[22:28])) for line in shared(PITCH).read_text().splitlines() if line[9] == "E"]
    assert len(named) == 20
    assert [(id, qty) for id, qty, _ in executions(events)] == named
    books = Books()
    books.apply(pack_all(events))
    assert len(books.orders) == 784
    warning, last = capsys.readouterr().err.splitlines()
    assert "time goes backwards 691 times, first at line 19; 1,220 rows restamped" in warning
    assert last.endswith("repaired nothing")


def test_the_lobster_hour_with_no_order_book_file():
    quotes = numbers(shared("data/lobster/AAPL_best_quotes.csv").read_text())
    events, shown = row_by_row(shared(LOBSTER), len(quotes))
    assert executions(events) == named_in(shared(LOBSTER).read_text())
    assert sum(ours == theirs for ours, theirs in zip(shown, quotes, strict=True)) == 91_907


def test_the_lobster_day_as_it_is_downloaded(capsys):
    file = shared("data/lobster/LOBSTER_SampleFile_AMZN_2012-06-21_1.zip")
    with zipfile.ZipFile(file) as archive:
        book, messages = (archive.read(name).decode() for name in archive.namelist()[:2])
    events, shown = row_by_row(file, len(numbers(book)))
    assert executions(events) == named_in(messages)
    assert shown == numbers(book)
    assert "replayed 8,974 executions of 613,248 shares, and 2,445 hidden" in capsys.readouterr().err


def test_the_itch_example():
    """Its orders cross, most are priced between pennies, and some execute before they are added."""
    file = shared("data/itch/ex20101224.TEST_ITCH_50.gz")
    sizes = {"S": 12, "R": 39, "H": 25, "A": 36, "F": 40, "E": 31, "X": 23, "D": 19, "U": 35, "P": 44}
    data, at, prices, named = gzip.decompress(file.read_bytes()), 0, {}, []
    while at < len(data):
        kind = chr(data[at + 2])
        message, at = data[at + 2 : at + 2 + sizes[kind]], at + 2 + sizes[kind]
        if kind in "AFU":
            id, price = (message[19:27], message[31:35]) if kind == "U" else (message[11:19], message[32:36])
            prices[str(int.from_bytes(id))] = int.from_bytes(price)
        elif kind == "E":
            named.append((str(int.from_bytes(message[11:19])), int.from_bytes(message[19:23])))
    events = events_of(file)
    made = executions(events)
    assert (len(named), [(id, qty) for id, qty, _ in made]) == (198, named)
    assert all(price == prices[id] for id, _, price in made)
    assert sum(isinstance(event, AwaySale) for event in events) == 5000


def test_the_databento_day_has_databentos_own_quotes(tmp_path):
    file = shared("data/databento/mbo.csv")
    belfry("run", file, "--tables", tmp_path)
    trades, quotes, _ = read_tables(tmp_path, exact=True)
    with file.open() as rows:
        fills = [(Decimal(row["price"]), int(row["size"])) for row in csv.DictReader(rows) if row["action"] == "F"]
    assert (len(fills), list(zip(trades.price, trades.qty, strict=True))) == (11, fills)
    wanted = [(None, 0, None, 0)]
    with gzip.open(shared("data/databento/mbp-10.csv.gz"), "rt") as rows:
        for row in csv.DictReader(rows):
            # That file has been through floats, and gives 21.33 as 21.3299.
            bid, ask = (round(Decimal(row[name]), 2) if row[name] else None for name in ("bid_px_00", "ask_px_00"))
            if (quote := (bid, int(row["bid_sz_00"]), ask, int(row["ask_sz_00"]))) != wanted[-1]:
                wanted.append(quote)
    assert list(zip(quotes.bid, quotes.bid_qty, quotes.ask, quotes.ask_qty, strict=True)) == wanted[1:]


def test_the_dbn_sample_only_cancels_orders_from_before_it(capsys):
    assert events_of(shared("data/databento/test_data.mbo.v3.dbn.zst"), symbols=frozenset(["ESH1"])) == []
    assert capsys.readouterr().err.endswith("cancels of unknown orders passed over (2)\n")
