"""A newcomer's likeliest mistakes: each message says what to do next."""

import json
import shlex
import shutil
import sys

import pytest

from belfry.cli import main
from belfry.serving.data_folder import DataFolder
from belfry_schemas.reading import BadCommand, read_json_list
from tests.support import ROOT, belfry, order

ORDER = order("b1", "buy", 100, "10.00")
FILES = {
    "list.jsonl": json.dumps([ORDER]),
    "indented.jsonl": json.dumps(ORDER, indent=2),
    "quotes.jsonl": str(ORDER),
    "untyped.jsonl": json.dumps(ORDER | {"type": None}),
    "limit.jsonl": json.dumps(ORDER | {"type": "limit"}),
    "empty.py": "",
}
MISTAKES = {
    "run": "For example: belfry run orders.jsonl",
    "runn": 'Did you mean "run"?',
    "help": "`belfry --help` lists its commands",
    "status": "For example: belfry admin status",
    "admin issue": "For example: belfry admin issue CCCC",
    "admin isue": "`belfry admin --help` lists its commands",
    "run orders.jsonl --output json": 'Did you mean "jsonl"?',
    "run orders.jsonl --colour": "`belfry run --help` lists its flags",
    "simulate quoter.py": "is a flag missing before it?\nFor example: belfry simulate --strategy quoter.py",
    "run order.jsonl": "did you mean orders.jsonl?",
    "run zzz": "`belfry examples` copies",
    "run nowhere/orders.jsonl": "check its folder",
    "run .": "name a file in it",
    "run quoter.py": "`belfry simulate --strategy FILE`",
    "run belfry.toml": "goes after --config",
    "run list.jsonl": "one whole command on each line",
    "run indented.jsonl": "one whole command on each line",
    "run quotes.jsonl": "one whole command on each line",
    "run untyped.jsonl": "such as `order`",
    "run limit.jsonl": "is `order` for any order",
    "simulate --strategy qouter.py": "did you mean quoter.py?",
    "simulate --strategy empty.py": "quoter.py, which has one",
    "simulate --market markets.toml": "did you mean market.toml?",
    "config check belfy.toml": "did you mean belfry.toml?",
    "send orders.jsonl": "--data belfry-data",
    "send orders.jsonl --url http://127.0.0.1:8080": "--url needs a token",
    "demo": "`belfry up --demo`",
    "trade quoter.py": "--data belfry-data",
}


@pytest.mark.parametrize(("typed", "advice"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_is_answered_with_the_next_step(typed, advice, tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["belfry", *shlex.split(typed)])
    with pytest.raises(SystemExit) as ended:
        main()
    said = capfd.readouterr().err
    assert (ended.value.code, said[:8]) == (2, "belfry: ")
    assert advice in said


def test_a_tool_that_reads_the_log_names_the_usual_folder():
    assert b"such as the belfry-data of `belfry up`" in belfry("explain", "b1", check=False).stderr


def test_lines_posted_in_one_request_are_told_to_be_a_list():
    with pytest.raises(BadCommand, match="put several commands in a list"):
        read_json_list(f"{json.dumps(ORDER)}\n{json.dumps(ORDER)}".encode())


def test_rebuild_does_not_take_an_embedded_postgres_for_the_one_in_use(tmp_path):
    belfry("setup", "--data", tmp_path, "--postgres", "none")
    with DataFolder(tmp_path).replica({"postgres": "file:dsn", "channels": []}):
        refused = belfry("rebuild", "--data", tmp_path, check=False)
    assert refused.returncode == 2
    assert b"give the same --postgres" in refused.stderr
    assert not (tmp_path / "postgres").exists()
