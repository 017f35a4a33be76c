#!/usr/bin/env python3
"""Build the manual as a site that needs no network: manual.py FOLDER. `make docs` runs it.

The pages are written to be read in the repository. This adds what only the site has: navigation, from the README's
tables, and the reference for the command line and for Python, from the source.
"""

import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

from sphinx.application import Sphinx

import belfry
from belfry.cli.app import app
from belfry.cli.menu import SECTIONS, Section
from belfry_schemas.commands import Command
from belfry_schemas.events import Event

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"\[([^\]]+)\]\(([^)#]*)[^)]*\)")
SETTINGS = {
    "project": "Belfry",
    "extensions": ["myst_parser", "sphinx.ext.autodoc"],
    "html_theme": "furo",
    "html_title": "Belfry",
    "html_show_copyright": False,
    "html_use_index": False,
    "myst_heading_anchors": 4,
    "default_role": "code",
    # It would turn the two hyphens of a flag into a dash.
    "smartquotes": False,
    "suppress_warnings": ["misc.highlighting_failure"],
    "autodoc_member_order": "bysource",
    "python_use_unqualified_type_names": True,
    "toc_object_entries": False,
}


def navigation(readme: str, pages: list[str]) -> str:
    """A page that the README does not list yet comes last."""
    menus: dict[str, list[str]] = {}
    for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", readme, re.MULTILINE):
        for subject, links in re.findall(r"^\| (.+?) \| (.+) \|$", body, re.MULTILINE):
            title = subject if heading == "Reference" else heading
            menus.setdefault(title, []).extend(target for _, target in LINK.findall(links))
    listed = {page for menu in menus.values() for page in menu}
    menus["More"] = [page for page in pages if page not in listed]
    trees = [[":hidden:", f":caption: {title}", "", *menu] for title, menu in menus.items() if menu]
    return "".join("\n```{toctree}\n" + "\n".join(tree) + "\n```\n" for tree in trees)


def commands_of(section: Section, words: str) -> str:
    text = ""
    for name, example in section.examples.items():
        command = section.parent[name]
        # Such as that there are no --no-... flags. A command that is described alone does not inherit it.
        command.default_parameter = app.default_parameter
        described = command.generate_docs(recursive=False, usage_name=f"{words} {name}").partition("\n")[2]
        verbs = "".join(commands_of(each, f"{words} {name}") for each in SECTIONS if each.parent is command)
        text += verbs or f"\n### {words} {name}\n{described}\n\nExample: `{example}`\n"
    return text


def command_reference() -> str:
    return "".join(f"\n## {each.title}\n{commands_of(each, 'belfry')}" for each in SECTIONS if each.parent is app)


def python_reference() -> str:
    text = ""
    for name in belfry.__all__:
        is_class = isinstance(getattr(belfry, name), type)
        directive = f"autoclass:: belfry.{name}\n   :members:\n   :undoc-members:" if is_class else None
        text += f"\n## {name}\n\n```{{eval-rst}}\n.. {directive or f'autofunction:: belfry.{name}'}\n```\n"
    for module, union in (("commands", Command), ("events", Event)):
        text += f"\n## belfry.{module}\n\n| Class | `type` | Fields |\n|---|---|---|\n"
        for kind in get_args(union):
            text += f"| `{kind.__name__}` | `{kind.__struct_config__.tag}` | {', '.join(kind.__struct_fields__)} |\n"
    return text


def without_links_to_code(page: Path) -> str:
    """The site has only the manual, so a link to anything else becomes its text."""

    def kept(link: re.Match[str]) -> str:
        target = (page.parent / link[2]).resolve() if link[2] else page
        return link[0] if "://" in link[2] or (target.is_relative_to(ROOT / "docs") and target.is_file()) else link[1]

    return LINK.sub(kept, page.read_text()).replace("```csv\n", "```text\n")


def stage(source: Path) -> None:
    shutil.copytree(ROOT / "docs", source / "docs")
    pages = [str(each.relative_to(ROOT)) for each in sorted(ROOT.glob("docs/**/*.md"))]
    added = {"docs/command-line.md": command_reference(), "docs/python.md": python_reference()}
    for page in pages:
        (source / page).write_text(without_links_to_code(ROOT / page) + added.get(page, ""))
    readme = without_links_to_code(ROOT / "README.md")
    (source / "index.md").write_text(readme + navigation(readme, pages))


def main(folder: str) -> int:
    with TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        stage(source)
        sphinx = Sphinx(source, None, folder, Path(scratch, "trees"), "html", SETTINGS, None, warningiserror=True)
        sphinx.build()
    print(f"Open {Path(folder, 'index.html').resolve().as_uri()}")
    return sphinx.statuscode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
