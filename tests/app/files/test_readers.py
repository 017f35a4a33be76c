import gzip
import json

import pytest

from belfry import Exchange
from belfry.importers import read_commands
from belfry_runtime.config_file import load_config
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import Cancel, Instrument, LastSale, Member, NewOrder, Replace
from tests.support import belfry, json_lines, order

ORDER = NewOrder("ZVZZT", "AAAA", "b1", "buy", 1200, "1200.50")
SAMPLES = {
    "jsonl": json.dumps(order("b1", "buy", 1200, "1200.50")) + '\n{"type": "book", "symbol": "ZVZZT"}\n',
    "csv": "symbol,member,id,side,qty,price\nZVZZT,AAAA,b1,buy,1200,1200.50\nZVZZT,AAAA,b2,sell,100,1300.00\n",
    "pitch": "S34200000A000000000001B000300ZVZZT 0000100000Y\nS34200001X000000000001000100\n"
    "S34200002E00000000000100005000000000000Z\nS34200003P000000000002B000100ZVZZT 000010005000000000000Y\n"
    "S34200004X000000000001000150\n",
    "lobster": "34200.1,1,7,300,100000,1\n34200.2,2,7,100,100000,1\n"
    "34200.3,4,5,40,100100,-1\n34200.4,3,5,60,100100,-1\n",
}
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n  \n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text[:20].encode()) + gzip.compress(text[20:].encode()),
}


