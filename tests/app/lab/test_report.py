import re

import pytest

import belfry
from belfry.lab import measures
from tests.app.console.browser import chromium
from tests.app.lab.test_replay import ADD, commands, lobster, once
from tests.support import order

HOSTILE = "<B>$X$"


def test_the_page_stands_alone_and_text_stays_text(tmp_path):
    rows = [(0, order("b", "buy", 100, "10.00")), (0, order("a", "sell", 100, "10.10"))]
    rows += [(2, order("s", "sell", 100, "10.01")), (2.5, order("c", "buy", 100, "10.08")), (30, {"type": "clock"})]
    file = commands(tmp_path, *[(at, each | {"symbol": HOSTILE} if "symbol" in each else each) for at, each in rows])
    file = file.rename(tmp_path / "<b>&amp;.jsonl")
    strategy = once(lambda self, quote: self.buy(quote.symbol, 400, "10.01"))
    strategy.__name__ = "</title><script>x</script>"
    for name in ("report.html", "again.html"):
        belfry.simulate(strategy, replay=file, report=tmp_path / name)
    text = (tmp_path / "report.html").read_text()
    assert text == (tmp_path / "again.html").read_text()
    with chromium() as page:
        page.set_content(text)
        assert page.locator("h1").inner_text() == "</title><script>x</script> in a replay of <b>&amp;.jsonl"
        assert page.locator("script, img, b").count() == 0
        assert page.locator("h2").all_inner_texts()[:7] == [
            f"Price and fills: {HOSTILE}", f"Position: {HOSTILE}", "Profit and loss", "Time in queue", "Mark-outs",
            "Fees", "Fill rate",
        ]  # fmt: skip
        tiles = dict(zip(page.locator("dt").all_inner_texts(), page.locator("dd").all_inner_texts(), strict=True))
        assert (tiles["profit after fees, $"], tiles["fill rate, % of shares sent"]) == ("8.32", "25.0")
        # The midpoint is 10.055 until 2.5 s, and 10.09 after.
        marks = page.locator("section", has_text="Mark-outs").locator("svg text").all_text_contents()
        assert marks[-4:] == ["4.50", "4.50", "8.00", "8.00"]


@pytest.mark.parametrize("strategy", [None, belfry.Strategy])
def test_a_run_in_which_nothing_happens_has_a_page_too(tmp_path, strategy):
    belfry.simulate(strategy, replay=lobster(tmp_path, (0, ADD, 1, 100)), report=tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert measures.figure(float("nan"), 2) in text
    assert not re.search(r"\bnan\b", text)
