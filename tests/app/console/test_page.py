"""The console in Chromium. It is one file so that one exchange and one browser serve it all."""

import csv
import re
import zipfile
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from belfry.admin.cli import admin
from tests.app.console.browser import LAPTOP, PHONE, TABLET, choose, sign_in
from tests.support import CLOCK, belfry, eventually, order


def level(page, price):
    return page.locator(f"#ladder tr[data-price='{price}']")


def assert_accessible(page):
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()


def test_a_newcomer_places_an_order_sees_it_in_the_queue_and_asks_why_it_traded(exchange, page):
    exchange.post(
        [
            order("ahead", "buy", 300, "10.00", symbol="NEW"),
            order("dark", "buy", 777, "10.01", symbol="NEW", hidden=True, min_qty=700),
            order("offer", "sell", 300, "10.05", symbol="NEW"),
        ]
    )
    sign_in(page, exchange, "BBBB")
    page.get_by_role("button", name="NEW").click()
    expect(page.get_by_label("Price", exact=True)).to_have_value("10.00")
    page.get_by_role("button", name="Buy joins the queue").click()
    expect(page.locator("#outcome")).to_contain_text("100 joined the queue at 10.00.")
    expect(page.locator("#queue li")).to_have_text(["300", "You 100, 2nd"])
    expect(page.locator("#mine")).to_contain_text("2nd in queue, 300 ahead")
    expect(level(page, "10.00").locator("td").last).to_have_text("100")
    page.locator("#outcome").get_by_role("button", name="Why?").click()
    expect(page.locator("#story")).to_contain_text("It still has 100 open: 300 displayed are ahead of it at 10.00.")

    exchange.post(order("seller", "sell", 400, "10.00", symbol="NEW", member="CCCC"))
    page.locator("#mine tr", has_text="Bought 100 NEW").get_by_role("button", name="Why?").click()
    expect(page.locator("#story")).to_contain_text("It bought 100 at 10.00 from another order, adding liquidity")
    expect(page.locator("#story")).to_contain_text("It traded because its turn in the queue had come")
    expect(page.locator("#price-chart")).to_have_attribute("aria-label", re.compile("2 trades.* last at 10.00"))
    assert [word for word in ("AAAA", "CCCC", "777", "10.01") if word in page.locator("#trade").inner_html()] == []


def test_all_of_that_can_be_done_by_keyboard(exchange, page):
    def tab_to(selector, keys="Tab"):
        for _ in range(40):
            page.keyboard.press(keys)
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"{keys} never reaches {selector}")

    exchange.post([order(f"k{price}", "sell", 100, price, symbol="KEYS") for price in ("20.01", "20.02", "20.03")])
    sign_in(page, exchange, "BBBB")
    tab_to("#symbols")
    tab_to(
        "[data-symbol=KEYS]",
        "ArrowRight" if page.get_by_label("Symbol", exact=True).input_value() <= "KEYS" else "ArrowLeft",
    )
    page.keyboard.press("Enter")
    expect(level(page, "20.03")).to_be_visible()
    tab_to("#book")
    tab_to("[aria-label='Offer at 20.01']", "ArrowDown")
    # The book moves under the focus, which stays where it was.
    exchange.post(order("more", "sell", 100, "20.04", symbol="KEYS"))
    expect(level(page, "20.04")).to_be_visible()
    expect(page.get_by_label("Offer at 20.01")).to_be_focused()
    page.keyboard.press("Enter")
    tab_to("[name=price]")
    page.keyboard.press("Enter")
    tab_to("button[value=buy]")
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_contain_text("Bought 100 at 20.01.")
    tab_to("#outcome button")
    page.keyboard.press("Enter")
    expect(page.locator("#story")).to_contain_text("removing liquidity")
    assert len(exchange.request("GET", "/v1/fills?symbol=KEYS", "BBBB").json()) == 1


