from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import tool

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    """Yields a page, and fails afterwards if it met an error or asked another host for anything."""
    path = tool("chromium")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=QUIET) as browser:
        page, faults = browser.new_page(viewport={"width": 1600, "height": 960}), []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
        assert faults == []
