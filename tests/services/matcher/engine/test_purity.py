"""The same commands must give the same bytes, in any process and either build."""

import ast
import os
import subprocess
import sys

import msgspec
import pytest

from belfry_matcher.engine.core import Engine
from belfry_schemas.records import encoder
from belfry_schemas.times import time_text
from tests.services.matcher.engine.flows import Flow, OptionsFlow
from tests.support import BELFRY, ROOT

ALLOWED = {
    "__future__",
    "bisect",
    "collections",
    "dataclasses",
    "datetime",
    "heapq",
    "librt",
    "contextlib",
    "msgspec",
    "mypy_extensions",
    "typing",
    "zlib",
}
BANNED = {"float", "open", "print", "hash", "set", "now", "today", "utcnow"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("services/matcher/*/engine/**/*.py")), ids=lambda p: p.name)
def test_the_engine_has_no_clock_io_float_or_assert(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]:
                assert name.startswith("belfry_") or name.split(".")[0] in ALLOWED
        elif isinstance(node, ast.Call):
            # The tables of ids take their secret seed from `hash`. The next test shows that no event depends on it.
            allowed = {"hash"} if path.name == "participants.py" else set()
            assert getattr(node.func, "id", getattr(node.func, "attr", "")) not in BANNED - allowed
        assert not isinstance(node, ast.Div | ast.Assert)
        assert not isinstance(getattr(node, "value", None), float)


def test_compiled_and_interpreted_builds_give_the_same_bytes(tmp_path):
    def belfry(command, *args, **env):
        return subprocess.run([*command, *args], env=os.environ | env, capture_output=True, check=True).stdout

    if b"(compiled)" not in belfry([BELFRY], "--version"):
        assert not os.environ.get("CI"), "CI must test the compiled build"
        pytest.skip("the installed build is not compiled; `make test` installs one that is")
    folders = ["app", "protocols", "runtime", "schemas", "services/marketdata", "services/matcher"]
    source = {"PYTHONPATH": os.pathsep.join(str(ROOT / folder) for folder in folders), "PYTHONHASHSEED": "1"}
    interpreted = [sys.executable, "-m", "belfry"]
    assert b"(interpreted)" in belfry(interpreted, "--version", **source)
    for seed, market in enumerate([Flow] * 6 + [OptionsFlow] * 2):
        flow, engine, commands = market(seed, whole_days=seed % 2), Engine(), []
        for _ in range(4000):
            commands.append(msgspec.structs.replace(flow.command(), at=time_text(flow.now)))
            flow.observe(engine.apply_all(commands[-1:], flow.now))
        file = tmp_path / "flow.jsonl"
        file.write_bytes(encoder.encode_lines(commands))
        compiled = belfry([BELFRY], "run", file, PYTHONHASHSEED="2")
        assert compiled.count(b'"trade"') > 50
        assert compiled == belfry(interpreted, "run", file, **source)
