"""Made-up market data, whose truth is known: cut, damaged, saved in other ways, and shared with a trader."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date
from random import Random
from types import SimpleNamespace

import databento_dbn as dbn
import pytest
import zstandard

from belfry import offline
from belfry.importers import lobster, read_commands
from belfry.importers.blocks import Replaying
from belfry_matcher.snapshots import freeze
from belfry_runtime.config import Config
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BookQuery, NewOrder, VenueSettings
from belfry_schemas.events import AwaySale, PriceTest, Rejected, Trade, TradingStatus
from belfry_schemas.packed.structs import pack, pack_all
from belfry_schemas.packed.wire import split_messages
from belfry_schemas.prices import price_text
from belfry_schemas.times import HOUR, SECOND, eastern_ns
from belfry_schemas.traffic import decode_events
from tests.app.files.made_up import (
    EXECUTE,
    HIDDEN,
    NINE_THIRTY,
    book_row,
    itch,
    itch_add,
    itch_message,
    lobster_row,
    market,
    mbo_rows,
)
from tests.app.files.replaying import events_of, executions, row_by_row

MESSAGES = "ZVZZT_2016-06-01_34200000_57600000_message_1.csv"
BOOK = MESSAGES.replace("message", "orderbook")
MIDNIGHT = eastern_ns(date(2016, 6, 1), 0, 0)
NEWS = list(market(1, 400, 2))
ROWS, BOOK_ROWS = ("".join(map(row, NEWS)) for row in (lobster_row, book_row))
ITCH = b"".join(map(itch_message, NEWS))
MBO = "ts_event,action,side,price,size,order_id,symbol\n"
TEN = 10 * HOUR


@pytest.fixture
def saved(tmp_path):
    def file(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return file


def commands_in(file, **how):
    return [command for block in read_commands(str(file), how=Replaying(**how)) for command in block.commands]


def named_in(news):
    return [(str(each.id), each.qty, each.price) for each in news if each.kind == EXECUTE]


def cut(seed, levels):
    return [each for each in list(market(seed, 1500, levels))[300:] if each.depth < levels or each.kind == HIDDEN]


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def as_dbn(news, schema=dbn.Schema.MBO):
    days = SimpleNamespace(start_date=date(2016, 6, 1), end_date=date(2016, 6, 2), symbol="7")
    mappings = [SimpleNamespace(raw_symbol="ZVZZT", intervals=[days])]
    heading = dbn.Metadata(
        "XNAS.ITCH", MIDNIGHT, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, schema, mappings=mappings
    )
    return bytes(heading) + b"".join(
        bytes(dbn.MBOMsg(2, 7, at, id, price, qty, dbn.Action(action), dbn.Side(side), at))
        for each in news
        for at in [MIDNIGHT + each.at]
        for action, side, price, qty, id in mbo_rows(each)
    )


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_cut_file_makes_its_executions_and_shows_its_quotes(saved, monkeypatch, seed, levels):
    monkeypatch.setattr(lobster, "_ROWS_AHEAD", [10, 100, 10_000, 10_000][seed])
    news = cut(seed, levels)
    file = saved("".join(map(lobster_row, news)), MESSAGES)
    assert executions(events_of(file)) == named_in(news)
    saved("".join(map(book_row, news)), BOOK)
    events, quotes = row_by_row(file, len(news))
    assert executions(events) == named_in(news)
    assert quotes == [[*each.levels[-1][0], *each.levels[1][0]] for each in news]


def test_every_format_tells_of_one_market_in_the_same_commands(saved):
    wanted = commands_in(saved(ROWS, MESSAGES))
    assert executions(events_of(saved(ROWS, MESSAGES))) == named_in(NEWS) != []
    assert commands_in(saved(gzip.compress(ITCH), "06012016.NASDAQ_ITCH50.gz")) == wanted
    rows = [f"{MIDNIGHT + each.at},{','.join(map(str, row))},ZVZZT\n" for each in NEWS for row in mbo_rows(each)]
    by_order = commands_in(saved(MBO + "".join(rows)))
    assert commands_in(saved(zstandard.compress(as_dbn(NEWS)))) == by_order
    for command in by_order:
        if hasattr(command, "center"):
            command.center = "NASDAQ"
    assert by_order == wanted


def test_the_commands_are_packed_as_any_others(saved):
    for block in read_commands(str(saved(ITCH))):
        assert pack_all(block.commands) == block.packed


@pytest.mark.parametrize("seed", range(3))
def test_a_feed_that_has_lost_messages_still_makes_only_its_executions(saved, seed):
    random = Random(seed)
    news = [each for each in market(seed, 2000) if each.kind not in (2, 3) or random.random() < 0.7]
    assert executions(events_of(saved(b"".join(map(itch_message, news))))) == named_in(news)


@pytest.mark.parametrize("seed", range(3))
def test_with_a_trader_in_the_book_the_files_orders_never_meet(saved, seed):
    random, exchange, news = Random(seed), offline.start(Config()), cut(seed, 1)
    saved("".join(map(book_row, news)), BOOK)
    for block in read_commands(str(saved("".join(map(lobster_row, news)), MESSAGES))):
        for line, command in zip(block.lines, split_messages(block.packed), strict=True):
            exchange.play(command)
            if random.random() < 0.1:
                price = price_text(news[line - 1].price // 100 * 10_000)
                exchange.play(
                    pack(NewOrder("ZVZZT", "AAAA", f"{random.random()}", random.choice(["buy", "sell"]), 50, price))
                )
    events = decode_events(exchange.engine.take())
    pairs = {frozenset([each.buy_member, each.sell_member]) for each in events if isinstance(each, Trade)}
    assert frozenset(["MAKE"]) not in pairs
    assert frozenset(["AAAA", "TAKE"]) in pairs
    assert {(each.member, each.command) for each in events if isinstance(each, Rejected)} <= {
        ("MAKE", "cancel"),
        ("MAKE", "replace"),
    }


def test_a_trader_waits_its_turn_and_the_order_that_it_displaces_still_leaves(saved):
    rows = "34200,1,1,100,100000,1\n34202,1,2,100,100000,1\n34203,4,1,100,100000,1\n34204,4,2,100,100000,1\n"
    first, *rest = commands_in(saved(rows))
    exchange = offline.start(Config())
    exchange.play(pack_all([first, NewOrder("ZVZZT", "AAAA", "mine", "buy", 100, "10.00"), *rest, BookQuery("ZVZZT")]))
    *events, book = decode_events(exchange.engine.take())
    assert [(each.buy_id, each.at[11:19]) for each in events if isinstance(each, Trade)] == [
        ("1", "09:30:03"),
        ("mine", "09:30:04"),
    ]
    assert book.bids == []


def test_an_order_on_another_venue_leaves_the_files_book_alone(saved):
    rows = "34200,1,1,100,100000,1\n34201,1,2,200,100200,-1\n34202,2,2,10,100200,-1\n34203,4,2,50,100200,-1\n"
    first, *rest = commands_in(saved(rows + "34204,4,1,100,100000,1\n"))
    exchange = offline.start(Config())
    exchange.play(pack_all([first, NewOrder("ZVZZT", "AAAA", "mine", "buy", 100, "10.05", venue="BYX"), *rest]))
    trades = [each for each in decode_events(exchange.engine.take()) if isinstance(each, Trade)]
    assert executions(trades) == [("2", 50, 100200), ("1", 100, 100000)]


def test_an_unannounced_order_is_entered_when_its_number_says_that_it_came(saved):
    rows = "34200,1,10,100,100000,1\n34201,1,30,100,99900,1\n34202,3,20,50,90000,1\n34203,3,5,60,90100,1\n"
    entered = [(each.id, each.at) for each in commands_in(saved(rows)) if isinstance(each, NewOrder)]
    assert entered == [("5", "09:30:00"), ("10", "09:30:00"), ("20", "09:30:01"), ("30", "09:30:01")]


def test_a_halt_a_crossed_book_and_the_cross_that_ends_them(saved):
    name = b"ZVZZT   "
    messages = [
        itch_add(TEN, 1, "B", 300, 100_000),
        itch("H", TEN + 1, "8scc4s", name, b"H", b" ", b"LUDP"),
        itch_add(TEN + 2, 2, "S", 500, 99_900),
        itch_add(TEN + 3, 3, "B", 100, 99_000),
        itch("X", TEN + 4, "QI", 3, 40),
        itch("H", TEN + 5, "8scc4s", name, b"Q", b" ", b"LUDP"),
        itch("Q", TEN + 6, "Q8sIQc", 300, name, 99_900, 1, b"H"),
        *[itch("C", TEN + 6, "QIQcI", id, 300, 1, b"N", 99_900) for id in (1, 2)],
        itch("H", TEN + 7, "8scc4s", name, b"T", b" ", b"    "),
        itch("Y", TEN + 8, "8sc", name, b"1"),
        itch("z", TEN + 8, "I", 0),
        itch("C", TEN + 9, "QIQcI", 3, 10, 2, b"Y", 99_100),
        itch("U", TEN + 10, "QQII", 3, 4, 70, 99_200),
        itch("E", TEN + 11, "QIQ", 4, 70, 3),
        itch("E", TEN + 12, "QIQ", 2, 200, 4),
    ]
    events = events_of(saved(b"".join(messages)))
    assert [each[1:] for each in executions(events)] == [(10, 99_100), (70, 99_200), (200, 99_900)]
    assert [each.status for each in events if isinstance(each, TradingStatus)] == ["halted", "trading"]
    assert [(each.price, each.qty) for each in events if isinstance(each, AwaySale)] == [("9.99", 300)]
    assert [each.on for each in events if isinstance(each, PriceTest)] == [True]


@pytest.mark.parametrize(("name", "first", "last"), [("file", 4, 10), ("file", 15, 19), ("20160530.itch", 10, 11)])
def test_a_market_that_is_open_when_bzx_is_not_keeps_its_fees(saved, name, first, last):
    file = saved(itch_add(first * HOUR, 1, "B", 100, 100_000) + itch("E", last * HOUR, "QIQ", 1, 100, 1), name)
    events = events_of(file, venue=VenueSettings("BZX", remove_fee="0.001"))
    assert executions(events) == [("1", 100, 100_000)]
    assert events[-1].sell_fee == "0.10"
    assert not any(isinstance(each, VenueSettings) for each in commands_in(file, venue=None))


def test_prices_between_pennies_are_kept_and_outlast_a_snapshot(saved):
    exchange = offline.start(Config())
    *first, last = commands_in(saved(itch_add(TEN, 1, "B", 9, 53_167) + itch("E", TEN, "QIQ", 1, 9, 1)), shared=False)
    exchange.play(pack_all(first))
    exchange.engine.take()
    exchange = offline.resume(0, freeze(exchange.engine))
    exchange.play(pack(last))
    assert executions(decode_events(exchange.engine.take())) == [("1", 9, 53_167)]


def test_symbols_can_be_chosen(saved, capsys):
    other = [itch_add(TEN * 2, 9001, "B", 100, 100_000, "MSFT", 2), itch("E", TEN * 2, "QIQ", 9001, 60, 1, locate=2)]
    file = saved(ITCH + b"".join(other))
    assert executions(events_of(file, symbols=frozenset(["MSFT"]))) == [("9001", 60, 100_000)]
    assert capsys.readouterr().err.endswith("repaired nothing\n")
    with pytest.raises(BadInput, match="--symbols: the file has no IBM; it has MSFT, ZVZZT"):
        events_of(file, symbols=frozenset(["IBM"]))


def test_databentos_modifies_clears_and_days(saved):
    rows = [
        "01T14:00:00Z,A,B,10.00,100,1",
        "01T14:00:01Z,A,B,10.00,100,2",
        "01T14:00:02Z,M,B,10.00,150,1",
        "01T14:00:03Z,M,B,10.00,80,2",
        *[f"01T14:00:04Z,{row}" for row in ("T,A,10.00,50,0", "F,B,10.00,30,2", "M,B,10.00,50,2")],
        *[f"02T14:00:00Z,{row}" for row in ("T,A,10.00,50,0", "F,B,10.00,50,2", "C,B,10.00,50,2", "R,N,,0,0")],
        "02T14:00:01Z,A,A,9.00,100,3",
    ]
    events = events_of(saved(MBO + "".join(f"2016-06-{row},ZVZZT\n" for row in rows)))
    assert executions(events) == [("2", 30, 100_000), ("2", 50, 100_000)]
    assert [each.qty for each in events if isinstance(each, AwaySale)] == [20]
    assert events[-1].shown_price == "9.00"


def spreadsheet(separator, header, row):
    lines = [header, *[row(place, *line.split(",")) for place, line in enumerate(ROWS.split())]]
    return "".join(separator.join(map(str, cells)) + "\r\n" for cells in lines)


@pytest.mark.parametrize(
    "text",
    [
        spreadsheet(
            ",",
            ["Time (sec)", "Event Type", "Order ID", "Size", "Price", "Direction", "Clock", "Dollars"],
            lambda _, *cells: [*cells, "2016-06-01 09:30:00", f'"${int(cells[4]) / 10_000:,}"'],
        ),
        spreadsheet(
            ";",
            ["", "Ticker", "Direction", "Time", "Type", "ID", "Size", "Price"],
            lambda place, time, *cells: [place, "ZVZZT", cells[4], time.replace(".", ","), *cells[:4]],
        ),
        spreadsheet(" ", "#", lambda _, *cells: [f"{float(cell):.18e}" for cell in cells]),
        "My day\n\n"
        + spreadsheet("\t", "abcdefg", lambda place, *cells: [*cells[:4], f"{int(cells[4]):,}", cells[5], 1.5]),
    ],
    ids=range(4),
)
def test_a_message_file_from_a_spreadsheet(saved, text):
    assert commands_in(saved(text)) == commands_in(saved(ROWS))


def test_both_files_as_pandas_saves_them(saved):
    saved(BOOK_ROWS, BOOK)
    wanted = commands_in(saved(ROWS, MESSAGES))
    saved("0,1,2,3,4,5,6,7\n" + BOOK_ROWS, BOOK)
    assert commands_in(saved("0,1,2,3,4,5\n" + ROWS, MESSAGES)) == wanted

    def indexed(text):
        return "".join(f"{place},{line}\n" for place, line in enumerate(text.split()))

    saved(",0,1,2,3,4,5,6,7\n" + indexed(BOOK_ROWS), BOOK)
    assert commands_in(saved(",0,1,2,3,4,5\n" + indexed(ROWS), MESSAGES)) == wanted


def test_an_order_book_file_is_found_and_read_however_it_is_packed(saved, capsys):
    both = saved(zipped(**{MESSAGES: ROWS, BOOK: BOOK_ROWS}))
    wanted = commands_in(both)
    assert commands_in(saved(ROWS, MESSAGES), order_book=str(both)) == wanted
    saved(zipped(**{BOOK: BOOK_ROWS}), BOOK + ".zip")
    assert commands_in(saved(zipped(**{MESSAGES: ROWS}), MESSAGES + ".zip")) == wanted
    assert commands_in(saved(ROWS, MESSAGES.replace(".csv", ".txt"))) == wanted
    assert "no order book" not in capsys.readouterr().err
    for book, problem in [
        (zipped(**{"xl/workbook.xml": ""}), "an Excel workbook"),
        (lzma.compress(b""), "compressed with xz"),
        ("bid,bid size,ask,ask size\n" + BOOK_ROWS, "line 1: the bid comes first"),
    ]:
        with pytest.raises(BadInput, match=f"its order book file .*{problem}"):
            commands_in(saved(ROWS, MESSAGES), order_book=str(saved(book, "book")))


def test_a_cut_file_says_how_many_levels_are_free_of_hindsight(saved):
    def levels(file):
        return {block.levels for block in read_commands(str(file))}

    assert levels(saved(ROWS, "A_2012-06-21_message_50.csv.gz")) == {50}
    assert levels(saved(ITCH)) == levels(saved(ROWS)) == {None}
    saved(BOOK_ROWS, "A_orderbook_50.csv")
    assert levels(saved(ROWS, "A_message_50.csv")) == {2}


def test_another_days_order_book_file_gets_a_warning(saved, capsys):
    for seed in (1, 2):
        saved("".join(map(book_row, list(market(seed, 400, 2))[:200])), BOOK)
        commands_in(saved("".join(map(lobster_row, NEWS[:200])), MESSAGES))
        assert ("warning: the order book file does not show" in capsys.readouterr().err) == (seed == 2)


@pytest.mark.parametrize(("start", "symbol"), [("Copy of AMZN", "AMZN"), ("cut_AMZN", "AMZN"), ("BRK-B", "BRK.B")])
def test_a_renamed_file_keeps_its_symbol_and_date(saved, start, symbol):
    [order] = commands_in(saved("34200,1,1,100,100000,1\n", f"{start}_2012-06-21_message_1.csv"))
    assert (order.symbol, order.at[:10]) == (symbol, "2012-06-21")


def test_a_zip_is_read_as_its_files_are(saved):
    saved(BOOK_ROWS, BOOK)
    wanted = commands_in(saved(ROWS, MESSAGES))
    other = MESSAGES.replace("ZVZZT", "MSFT")
    files = {f"day/{BOOK}": BOOK_ROWS, f"day/{MESSAGES}": ROWS, f"__MACOSX/._{MESSAGES}": "x", other: ROWS}
    assert commands_in(saved(zipped(**files)), symbols=frozenset(["ZVZZT"])) == wanted
    assert commands_in(saved(zipped(**{"day.gz": gzip.compress(ITCH), "README": "x"}))) == commands_in(saved(ITCH))


@pytest.mark.parametrize(
    ("book", "problem"),
    [
        (BOOK_ROWS * 2, "goes on after the message file ends"),
        (BOOK_ROWS.split()[0], "line 2: the order book file ends before"),
        ("1,2,3,x\n", "orderbook_1.csv: line 1: field `size`"),
        ("1,2,3,4,5\n", "line 1: it has 5 columns"),
    ],
    ids=range(4),
)
def test_an_order_book_file_that_does_not_fit(saved, book, problem):
    saved(book, BOOK)
    with pytest.raises(BadInput, match=problem):
        commands_in(saved(ROWS, MESSAGES))


REFUSED = {
    "an Excel workbook; save it as CSV": zipped(**{"xl/workbook.xml": ""}),
    "a zip that holds 2 files": zipped(a="", b=""),
    "the zip is damaged": zipped(a=ROWS)[:-30],
    "compressed with bzip2": bz2.compress(ITCH),
    "compressed with xz": lzma.compress(ITCH),
    "a 7-Zip archive": b"7z\xbc\xaf\x27\x1c" + bytes(30),
    "a Parquet file": b"PAR1\x15\x04" + bytes(30),
    "a packet capture": b"\xd4\xc3\xb2\xa1" + bytes(30),
    "a web page": b"<!DOCTYPE html><html>",
    "a log of FIX messages": b"8=FIX.4.2\x019=5\x0135=0\x01",
    "Nasdaq ITCH 4": b"\0\5T\0\0\x60\0\0\6S\0\0\0\0O",
    "not text, nor a binary format": bytes(range(256)),
    "LOBSTER's order book file": BOOK_ROWS,
    "Databento's JSON": '{"ts_recv":"1","hd":{"ts_event":"1"}}',
    "Databento data with no `action`": "ts_event,rtype,open,high,low,close\n",
    "DBN of the schema `trades`": as_dbn([], dbn.Schema.TRADES),
    "the DBN is cut short after record 2": as_dbn(NEWS[:3])[:-9],
    "Zstandard data stops": zstandard.compress(ITCH)[:-9],
    "message 400: the file stops": ITCH[:-1],
    "message 401: its length is 12, but": ITCH + itch("D", TEN, "B", 0),
    "message 401: field `time`": ITCH + itch("D", 86_400 * SECOND, "Q", 0),
    "line 2: field `price`: 585.33 looks like dollars": "time,type,id,size,price,direction\n34200,1,1,1,585.33,1",
    "line 2: field `ts_event`: a spreadsheet has rounded it": MBO + "1.46E+18,A,B,10.00,1,1,Z",
    "line 2: field `action`": MBO + f"{MIDNIGHT},Z,B,10.00,1,1,Z",
}


@pytest.mark.parametrize("problem", REFUSED)
def test_what_is_not_read_is_named(saved, problem):
    with pytest.raises(BadInput, match=problem):
        commands_in(saved(REFUSED[problem]))


@pytest.mark.parametrize("data", [ITCH, as_dbn(NEWS), ROWS.encode()], ids=["itch", "dbn", "lobster"])
def test_damage_gives_an_error_or_a_replay_in_which_make_never_meets_make(saved, data):
    random, replayed = Random(2), 0
    for _ in range(30):
        damaged = bytearray(data)
        for _ in range(random.randrange(1, 4)):
            damaged[random.randrange(len(data))] = random.choice([random.randrange(256), *b"0129"])
        try:
            events = events_of(saved(bytes(damaged)))
        except BadInput:
            continue
        replayed += 1
        assert all(each.buy_member != each.sell_member for each in events if isinstance(each, Trade))
    assert replayed


def test_a_time_that_goes_backwards_is_restamped_with_a_warning(saved, capsys):
    times = [NINE_THIRTY + second * SECOND for second in (5, 1, 2, 6, 3)]
    commands = commands_in(saved(b"".join(itch_add(at, id, "B", 1, 100) for id, at in enumerate(times))))
    assert [each.at[-1] for each in commands] == list("55566")
    assert "backwards 2 times, first at message 2; 3 rows restamped" in capsys.readouterr().err
