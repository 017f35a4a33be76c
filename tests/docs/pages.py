"""The manual's pages, parsed."""

from functools import cache

from markdown_it import MarkdownIt

from tests.support import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]


@cache
def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def links_in(page):
    inline = [child for token in tokens_of(page) for child in token.children or ()]
    return [target for each in inline if (target := each.attrs.get("href") or each.attrs.get("src"))]


def blocks_in(page):
    """Each fenced block's language and text, and the paragraph before it."""
    before = ""
    for token in tokens_of(page):
        if token.type == "fence":
            yield token.info, token.content, before
        before = token.content if token.type == "inline" else "" if token.type == "fence" else before


def name_of(page):
    return str(page.relative_to(ROOT))