@pytest.fixture
def read(tmp_path):
    def commands(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return [command for block in read_commands(str(tmp_path / name)) for command in block.commands]

    return commands


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("format", SAMPLES)
def test_how_a_file_was_saved_makes_no_difference(read, format, saved):
    assert read(SAVED_AS[saved](SAMPLES[format])) == read(SAMPLES[format]) != []


@pytest.mark.parametrize(
    "text",
    [
        '{"Type":"Order","SYMBOL":"ZVZZT","member":"AAAA","id":"b1","side":" BUY","qty":1200.0,"price":1200.50}',
        'My orders\n\nSymbol, Member ,ID,Side,Qty,Price,\n,,,\nZVZZT,AAAA,b1,Buy,"1,200","$1,200.50",',
        "symbol;member;id;side;qty;price\nZVZZT;AAAA;b1;buy;1.200;1.200,50",
        "symbol;member;id;side;qty;price\nZVZZT;AAAA;b1;buy;1\u00a0200;1\u202f200,50",
        "type\tsymbol\tmember\tid\tside\tqty\tprice\thidden\norder\tZVZZT\tAAAA\tb1\tbuy\t1200\t1200,50\tFALSE",
    ],
)
def test_spellings_of_one_order(read, text):
    assert read(text) == [ORDER]


@pytest.mark.parametrize(
    "at",
    [
        "13 Jun 2016 10:00",
        "June 13th, 2016 10:00:00 AM",
        "Mon, 13-Jun-16 10:00 ET",
        "13.06.2016 10:00",
        "6/13/2016 10:00",
        "13/6/2016 10:00",
        "20160613-14:00:00.000 UTC",
        "2016/06/13 10:00",
    ],
)
def test_spellings_of_one_time(read, at):
    assert read(f'type,at\nclock,"{at}"')[0].at == "2016-06-13T10:00:00.000000000-04:00"


@pytest.mark.parametrize(("flag", "day"), [("dmy", "2016-06-01"), ("mdy", "2016-01-06")])
def test_the_user_can_settle_an_ambiguous_date_and_code_page(flag, day):
    text = "symbol;member;id;side;qty;price;at\nZVZZT;AAAA;caf\xe9;buy;1\xa0200;10,50;01/06/2016 10:00"
    done = belfry("run", "-", "--dates", flag, "--encoding", "cp1252", stdin=text.encode("cp1252"))
    assert [(each["at"][:10], each["id"], each["qty"]) for each in json_lines(done.stdout)] == [(day, "caf\xe9", 1200)]


def test_a_title_or_a_comment_may_be_in_any_code_page(read, tmp_path):
    assert read("Aufträge \N{EN DASH} Juni\n".encode("cp1252") + SAMPLES["csv"].encode()) == read(SAMPLES["csv"])
    (tmp_path / "belfry.toml").write_bytes("# Börse\n[Router]\nTimeout_S = 7\n[members.aB]".encode("cp1252"))
    config = load_config(tmp_path / "belfry.toml")
    assert (config.router.timeout_s, list(config.members)) == (7, ["aB"])
    (tmp_path / "belfry.toml").write_bytes('[members.A]\nfirm = "Börse"'.encode("cp1252"))
    with pytest.raises(BadInput, match="line 2: byte 0xF6"):
        load_config(tmp_path / "belfry.toml")


def test_lists_of_members_and_instruments_can_be_joined_to_their_orders(read):
    text = "Member;Market Maker\nAAAA;yes\n\nsymbol\tlisting\tprev close\nZVZZT\tBZX\t$10.00\n" + SAMPLES["csv"]
    assert read(text) == [Member("AAAA", market_maker=True), Instrument("ZVZZT", "BZX", "10.00"), *read(SAMPLES["csv"])]


def test_a_json_number_is_read_exactly(read):
    line = json.dumps(order("b1", "buy", 100, 0)).replace(": 0}", ": 10.010000000000000001}")
    assert read(line)[0].price == "10.010000000000000001"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(order("b1", "buy", 100, "ten")), "line 1: field `price`"),
        ("\n" + json.dumps(order("b1", "bye", 100, "10")), "line 2: field `side`.*did you mean `buy`"),
        (json.dumps(order("b1", "buy", 100, "10", hiden=True)), "field `hiden`.*did you mean `hidden`"),
        (json.dumps(order("b1", "buy", 1.5, "10")), "field `qty`.*whole number"),
        (json.dumps(order("b" * 65, "buy", 1, "10")), "field `id`"),
        (json.dumps(order("b1", "buy", 1, "10", at="01/06/2016 10:00")), "field `at`.*year first"),
        ('{"type":"cancel","symbol":"Z","member":"A"}', "field `id` is missing"),
        ('{"type":"clock"', "line 1: not JSON"),
        ("[" * 5000, "line 1: not JSON"),
        ('{"type":"book","symbol":"caf\xe9"}'.encode("cp1252"), "line 1: byte 0xE9 is not UTF-8"),
        ('{"type":"clock"}\n' + "x" * 1_200_000, "line 2: longer than the limit"),
        ("symbol;member;id;side;qty;price\nZ;A;b;buy;100;1,200", "line 2: field `price`.*could be"),
        ("symbol,member,id,side,qty,price\nZ,A,b,buy,1,200,10.00", "line 2: .*under no column"),
        ("symbol,member,id,side,qty,prise\n", "line 1: field `prise`.*did you mean `price`"),
        (SAMPLES["pitch"].replace("000300", "0003x0"), "line 1: field `shares`"),
        (SAMPLES["lobster"] + "34201,1,8,many,100000,1", "line 5: field `size`"),
        (gzip.compress(SAMPLES["jsonl"].encode())[:-12], "gzip data stops"),
        (SAMPLES["lobster"].replace("34200.1", "n/a"), "line 1: field `time`"),
        ("symbol;member;id;side;qty;price\nZ;A;b;buy;100;1.200", "line 2: field `price`.*could be"),
        ("symbol,member,id,side,quantity\n", "field `quantity`.*did you mean `qty`"),
        ("Dear diary\n", "line 1: not JSON Lines, packed messages, CSV"),
    ],
    ids=range(21),
)
def test_what_cannot_be_understood_is_named(read, text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_pitch_becomes_the_orders_that_made_it(read):
    assert read(SAMPLES["pitch"]) == [
        NewOrder("ZVZZT", "MAKE", "000000000001", "buy", 300, "10.00", iso=True, at="09:30:00"),
        Replace("ZVZZT", "MAKE", "000000000001", qty=200, at="09:30:00.001000000"),
        NewOrder("ZVZZT", "TAKE", "00000000000Z", "sell", 50, "10.00", tif="ioc", iso=True, at="09:30:00.002000000"),
        LastSale("ZVZZT", "BZX", "10.005", 100, at="09:30:00.003000000"),
        Cancel("ZVZZT", "MAKE", "000000000001", at="09:30:00.004000000"),
    ]


def test_lobster_is_seeded_with_the_orders_that_it_never_adds(read):
    first = read(SAMPLES["lobster"], "MSFT_2012-06-21_34200000_57600000_message_1.csv")[0]
    assert first == NewOrder(
        "MSFT", "MAKE", "5", "sell", 100, "10.01", iso=True, at="2012-06-21T09:30:00.100000000-04:00"
    )


def test_run_prints_the_events_before_a_bad_line_and_exits_2():
    lines = [order("b1", "buy", 100, "10.00"), order("b2", "buy", 100, "10.00", at="2016-02-30T10:00:00")]
    done = belfry("run", "-", stdin="\n".join(map(json.dumps, lines)).encode(), check=False)
    assert (done.returncode, [event["id"] for event in json_lines(done.stdout)]) == (2, ["b1"])
    assert b"line 2: field `at`" in done.stderr


def test_run_warns_when_time_goes_backwards():
    lines = [order(f"b{second}", "buy", 100, "10.00", at=f"10:00:0{second}") for second in (5, 1, 2, 6)]
    done = belfry("run", "-", stdin="\n".join(map(json.dumps, lines)).encode())
    assert [event["at"][18] for event in json_lines(done.stdout)] == list("5556")
    assert b"warning: time goes backwards once, at line 2; 2 rows restamped" in done.stderr


@pytest.mark.parametrize(
    ("edition", "reason"),
    [(1, "an id may not hold control characters"), (2, "`account` may not hold a no-break space (U+00A0)")],
)
def test_a_no_break_space_is_blamed_on_its_own_field(tmp_path, edition, reason):
    (tmp_path / "belfry.toml").write_text(f"[exchange]\nedition = {edition}")
    [rejected] = Exchange(tmp_path / "belfry.toml").send(order("b1", "buy", 100, "10.00", account="my\xa0fund"))
    assert rejected.reason == reason


def test_run_warns_when_a_configuration_keeps_a_replay_from_trading(tmp_path):
    (tmp_path / "belfry.toml").write_text("[members.AAAA]")
    done = belfry("run", "-", "--config", tmp_path / "belfry.toml", stdin=SAMPLES["lobster"].encode())
    assert b"warning: the engine made 0 trades of those 1 executions" in done.stderr


def test_a_configuration_reaches_the_engine(tmp_path):
    config = tmp_path / "belfry.toml"
    config.write_text("[venues.bzx]\nremove_fee = 0.001\n[instruments.ZVZZT]\n[members.AAAA]\n", encoding="utf-16")
    lines = [order("a", "buy", 100, "10"), order("b", "sell", 100, "10"), order("c", "buy", 1, "1", member="CCCC")]
    events = json_lines(belfry("run", "-", "--config", config, stdin="\n".join(map(json.dumps, lines)).encode()).stdout)
    assert [(event["seq"], event.get("sell_fee") or event["type"]) for event in events[2:]] == [
        (2, "0.10"),
        (3, "rejected"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[exchange]\npartitons = 2", "`exchange.partitons` is not a setting; did you mean `partitions`"),
        ("[router]\ntimeout_s = 'long'", "`router.timeout_s`"),
        ("[instruments.ZVZZT]\ntier = 3", r"\[instruments.ZVZZT\]: field `tier`"),
        ("[exchange", "belfry.toml: "),
        ("seed = " + "[" * 5000, "nested too deeply"),
        ("[" + "venues." * 990 + "a]", "nested too deeply"),
    ],
    ids=range(6),
)
def test_a_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / "belfry.toml").write_text(text)
    with pytest.raises(BadInput, match=message):
        load_config(tmp_path / "belfry.toml")