def test_the_operator_steps_back_to_before_a_trade(exchange, page):
    brk = {"symbol": "BRK/B"}
    exchange.post(
        [
            order("offer", "sell", 300, "140.05", member="BBBB", **brk),
            order("dark", "sell", 700, "140.06", hidden=True, **brk),
        ]
    )
    sign_in(page, exchange, "operator")
    choose(page, "brk/b")
    offer, dark = level(page, "140.05"), level(page, "140.06")
    expect(offer).to_contain_text("300")
    expect(dark).to_have_count(0)
    offer.click()
    page.get_by_role("button", name="Buy trades at once").click()
    expect(page.locator("#tape")).to_contain_text("140.05")
    expect(offer).to_contain_text("200")

    page.locator("#mine tr", has_text="Bought 100 BRK/B").get_by_role("button", name="Why?").click()
    expect(page.locator("#story")).to_contain_text("It bought 100 at 140.05 from BBBB offer, removing liquidity")
    page.get_by_role("button", name="Rewind to").last.click()
    expect(page.locator("#mode")).to_have_text("REPLAY")
    page.get_by_role("button", name="Back").click()
    expect(offer).to_contain_text("300")
    expect(dark).to_contain_text("700")
    expect(page.locator("#tape")).to_contain_text("No trades yet")
    expect(page.locator("#lines")).to_contain_text("AAAA dark went on the book at 140.06, hidden")
    assert_accessible(page)
    page.get_by_role("button", name="Forward").click()
    expect(offer).to_contain_text("200")
    page.locator("#slider").fill("1")
    expect(page.locator("#ladder")).to_contain_text("The book is empty")
    page.get_by_role("button", name="Live").click()
    expect(page.locator("#mode")).to_have_text("LIVE")


def test_a_member_sees_only_its_own_and_its_text_stays_text(exchange, page):
    markup = "<img src=x onerror=alert(1)>"
    exchange.post(order(markup, "buy", 100, "5.00", symbol="OWN", member="BBBB"))
    secret = exchange.post(order("secret", "buy", 100, "5.00", symbol="OWN")).json()[0]
    page.goto(exchange.endpoints["http"])
    page.get_by_label("Token").fill("wrong")
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("#sign-in-problem")).to_contain_text("valid token")
    assert_accessible(page)
    sign_in(page, exchange, "BBBB")
    page.get_by_role("button", name=f"Why? {markup}").click()
    expect(page.locator("#story-name")).to_have_text(f"OWN, {markup}")
    expect(page.locator("#story")).to_contain_text("It was accepted")
    expect(page.locator("#past-panel")).to_be_hidden()
    expect(page.get_by_role("link", name="Operate")).to_be_hidden()
    view = exchange.request("GET", "/console/view?symbol=OWN&member=AAAA&price=5.00", "BBBB")
    assert view.json()["queues"][0]["orders"] == [{"qty": 100, "own": True}, {"qty": 100, "own": False}]
    assert [word for word in ("AAAA", "secret", "services", "hidden") if word in view.text] == []
    page.get_by_role("button", name=f"Cancel {markup}").click()
    expect(page.locator("#mine")).not_to_contain_text("OWN")

    theirs = {
        "symbol": "OWN",
        "member": "AAAA",
        "id": "secret",
        "order_id": secret["order_id"],
        "entered": secret["seq"],
    }
    assert exchange.request("GET", "/console/why", "BBBB", params=theirs).json()["lines"] == []
    for method, path in [("GET", "past?symbol=OWN&seq=1"), ("GET", "tasks"), ("POST", "tasks")]:
        assert exchange.request(method, f"/console/{path}", "BBBB").status_code == 403
    for path in ("view", "trades", "why", "past", "tasks"):
        assert exchange.request("GET", f"/console/{path}", token="wrong").status_code == 401
    assert exchange.request("POST", "/console/sign-in", token="wrong").status_code == 401
    assert exchange.request("GET", "/console/past?seq=x").status_code == 400


