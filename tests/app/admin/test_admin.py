"""The operator's verbs, on one exchange. Tests keep apart by their members and symbols, and the last ends the day."""

import csv
from decimal import Decimal

import pyarrow.parquet
import pytest

from tests.services.sequencer.ports.peers import fix_port
from tests.support import eventually, order

pytestmark = pytest.mark.filterwarnings("ignore:Cyclopts application invoked without tokens")


def row_of(rows, **wanted):
    [row] = [each for each in rows if wanted.items() <= each.items()]
    return row


def trade(exchange, symbol, id, price, buyer, seller, qty=100, **more):
    sides = [("sell", seller), ("buy", buyer)]
    sent = [order(id, side, qty, price, symbol=symbol, member=member, **more) for side, member in sides]
    return row_of(exchange.post(sent).json(), type="trade")


def test_the_operator_lists_every_members_orders_and_a_member_only_its_own(exchange, admin):
    # No sequencer has heard of STRANGER, whose orders are in several partitions.
    symbols = ["ALLA", "ALLB", "ALLC", "ALL/D"]
    exchange.post([order("s", "buy", 100, "5.00", symbol=each, member="STRANGER") for each in symbols])
    exchange.post(order("a", "buy", 200, "4.00", symbol="ALLA"), "AAAA")
    listed = [each for each in exchange.request("GET", "/v1/orders").json() if each["symbol"] in symbols]
    assert {(each["member"], each["symbol"]) for each in listed} == {("AAAA", "ALLA")} | {
        ("STRANGER", each) for each in symbols
    }
    assert [each["id"] for each in exchange.request("GET", "/v1/orders?symbol=alla", "AAAA").json()] == ["a"]
    assert exchange.request("GET", "/v1/orders?member=", "AAAA").status_code == 403
    assert admin("cancel", "STRANGER", "--symbol", "alla", "-y") == "Cancelled 1 order of STRANGER's.\n"
    assert [each["member"] for each in admin("orders", "--symbol", "alla", "--json")] == ["AAAA"]


def test_a_dangerous_verb_says_what_it_will_do_and_waits_for_a_yes(exchange, admin):
    exchange.post(order("k", "buy", 100, "5.00", symbol="KILL", member="WILD"))
    assert "give --yes" in admin("kill", "WILD", exits=2)
    assert "This will cancel WILD's 1 open order" in admin("kill", "WILD", typed="\n", exits=1)
    assert len(admin("orders", "--member", "WILD", "--json")) == 1
    assert "WILD is stopped: 1 order cancelled." in admin("kill", "WILD", typed="y\n")
    assert "WLID is not stopped; these are: WILD" in admin("restore", "WLID", "-y", exits=2)
    admin("restore", "WILD", "-y")
    assert exchange.post(order("k", "buy", 100, "5.00", symbol="KILL", member="WILD")).json()[0]["type"] == "accepted"


def test_a_member_from_admission_to_revocation(exchange, admin):
    admin("admit", "NEW", "--firm", "Newco", "--market-maker", "mma,mmb")
    assert "replace all that NEW is registered for" in admin("admit", "NEW", exits=2)
    [first], [second] = admin("issue", "NEW", "--json"), admin("rotate", "NEW", "-y", "--json")
    assert [exchange.request("GET", "/v1/orders", token=each["token"]).status_code for each in (first, second)] == [
        401,
        200,
    ]
    admin("revoke", "NEW", "-y")
    row = row_of(admin("members", "--json"), member="NEW")
    assert (row["firm"], row["market_maker"], row["credentials"]) == ("Newco", ["MMA", "MMB"], "revoked")
    admin("issue", "TAPE", "--feed")
    assert admin("rotate", "TAPE", "-y", "--json")[0]["role"] == "feed"


def test_a_port_keeps_the_settings_that_are_not_given_and_shows_who_is_on_it(exchange, admin):
    [port] = admin("set-port", "p1", "member=BBBB", "sub_id=0001", "venue=byx", "--json")
    [changed] = admin("set-port", "p1", "max_qty=500", "defaults.RoutingInst=B", "--json")
    assert (changed["venue"], changed["max_qty"], changed["defaults"]) == ("BYX", 500, {"RoutingInst": "B"})
    with fix_port(exchange, port).socket:
        assert admin("logins", "--json") == [{"member": "BBBB", "venue": "BYX", "port": "p1", "drop_copy": False}]
        assert admin("rotate-port", "p1", "-y", "--json")[0]["password"] != port["password"]
    eventually(lambda: admin("logins") == "Nobody is logged in.\n")
    admin("remove-port", "p1", "-y")
    assert "p1" not in admin("ports")


