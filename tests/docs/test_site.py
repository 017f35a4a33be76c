"""What `make docs` builds."""

import re
import subprocess
import sys

import belfry
from belfry.cli.menu import SECTIONS
from tests.docs.pages import PAGES
from tests.support import ROOT


def test_the_site_has_every_page_command_and_python_name_and_needs_no_network(tmp_path):
    done = subprocess.run([sys.executable, ROOT / "scripts/manual.py", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    front = (tmp_path / "index.html").read_text()
    menu = re.findall(r'class="toctree-l1"><a class="reference internal" href="(.+?)"', front)
    assert sorted(menu) == sorted(str(page.relative_to(ROOT).with_suffix(".html")) for page in PAGES[1:])

    commands = (tmp_path / "docs/command-line.html").read_text()
    names = [name for section in SECTIONS for name in section.examples]
    assert [name for name in names if not re.search(rf"<h3>belfry [a-z -]*{name}\b", commands)] == []
    assert "--no-yes" not in commands
    python = (tmp_path / "docs/python.html").read_text()
    assert [name for name in [*belfry.__all__, "Strategy.on_quote"] if f'id="belfry.{name}"' not in python] == []

    assert '"midpoint"' in (tmp_path / "searchindex.js").read_text()
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]+(src|href)="(https?:)?//', page.read_text()), page
