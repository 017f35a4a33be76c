import re

from playwright.sync_api import expect

from tests.app.console.browser import chromium
from tests.support import CLOCK, eventually, order


def sign_in(page, exchange, token):
    page.goto(exchange.endpoints["http"])
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def choose(page, symbol):
    page.get_by_label("Symbol", exact=True).fill(symbol)
    page.keyboard.press("Enter")


def test_the_operator_places_an_order_sees_it_trade_and_steps_back_to_before_it(exchange):
    exchange.post(
        [order("offer", "sell", 300, "10.05", member="BBBB"), order("dark", "sell", 700, "10.06", hidden=True)]
    )
    with chromium() as page:
        sign_in(page, exchange, exchange.token("operator"))
        choose(page, "zvzzt")
        offer, dark = (page.locator(f"#ladder tr[data-price='{price}']") for price in ("10.05", "10.06"))
        expect(offer).to_contain_text("300")
        expect(dark).to_have_count(0)
        offer.click()
        page.get_by_role("button", name="Buy").click()
        expect(page.locator("#outcome")).to_contain_text("trade 100 at 10.05 (11.13(a)(4)(A))")
        expect(page.locator("#tape")).to_contain_text("10.05")
        expect(offer).to_contain_text("200")

        page.locator("#fills").get_by_role("button", name="Why?").click()
        expect(page.locator("#story")).to_contain_text("It bought 100 at 10.05 from BBBB offer, removing liquidity")
        page.get_by_role("button", name="Back").click()
        expect(offer).to_contain_text("300")
        expect(dark).to_contain_text("700")
        expect(page.locator("#mode")).to_have_text("REPLAY")
        expect(page.locator("#tape")).to_contain_text("No trades yet")
        expect(page.locator("#lines")).to_contain_text("AAAA dark went on the book at 10.06, hidden")
        page.get_by_role("button", name="Forward").click()
        expect(offer).to_contain_text("200")
        page.locator("#slider").fill("1")
        expect(page.locator("#ladder")).to_contain_text("The book is empty")
        page.get_by_role("button", name="Live").click()
        expect(page.locator("#mode")).to_have_text("LIVE")


def test_a_member_sees_only_its_own_and_its_text_stays_text(exchange):
    markup = "<img src=x onerror=alert(1)>"
    exchange.post(
        [
            order(markup, "buy", 100, "5.00", symbol="OWN", member="BBBB"),
            order("secret", "buy", 100, "4.00", symbol="OWN"),
        ]
    )
    with chromium() as page:
        sign_in(page, exchange, "wrong")
        expect(page.locator("#sign-in-problem")).to_contain_text("valid token")
        sign_in(page, exchange, exchange.token("BBBB"))
        expect(page.locator("#orders")).to_contain_text(markup)
        expect(page.locator("#past-panel")).to_be_hidden()
        page.locator("#orders tr", has_text=markup).get_by_role("button", name="Cancel").click()
        expect(page.locator("#orders")).not_to_contain_text(markup)
    view = exchange.request("GET", "/console/view?symbol=OWN&member=AAAA", "BBBB")
    assert [word for word in ("AAAA", "secret", "services", "hidden") if word in view.text] == []
    assert exchange.request("GET", "/console/past?symbol=OWN&seq=1", "BBBB").status_code == 403
    assert exchange.request("GET", "/console/view", token="wrong").status_code == 401
    assert exchange.request("POST", "/console/sign-in", token="wrong").status_code == 401
    assert exchange.request("GET", "/console/past?seq=x").status_code == 400


def test_the_demo_prints_a_link_to_a_lively_market(start):
    exchange = start("--demo", "--clock", CLOCK)
    link = eventually(lambda: re.search(r"http://\S+#code=\S+", exchange.said()))[0]
    assert exchange.token("operator") not in exchange.said()
    with chromium() as page:
        page.goto(link)
        expect(page.locator("#who")).to_have_text("Operator")
        expect(page.locator("#routes")).to_contain_text("NYSE")
        expect(page.locator("#credit")).to_contain_text("SIM")
        page.locator("#symbols tr", has_text="AUCTION").click()
        expect(page.locator("#auction")).to_contain_text(re.compile(r"Indicative price2\d\.\d\d"))
        assert "code" not in page.url