def test_instruments_come_from_a_spreadsheet_and_are_halted_and_resumed(admin, tmp_path):
    file = tmp_path / "listings.csv"
    file.write_text("New listings\r\nSymbol;Listing;Prev Close\r\n\r\nbrk/b;nyse;141,20\r\n;;\r\n", "utf-16")
    assert admin("add-instruments", file, "-y") == "Listed 1 instrument.\n"
    assert admin("halt", "brk/b", "-y") == "BRK/B is halted.\n"
    row = row_of(admin("instruments", "--json"), symbol="BRK/B")
    assert (row["listing"], row["prev_close"], row["status"]) == ("NYSE", "141.20", "halted")
    assert admin("resume", "BRK/B", "--at-once", "-y") == "BRK/B is trading.\n"
    assert "trading is not halted" in admin("resume", "BRK/B", "-y", exits=1)
    file.write_text("symbol,prev_close\nFINE,1.00\nA_NAME_FAR_TOO_LONG,1.00\n")
    assert "line 3: A_NAME_FAR_TOO_LONG: a symbol is 1 to 14" in admin("add-instruments", file, "-y", exits=1)
    file.write_text("type,symbol\ninstrument,EARLY\nhalt,FINE\n")
    assert "line 3: this is `halt`" in admin("add-instruments", file, "-y", exits=2)
    file.write_text("symbol,tier\nEARLY,1\n```\n")
    assert "line 3: '```' is not a symbol" in admin("add-instruments", file, "-y", exits=2)
    file.write_text("symbol,listing,tier\nEARLY,NYSE,1.0\nLATE,NASDAQ.,2.0\n")
    assert "line 3: 'NASDAQ.' is not a market" in admin("add-instruments", file, "-y", exits=2)
    file.write_text("symbol,prev_close\nEARLY,1.00\nTotal,1.00\n")
    assert "line 3: this looks like a row of totals" in admin("add-instruments", file, "-y", exits=2)
    assert "EARLY" not in admin("instruments")


def test_a_mistyped_name_is_not_confirmed_in_silence(exchange, admin):
    assert "check the spelling: TYPO was not listed" in admin("halt", "TYPO", "-y")
    assert "check the spelling: TYPO is not admitted" in admin("kill", "TYPO", "-y")
    admin("restore", "TYPO", "-y")
    exchange.post({"type": "settings", "admit_on_first_use": False, "partial": True})
    try:
        assert "there is no such member" in admin("kill", "TYPO", "-y", exits=1)
        assert "no member named TYPO" in admin("cancel", "TYPO", "-y", exits=1)
        assert "no member named TYPO" in admin("set-limits", "--member", "TYPO", "--suspended", "yes", "-y", exits=1)
        assert "admit it first" in admin("issue", "TYPO", exits=2)
    finally:
        exchange.post({"type": "settings", "admit_on_first_use": True, "partial": True})
    assert [row["after"] for row in admin("changes", "kill_switch typo", "--json")] == ["true", "false"]


def test_limits_change_only_where_given(admin):
    admin("set-limits", "--member", "LIM", "--credit-limit", "$1,000,000", "--restricted", "aa,bb", "-y")
    admin("set-limits", "--member", "LIM", "--restricted", "", "--suspended", "yes", "-y")
    [limits] = admin("limits", "--member", "LIM", "--json")
    assert (limits["credit_limit"], limits["restricted"], limits["suspended"]) == (1_000_000, [], True)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["set-limits", "-y"], "say which limit"),
        (["set-limits", "--member", "", "--max-qty", "1", "-y"], "`member` is empty"),
        (["set-limits", "--max-qty", "lots", "-y"], "`max_qty`: 'lots' is not a number"),
        (["set-port", "p2", "member=AAAA", "subid=1"], "did you mean `sub_id`?"),
        (["set-port", "p2", "venue=NYSE"], "`venue`: 'NYSE' is not one of its values"),
        (["decide-appeal", "X", "1", "uphold", "--price", "1", "-y"], "`adjust` and --price go together"),
        (["settle", "none", "assign", "-y"], "no open incident is named 'none'"),
        (["status", "--url", "http://127.0.0.1:1"], "give one"),
        (["end-of-day", "unused", "--date", "01/06/2016"], "not a date such as 2016-06-01"),
    ],
)
def test_bad_input_is_refused_with_its_cause(admin, args, cause):
    assert cause in admin(*args, exits=2)


