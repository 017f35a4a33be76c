"""Every link leads somewhere, and a newcomer can read each page."""

import re
from itertools import pairwise

import pytest

from tests.docs.pages import PAGES, links_in, name_of, tokens_of
from tests.support import ROOT

SPELLED_OUT = {
    "NBBO": "national best bid and offer",
    "MTP": "match trade prevention",
    "ISO": "intermarket sweep",
    "IOC": "immediate or cancel",
    "FOK": "fill or kill",
    "RHO": "regular hours only",
    "RPI": "retail price improvement",
    "OSI": "options symbology initiative",
    "MPID": "market participant identifier",
}


def anchors_of(page):
    headings = [text.content for token, text in pairwise(tokens_of(page)) if token.type == "heading_open"]
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def leads_somewhere(folder, target, page=None):
    file, _, anchor = target.partition("#")
    path = (folder / file).resolve() if file else page
    return path.exists() and (not anchor or anchor in anchors_of(path))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    ours = [target for target in links_in(page) if "://" not in target]
    assert [target for target in ours if not leads_somewhere(page.parent, target, page)] == []


def test_the_source_names_pages_that_exist():
    folders = ("app", "deploy", "protocols", "runtime", "schemas", "services")
    files = [file for folder in folders for kind in ("py", "yaml") for file in ROOT.glob(f"{folder}/**/*.{kind}")]
    named = {target for file in files for target in re.findall(r"docs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text())}
    assert named
    assert [target for target in named if not leads_somewhere(ROOT, target)] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_an_abbreviation_is_spelled_out_by_the_end_of_the_paragraph_that_first_uses_it(page):
    prose = re.sub(r"```.*?```|`[^`]*`|ISO 8601", "", page.read_text(), flags=re.DOTALL)
    unexplained = []
    for short, words in SPELLED_OUT.items():
        so_far = re.match(rf".*?\b{short}s?\b.*?(\n\n|\Z)", prose, re.DOTALL)
        if so_far and words not in re.sub(r"[\s-]+", " ", so_far[0].lower()):
            unexplained.append(f"{short}: {words}")
    assert unexplained == []