@pytest.mark.parametrize("symbol", ["BF/B", "BF.B", "BF B", "ACME+", "ACME#", "A&B=", "A%2F", "ODD   160617C00010000"])
def test_every_route_takes_an_awkward_symbol(exchange, symbol):
    def get(route, **more):
        return exchange.request("GET", f"/console/{route}", params={"symbol": symbol.lower(), **more}).json()

    terms = {"symbol": symbol, "member": "ODD"} | ({"venue": "BZXO", "capacity": "firm"} if len(symbol) > 20 else {})
    accepted = exchange.post([order("s", "sell", 3, "1.00", **terms), order("b", "buy", 1, "1.00", **terms)]).json()
    [accepted] = [each for each in accepted if each["type"] == "accepted" and each["id"] == "s"]
    view = eventually(lambda: (found := get("view", member="ODD", price="1.00"))["volume"] and found)
    assert (view["symbol"], view["asks"][0]["price"], view["queues"][0]["orders"][0]["qty"]) == (symbol, "1.00", 2)
    assert [each["price"] for each in get("trades")["trades"]] == ["1.00"]
    assert get("past", seq=view["seq"])["asks"] == view["asks"]
    story = get("why", member="ODD", id="s", order_id=accepted["order_id"], entered=accepted["seq"])
    assert any("sold 1 at 1.00" in line["text"] for line in story["lines"])
    task = exchange.request("POST", "/console/tasks", json={"verb": "orders", "values": {"symbol": symbol.lower()}})
    assert [row[2] for row in task.json()["parts"][0]["rows"]] == [symbol]


@pytest.mark.parametrize("text", ["", " ", "é€\N{BELL}", "9" * 64, "-1", "1e9", "A" * 21, "../x"])
def test_whatever_is_half_typed_gives_an_empty_view(exchange, text):
    view = exchange.request("GET", "/console/view", params=dict.fromkeys(("symbol", "member", "price"), text)).json()
    assert (view["bids"], view["orders"], view["queues"]) == ([], [], [])
    assert exchange.request("GET", "/console/trades", params={"symbol": text}).json()["trades"] == []


def test_no_price_is_clipped_and_the_checker_finds_no_fault(exchange, page):
    commands = [{"type": "instrument", "symbol": "AUCT", "listing": "BZX", "prev_close": "2150.00"}]
    for symbol, middle, tick in [("LONG", 21500_00, "0.01"), ("PENNY", 5000, "0.0001")]:
        places = len(tick) - 2
        for step in range(-22, 23):
            price, side = f"{(middle + step) / 10**places:.{places}f}", "buy" if step < 0 else "sell"
            commands += [
                order(
                    f"{venue}{step}",
                    side,
                    125_000,
                    price,
                    symbol=symbol,
                    venue=venue,
                    member="AAAA" if step == 1 else "MM",
                )
                for venue in ("BZX", "BYX", "EDGA", "EDGX")
            ]
        commands += [order(f"t{n}", "buy", 12_500, price, symbol=symbol) for n in range(12)]
    commands += [{"type": kind, "symbol": "AUCT"} for kind in ("halt", "resume")]
    commands += [order(side, side, 100, "2150.25", symbol="AUCT", tif="rho") for side in ("buy", "sell")]
    assert [each for each in exchange.post(commands).json() if each["type"] == "rejected"] == []
    page.add_init_script(path=Path(__file__).with_name("clipped.js"))
    sign_in(page, exchange, "operator")
    for symbol, last, best in [("LONG", "21500.00", "21499.99"), ("PENNY", "0.50", "0.4999"), ("AUCT", "none", None)]:
        choose(page, symbol)
        expect(page.locator("#last")).to_have_text(last)
        if best is None:
            expect(page.locator("#auction")).to_contain_text("Indicative price2150.25")
        for size in (PHONE, TABLET, LAPTOP):
            page.set_viewport_size(size)
            # Two frames, so that the charts have been told their size, and drawn.
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            assert page.evaluate("clipped()") == [], (symbol, size)
            assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
            labels = [each["text"] for each in page.evaluate("chartLabels()")]
            if best:
                assert {"Bids", "Offers"} < set(labels)
                assert page.locator("#ladder button").count() >= 10
                expect(level(page, best)).to_be_visible()
            else:
                assert "Indicative 2150.25" in labels
            if (symbol, size) in [("LONG", PHONE), ("LONG", LAPTOP), ("AUCT", LAPTOP)]:
                assert_accessible(page)
        assert page.evaluate("document.documentElement.scrollHeight") == LAPTOP["height"]
    page.evaluate("document.getElementById('auction').style.cssText = 'width: 40px; overflow: hidden'")
    assert "2150.25" in page.evaluate("clipped()")


