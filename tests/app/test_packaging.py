"""What a wheel carries. `make test` runs this on the install that it made from one."""

import filecmp
from pathlib import Path

import pytest

from tests.support import ROOT, belfry

EXAMPLES = ROOT / "docs/examples"


def files(folder):
    found = [each.relative_to(folder) for each in folder.rglob("*") if each.is_file()]
    return sorted(each for each in found if "__pycache__" not in each.parts and not each.name.startswith("."))


@pytest.mark.parametrize(
    "source",
    [each.parent for pattern in ("*", "services/*") for each in sorted(ROOT.glob(f"{pattern}/belfry*/__init__.py"))],
    ids=lambda source: source.name,
)
def test_every_file_of_a_package_is_installed(source):
    installed = Path(__import__(source.name).__file__).parent
    missing = [each for each in files(source) if not (installed / each).exists()]
    assert missing == [], "pyproject.toml lists the packages, and the kinds of file that they carry"


def test_the_examples_are_copied_out_and_never_over_changes(tmp_path):
    folder, names = tmp_path / "new/examples", files(EXAMPLES)
    assert belfry("examples", folder).stdout.decode().splitlines() == [str(folder / name) for name in names]
    assert filecmp.cmpfiles(EXAMPLES, folder, names, shallow=False)[0] == names
    (folder / "orders.jsonl").unlink()
    belfry("examples", folder)
    assert files(folder) == names

    (folder / "orders.jsonl").unlink()
    (folder / "quoter.py").write_text("mine")
    refused = belfry("examples", folder, check=False)
    assert refused.returncode == 2
    assert b"quoter.py differs from the example, so nothing was copied" in refused.stderr
    assert (folder / "quoter.py").read_text() == "mine"
    assert not (folder / "orders.jsonl").exists()
    assert b"cannot write" in belfry("examples", folder / "quoter.py", check=False).stderr
