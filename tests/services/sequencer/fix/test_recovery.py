"""Sessions across kill -9, and across sequencers."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.services.sequencer.fix.peer import Peer, log_on, pick
from tests.support import BELFRY, CLOCK, ROOT, Process, belfry, eventually, free_port, json_lines, order


@pytest.fixture
def exchange(start, postgres):
    return start("--clock", CLOCK, "--postgres", postgres, "--fix-port", free_port())


@pytest.fixture
def second(exchange, tmp_path):
    """Another sequencer on the same log. Its folder is a link to the log alone, so it has its own endpoints."""
    folder = tmp_path / "second"
    folder.mkdir()
    (folder / "log.sqlite").symlink_to(exchange.data / "log.sqlite")
    process = Process(tmp_path / "second.log", BELFRY, "sequencer", "--data", folder, "--http-port", 0, "--fix-port", 0)
    process.wait_until((folder / "endpoints.json").exists)
    process.endpoints = exchange.endpoints | json.loads((folder / "endpoints.json").read_text())
    yield process
    process.kill()


def bids(exchange, symbol):
    return [each["id"] for each in exchange.post({"type": "book", "symbol": symbol}).json()[0]["bids"]]


def test_quickfix_trades_through_kill_9(exchange, tmp_path):
    count = 1200
    shutil.copy(ROOT / "docs/fix/belfry-fix42.xml", tmp_path)
    settings = (ROOT / "docs/fix/client.cfg").read_text().replace("9001", exchange.endpoints["fix"].rpartition(":")[2])
    (tmp_path / "client.cfg").write_text(settings)
    password, output = exchange.endpoints["members"]["AAAA"]["fix_password"], tmp_path / "member.jsonl"
    command = [sys.executable, Path(__file__).with_name("quickfix_member.py"), "client.cfg", password]

    def seen(direction):
        return [each for each in json_lines(output.read_bytes().rpartition(b"\n")[0]) if each["direction"] == direction]

    with (
        output.open("wb") as file,
        subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=file) as member,
    ):
        try:
            eventually(lambda: seen("logon"))
            for start in range(0, count, count // 3):
                before = len(seen("in"))
                for n in range(start, start + count // 3):
                    member.stdin.write(f"11=o{n}|55=Q{n // 2 % 7}|54={1 + n % 2}|38=100|40=2|44=10\n".encode())
                member.stdin.flush()
                eventually(lambda before=before: len(seen("in")) > before)
                exchange.kill()
                exchange.start()
            eventually(lambda: len({each["17"] for each in seen("in")}) >= 2 * count, exchange.said)
        finally:
            member.kill()
    assert seen("reject") == []
    reports = seen("in")
    assert Counter((each["11"], each["150"]) for each in reports) == {
        (f"o{n}", kind): 1 for n in range(count) for kind in "02"
    }
    events = json_lines(belfry("replay", "--data", exchange.data, "--verify").stdout)
    assert Counter(event["type"] for event in events) == {"accepted": count, "trade": count // 2}


def test_a_session_moves_to_another_sequencer_and_a_resent_order_is_not_entered_twice(exchange, second):
    body = "11=a|55=MOVE|54=1|38=100|40=2|44=10|59=3"
    with log_on(second.endpoints) as peer:
        first = [peer.ask("D", body), peer.receive()]
        with Peer(exchange.endpoints["fix"], "AAAA", seq=3) as rival:
            assert rival.ask("A", f"98=0|108=30|554={exchange.endpoints['members']['AAAA']['fix_password']}") is None
        second.kill()
    with log_on(exchange.endpoints, more="", seq=3) as peer:
        assert peer.logon[34] == "4"
        peer.seq = 2
        peer.send("D", body, "43=Y|122=20200101-00:00:00|")
        peer.seq = 4
        peer.send("2", "7=2|16=3")
        repeats = [peer.receive() for _ in range(2)]
        # The sequencer may have died before noting that it had read the order, and then asks for it again.
        repeats = [*repeats[1:], peer.receive()] if repeats[0][35] == "2" else repeats
        assert [pick(each, 34, 17, 43) for each in repeats] == [(each[34], each[17], "Y") for each in first]
    assert [event["type"] for event in json_lines(belfry("replay", "--data", exchange.data).stdout)] == [
        "accepted",
        "cancelled",
    ]


def test_cancel_on_disconnect_holds_when_the_sequencer_dies(exchange, second):
    exchange.post(order("http", "buy", 100, "9.00", symbol="COD"))
    for endpoints, end in ((exchange.endpoints, lambda: None), (second.endpoints, second.kill)):
        with log_on(endpoints, more="141=Y|8013=Y") as peer:
            peer.send("D", "11=a|55=COD|54=1|38=100|40=2|44=10")
            eventually(lambda: bids(exchange, "COD") == ["a", "http"])
            end()
        eventually(lambda: bids(exchange, "COD") == ["http"])
