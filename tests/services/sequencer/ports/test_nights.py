"""Real QuickFIX and the example's BOE client, through a sequencer's death and a night."""

import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.services.sequencer.fix.peer import log_on, pick
from tests.support import CLOCK, ROOT, belfry, eventually, free_port, json_lines, order

PORTS = {"0001": "", "0002": "", "DRP1": 'purpose = "drop"', "B001": 'protocol = "boe"'}
CONFIG = "".join(
    f'[ports.{name}]\nmember = "AAAA"\nsub_id = "{name}"\nallow = ["127.0.0.1"]\ncancel_on_disconnect = false\n{more}\n'
    for name, more in PORTS.items()
)
EACH = 150


@contextmanager
def running(folder, name, *command):
    with (
        (folder / name).open("ab") as output,
        subprocess.Popen(
            [sys.executable, *map(str, command)], cwd=folder, stdin=subprocess.PIPE, stdout=output, bufsize=0,
            env=os.environ | {"BOE_PASSWORD": "none"},
        ) as process,
    ):  # fmt: skip
        try:
            yield process
        finally:
            process.kill()


def test_nothing_is_missed_or_entered_twice(start, postgres, tmp_path):
    (tmp_path / "belfry.toml").write_text(CONFIG)
    fix_port, boe_port = free_port(), free_port()
    flags = ["--config", tmp_path / "belfry.toml", "--fix-port", fix_port, "--boe-port", boe_port]
    exchange = start("--clock", CLOCK, "--postgres", postgres, *flags)
    shutil.copy(ROOT / "docs/fix/belfry-fix42.xml", tmp_path)
    (tmp_path / "ports.cfg").write_text((ROOT / "docs/fix/ports.cfg").read_text().replace("9001", str(fix_port)))
    quickfix = (Path(__file__).parents[1] / "fix/quickfix_member.py", "ports.cfg", "")

    def heard(direction):
        lines = json_lines((tmp_path / "fix").read_bytes().rpartition(b"\n")[0])
        return [each for each in lines if each["direction"] == direction]

    def said():
        return (tmp_path / "boe").read_text().splitlines()

    def trade(fix, boe, day, interrupt):
        """Every port uses the same ids, on both days."""
        for half in (range(EACH // 2), range(EACH // 2, EACH)):
            before = len(heard("in"))
            for n in half:
                for port, side in (("0001", 1), ("0002", 2)):
                    fix.stdin.write(
                        f"50={port}|11=o{n}|55=N{n % 7}|54={side}|38={100 * side}|40=2|44=10|47=A\n".encode()
                    )
                boe.stdin.write(f"o{n} buy 100 N{n % 7} 10\n".encode())
            eventually(lambda before=before: len(heard("in")) > before)
            interrupt()
        # Three acknowledgments and four fills for each, of which FIX has two and three, and the drop copy all.
        eventually(lambda: len(heard("in")) >= 12 * EACH * day, exchange.said)
        eventually(lambda: sum(each.startswith("filled") for each in said()) >= EACH * day, said)

    with ExitStack() as stack:
        boe = stack.enter_context(
            running(tmp_path, "boe", ROOT / "docs/examples/boe_client.py", "B001", "AAAA", f"127.0.0.1:{boe_port}")
        )
        with running(tmp_path, "fix", *quickfix) as fix, log_on(exchange.endpoints, "BBBB") as released:
            eventually(lambda: len(heard("logon")) == 3 and said())
            released.ask("D", "11=old|55=NIGHT|54=1|38=100|40=2|44=10")
            trade(fix, boe, 1, lambda: (exchange.kill(), exchange.start()))
            eventually(lambda: len(heard("logon")) - len(heard("logout")) == 3)
            logouts, logins = len(heard("logout")), said().count("ready")
            exchange.post({"type": "clock", "at": "2016-06-02T10:00:00"})
            eventually(lambda: len(heard("logout")) >= logouts + 3 and said().count("ready") > logins)
        # The test cannot move QuickFIX's clock, so it does what QuickFIX's schedule would: start again from 1.
        shutil.rmtree(tmp_path / "fix-store")
        logons = len(heard("logon"))
        with running(tmp_path, "fix", *quickfix) as fix:
            eventually(lambda: len(heard("logon")) >= logons + 3, exchange.said)
            trade(fix, boe, 2, lambda: None)
    with log_on(exchange.endpoints, "BBBB", more="") as released:
        assert (released.logon[34], pick(released.receive(), 34, 11, 150)) == ("1", ("2", "old", "4"))
        released.send("D", "11=old|55=NIGHT|54=1|38=100|40=2|44=10", "97=Y|")
        assert released.receive()[150] == "0"
        assert exchange.post(order("x", "sell", 100, "10", symbol="NIGHT")).json()[-1]["type"] == "trade"

    assert heard("reject") == []
    for port, counts in (("0001", (1, 1)), ("0002", (1, 2)), ("DRP1", (3, 4))):
        own = Counter((each["11"], each["150"] == "0") for each in heard("in") if each["57"] == port)
        assert own == {(f"o{n}", is_ack): 2 * counts[not is_ack] for n in range(EACH) for is_ack in (True, False)}
    reports = Counter(each for each in said() if each != "ready")
    assert reports == {line: 2 for n in range(EACH) for line in (f"accepted o{n}", f"filled o{n} 100")}
    events = map(json.loads, belfry("replay", "--data", exchange.data, "--verify").stdout.splitlines())
    assert sum(event["type"] == "accepted" for event in events) == 6 * EACH + 3