class Operator:
    def __init__(self, page):
        self.page, self.done = page, set()

    def __call__(self, verb, asks=None, agree=True, **fields):
        """Does a task, and returns its result. It must ask what `asks` has, or else nothing."""
        page = self.page
        page.locator(f"[data-verb={verb}]").click()
        expect(page.locator("#result")).not_to_contain_text("Working")
        for name, value in fields.items():
            field = page.locator(f"#field-{name.replace('_', '-')}")
            if isinstance(value, Path):
                field.set_input_files(value)
            elif value is True:
                field.check()
            elif name in ("decision", "suspended"):
                field.select_option(value)
            else:
                field.fill(str(value))
        if fields or page.locator("#task-run").inner_text() != "Show":
            page.locator("#task-run").click()
        if asks:
            expect(page.get_by_role("dialog")).to_contain_text(asks)
            page.get_by_role("button", name="Go ahead").click() if agree else page.keyboard.press("Escape")
        expect(page.locator("#result")).not_to_contain_text("Working")
        self.done.add(verb)
        return " ".join(page.locator("#result").inner_text().split())


def test_the_operator_does_every_task_of_belfry_admin(exchange, page, tmp_path):
    sign_in(page, exchange, "operator")
    page.get_by_role("link", name="Routing").click()
    expect(page.locator("#routes")).to_contain_text("Nothing has been routed")
    page.get_by_role("link", name="Operate").click()
    page.get_by_label("Your name").fill("ada")
    do = Operator(page)
    assert "Ready yes" in do("status")

    assert do("admit", member="FIRM", firm="<b>F</b>") == "FIRM is admitted."
    assert "FIRM member <b>F</b>" in do("members")
    token = re.search(r"Token (\S+)", do("issue", name="FIRM"))[1]
    assert exchange.request("GET", "/v1/orders", token=token).status_code == 200
    assert "Password" in do("set-port", name="p1", settings="member=FIRM sub_id=0001")
    assert "Password" in do("rotate-port", "end the password of FIRM's port p1", name="p1")
    assert "p1 FIRM" in do("ports")
    assert do("logins") == "Nobody is logged in."
    assert do("remove-port", "remove FIRM's port p1", name="p1") == "Port p1 is removed."
    assert "are revoked" in do("revoke", "end FIRM's token", name="FIRM")
    assert exchange.request("GET", "/v1/orders", token=token).status_code == 401

    file = tmp_path / "listings.csv"
    file.write_text("symbol,tier\nEARLY,1\n```\n")
    assert do("add-instruments", file=file).startswith("Error: listings.csv: line 3:")
    file.write_text("Symbol;Listing;Prev Close\r\nlen/b;nyse;41,20\r\n", "utf-16")
    assert do("add-instruments", "list 1 instrument (LEN/B)", file=file) == "Listed 1 instrument."
    assert do("halt", "halt LEN/B", symbol="len/b") == "LEN/B is halted."
    assert re.search(r"LEN/B NYSE - 41.20 \d halted", do("instruments"))
    assert do("resume", "at once", symbol="LEN/B", at_once=True) == "LEN/B is trading."

    firm = {"symbol": "LEN/B", "member": "FIRM"}
    exchange.post([order(id, "buy", 100, "40.00", **firm) for id in "ab"])
    asked = belfry("admin", "kill", "FIRM", "--data", exchange.data, check=False).stderr.decode().splitlines()[0]
    assert "2 open orders" in asked
    assert do("kill", asked, agree=False, member="FIRM") == "Nothing was done."
    assert do("orders", member="FIRM").count("LEN/B") == 2
    assert_accessible(page)
    assert do("kill", asked, member="FIRM") == "FIRM is stopped: 2 orders cancelled."
    assert do("restore", "enter orders again", member="FIRM") == "FIRM may trade again."
    exchange.post(order("c", "buy", 100, "40.00", **firm))
    assert "Cancelled 1 order" in do("cancel", "1 open order in LEN/B", member="FIRM", symbol="LEN/B")
    assert "'lots' is not a number" in do("set-limits", max_qty="lots")
    do("set-limits", "A cut recalls", member="FIRM", credit_limit="$1,000,000", restricted="''", suspended="yes")
    assert re.search("Credit limit 1000000 .*Suspended yes", do("limits", member="FIRM"))
    assert re.search("credit_limit .*1000000 .*ada@console", do("changes", about="FIRM"))
    assert "no fault" in do("reopen", "the fault may have damaged its books", symbol="LEN/B")

    for price in ("41.00", "60.00"):
        both = [order(f"s{price}", "sell", 100, price, symbol="LEN/B"), order(price, "buy", 100, price, **firm)]
        [trade] = [each for each in exchange.post(both).json() if each["type"] == "trade"]
    which = {"symbol": "LEN/B", "exec_id": trade["exec_id"]}
    tape = exchange.request("GET", "/console/trades?symbol=LEN/B").json()
    assert "is under review" in do("review", member="FIRM", **which)
    assert "at 60.00, is broken" in do("rule", "break trade", decision="break", **which)
    since = {"symbol": "LEN/B", "after": tape["after"], "edition": tape["edition"]}
    tape = exchange.request("GET", "/console/trades", params=since).json()
    assert (tape["whole"], [each["price"] for each in tape["trades"]]) == (True, ["41.00"])
    assert "The appeal is filed" in do("appeal", member="AAAA", **which)
    assert "appealed" in do("reviews")
    assert "is upheld" in do("decide-appeal", "There is no appeal from this", decision="uphold", **which)
    assert do("fills", member="FIRM").endswith("yes")
    position = {"incident": "i1", "security": "LEN/B", "side": "buy", "qty": 5, "price": "10", "center": "NYSE"}
    exchange.post({"type": "take_error_position", "reason": "late"} | position)
    assert "i1 is settled" in do("settle", "It cannot be undone", incident="i1", decision="liquidate")
    assert do("errors").endswith("liquidate")

    page.set_viewport_size(PHONE)
    assert "2016-06-01-FIRM/trades.csv" in do("end-of-day", member="FIRM")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    trades = zipfile.ZipFile(download.value.path()).read("2016-06-01-FIRM/trades.csv").decode("utf-8-sig")
    assert {row["symbol"] for row in csv.DictReader(trades.splitlines())} == {"LEN/B"}
    assert do.done == {admin[name].name[0] for name in admin if not name.startswith("-")}


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        ({"verb": "--help"}, "there is no task named '--help'"),
        ({"verb": "halt"}, "`symbol` is needed"),
        ({"verb": "halt", "values": {"symbol": "A", "yes": "on"}}, "`halt` takes no `yes`"),
        ({"verb": "status", "values": {"data": "elsewhere"}}, "`status` takes no `data`"),
        ({"verb": "add-instruments", "values": {"file": "listings.csv"}}, "takes no `file`"),
        ({"verb": "end-of-day", "values": {"folder": "reports"}}, "takes no `folder`"),
        ({"verb": "set-port", "values": {"name": "p", "settings": "'a"}}, "not closed"),
        ({"verb": "review", "values": {"symbol": "A", "exec-id": "x", "member": "A"}}, 'convert "x" into int'),
    ],
)
def test_a_task_that_cannot_be_done_says_why(exchange, task, cause):
    [part] = exchange.request("POST", "/console/tasks", json=task).json()["parts"]
    assert (part["kind"], cause in part["text"]) == ("error", True), part


def test_the_demo_prints_a_link_to_a_lively_market(start, page):
    exchange = start("--demo", "--clock", CLOCK, "--postgres", "none")
    link = eventually(lambda: re.search(r"http://\S+#code=\S+", exchange.said()))[0]
    assert exchange.token("operator") not in exchange.said()
    page.goto(link)
    expect(page.locator("#who")).to_have_text("Operator")
    assert "code" not in page.url
    page.locator("#symbols button", has_text="auction").click()
    expect(page.locator("#auction")).to_contain_text(re.compile(r"Indicative price2\d\.\d\d"))
    page.get_by_role("link", name="Routing").click()
    expect(page.locator("#routes")).to_contain_text("NYSE")
    expect(page.locator("#credit")).to_contain_text("SIM")
    assert_accessible(page)
