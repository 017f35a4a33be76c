from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import tool

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
LAPTOP, TABLET, PHONE = ({"width": width, "height": height} for width, height in [(1280, 720), (820, 1180), (390, 844)])


@contextmanager
def launched():
    path = tool("chromium")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=QUIET) as browser:
        yield browser


@contextmanager
def tab(browser):
    """Yields a page, and fails afterwards if it met an error, broke its policy or asked another host for anything."""
    with browser.new_context(viewport=LAPTOP) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
        assert faults == []


@contextmanager
def chromium():
    with launched() as browser, tab(browser) as page:
        yield page


def sign_in(page, exchange, who):
    page.goto(exchange.endpoints["http"])
    page.get_by_label("Token").fill(exchange.token(who))
    page.keyboard.press("Enter")
    expect(page.locator("#trade")).to_be_visible()


def choose(page, symbol):
    page.get_by_label("Symbol", exact=True).fill(symbol)
    page.keyboard.press("Enter")
    expect(page.locator("#symbols [aria-pressed=true]")).to_have_attribute("data-symbol", symbol.upper())