def test_by_url_the_token_comes_from_the_environment(exchange, admin, monkeypatch):
    where = ("--url", exchange.endpoints["http"])
    monkeypatch.delenv("BELFRY_TOKEN", raising=False)
    assert "BELFRY_TOKEN" in admin("status", where=where, exits=2)
    monkeypatch.setenv("BELFRY_TOKEN", exchange.token("operator"))
    assert admin("status", "--json", where=where)[0]["ready"]
    assert "this verb reads the log" in admin("members", where=where, exits=2)


def test_the_day_ends_and_a_later_ruling_corrects_it(exchange, admin, tmp_path):
    def report(day, *flags):
        files = admin("end-of-day", tmp_path, "--date", day, "--json", *flags)
        paths = [tmp_path / each["file"] for each in files]
        return {path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in paths if ".csv" in path.name}

    series = "EOD   160617C00010000"
    exchange.post({"type": "instrument", "symbol": "EODZ", "listing": "BZX", "prev_close": "20.00"})
    trades = [
        trade(exchange, "EOD", "=1+1", "10.00", "BUY", "SELL", 300),
        trade(exchange, "EOD", "high", "12.50", "BUY", "SELL"),
        trade(exchange, "EODZ", "z", "20.00", "BUY", "SELL"),
        trade(exchange, series, "o", "1.00", "BUY", "SELL", 2, venue="BZXO", capacity="firm"),
    ]
    exchange.post(
        [order(tif, "sell", 100, "30.00", symbol="EOD", member="SELL", tif=tif) for tif in ("day", "gtx")]
        + [{"type": "take_error_position", "incident": "i1", "security": "EOD", "side": "buy", "qty": 5}
           | {"price": "10", "center": "NYSE", "reason": "late"}]
    )  # fmt: skip
    assert "1 position given to a broker" in admin("settle", "i1", "liquidate", "-y")
    assert row_of(admin("errors", "--json"), incident="i1")["decision"] == "liquidate"
    assert {each["id"] for each in report("2016-06-01", "--member", "SELL")["open_orders"]} == {"day", "gtx"}

    exchange.post({"type": "clock", "at": "15:30:00"})
    trades.append(late := trade(exchange, "EOD", "late", "20.00", "BUY", "SELL"))
    which = ("EOD", late["exec_id"])
    assert "is under review" in admin("review", *which, "--member", "BUY")
    assert "100 EOD at 20.00, is broken" in admin("rule", *which, "break", "-y")
    assert "The appeal is filed" in admin("appeal", *which, "--member", "SELL")
    assert row_of(admin("reviews", "--json"), exec_id=late["exec_id"])["status"] == "appealed"
    assert row_of(admin("fills", "BUY", "--json"), id="late")["broken"]
    exchange.post({"type": "clock", "at": "2016-06-02T09:00:00"})
    assert "is reinstated at 20.00" in admin("decide-appeal", *which, "stand", "-y")

    first, second = report("2016-06-01", "--parquet"), report("2016-06-02")
    for member, side in (("BUY", "buy"), ("SELL", "sell")):
        billed = [Decimal(row["net"]) for row in first["fees"] + second["fees"] if row["member"] == member]
        assert sum(billed) == sum(Decimal(each[f"{side}_fee"]) for each in trades)
    position = row_of(first["positions"], member="BUY", symbol="EOD")
    assert (position["net"], position["cash"]) == ("400", "-4250.00")
    changes = [row_of(day["corrections"], member="BUY") for day in (first, second)]
    assert [(row["kind"], row["qty"], row["value"], row["fee"]) for row in changes] == [
        ("broken", "-100", "-2000.00", "-0.30"),
        ("reinstated", "100", "2000.00", "0.30"),
    ]
    assert row_of(first["trades"], member="BUY", id="o")["value"] == "200.00"
    assert [row_of(day["option_positions"], member="SELL")["qty"] for day in (first, second)] == ["-2", "-2"]
    assert row_of(first["official_prices"], symbol="EODZ", kind="close")["price"] == "20.00"
    assert (len(first["error_account"]), second["error_account"], second["trades"]) == (1, [], [])
    # The close was caused by the next morning's command.
    assert first["open_orders"] == []
    assert [row["event"] for row in first["audit"] if row["id"] == "day"] == ["accepted", "cancelled"]

    assert row_of(first["trades"], member="BUY", qty="300")["id"] == "'=1+1"
    exact = pyarrow.parquet.read_table(tmp_path / "2016-06-01/trades.parquet").drop_columns("at").to_pylist()
    assert row_of(exact, member="BUY", id="=1+1")["fee"] == Decimal(trades[0]["buy_fee"])
    assert len(exact) == len(first["trades"])
    assert "SELL" not in str(report("2016-06-01", "--member", "BUY"))
