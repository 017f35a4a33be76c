import csv
import os
import pty
import shutil
import sqlite3
import subprocess
from contextlib import closing
from hashlib import sha256

import pytest

from belfry_schemas.records import partition_of
from tests.support import BELFRY, belfry, json_lines


def replay(data, *flags, **more):
    return belfry("replay", "--data", data, *flags, **more)


def test_a_replay_from_a_snapshot_is_the_tail_of_one_from_the_start_and_writes_nothing(data):
    before = sha256((data / "log.sqlite").read_bytes()).digest()
    whole = replay(data, "--partition", 0, "--verify").stdout
    by_time = replay(data, "--partition", 0, "--from-time", "11:00", "--verify").stdout
    assert json_lines(by_time) == [event for event in json_lines(whole) if event["at"][11:13] == "11"] != []
    assert replay(data, "--partition", 0, "--to-time", "1 Jun 2016 10:59").stdout + by_time == whole
    parts = [replay(data, "--partition", 0, *flags).stdout for flags in (["--to-offset", 19], ["--from-offset", 20])]
    assert b"".join(parts) == whole != parts[0]
    assert sha256((data / "log.sqlite").read_bytes()).digest() == before


def test_with_the_first_commands_expired_it_shows_what_was_stored_and_then_goes_on(data, tmp_path):
    shutil.copy(data / "log.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "log.sqlite")) as log, log:
        log.execute("DELETE FROM records WHERE topic = 'commands' AND pos < 2")
    done = replay(tmp_path, "--from-offset", 0, "--verify")
    assert done.stdout == replay(data).stdout
    assert b"is shown as stored, not run again" in done.stderr
    assert b"can be run again only from offset" in belfry("explain", "mine", "--data", tmp_path, check=False).stderr


def test_filters(data):
    def ids(*flags):
        return [(each["type"], each.get("id") or each["buy_id"]) for each in json_lines(replay(data, *flags).stdout)]

    assert ids("--order", "mine") == [
        ("accepted", "mine"), ("repriced", "mine"), ("repriced", "mine"), ("trade", "mine"), ("replaced", "=1+1"),
    ]  # fmt: skip
    assert ids("--symbol", "slid", "--member", "CCCC") == [
        ("accepted", "seller"), ("trade", "first"), ("trade", "mine"), ("accepted", "far"),
    ]  # fmt: skip


def test_the_book_at_any_command(data):
    [seq] = {each["seq"] for each in json_lines(replay(data, "--order", "seller").stdout)}

    def bids(*flags):
        [book] = json_lines(replay(data, "--book", "SLID", *flags).stdout)
        return [(each["id"], each["qty"], each["shown_price"]) for each in book["bids"]]

    assert bids("--to-time", "10:30") == [("first", 200, "10.01"), ("mine", 300, "10.01")]
    assert bids("--to-seq", seq - 1) == [("first", 200, "10.02"), ("mine", 300, "10.02")]
    assert bids("--to-seq", seq) == [("mine", 250, "10.02")]


def test_stepping(data):
    done = replay(data, "--symbol", "SLID", "--step", "--output", "table", stdin=b"\nb\nq\n")
    assert done.stderr.count(b"seq ") == 2
    assert b"BBBB first  200 at 10.01  200  10.02  |" in done.stdout
    assert b"seller" not in done.stdout


def test_a_terminal_gets_a_table_that_it_cannot_be_made_to_obey(data):
    ours, theirs = pty.openpty()
    subprocess.run([BELFRY, "replay", "--data", data, "--symbol", "SLID"], stdout=theirs, check=True)
    table = os.read(ours, 65536).decode()
    for each in (ours, theirs):
        os.close(each)
    assert "BBBB/CCCC  first/seller" in table
    assert "\\x1b[2J" in table
    assert "\x1b[2J" not in table


def test_csv_holds_no_formula(data):
    rows = list(csv.DictReader(replay(data, "--order", "mine", "--output", "csv").stdout.decode().splitlines()))
    assert [(row["id"], row["price"]) for row in rows[-2:]] == [("mine/seller", "10.02"), ("'=1+1", "10.01")]


@pytest.mark.parametrize("start", [[], ["--from-time", "11:00"], ["--from-offset", 25]])
def test_run_reproduces_an_export(data, tmp_path, start):
    exported = belfry("export", "--data", data, "--symbol", "ZVZZT", *start).stdout
    assert belfry("run", "-", stdin=exported).stdout == replay(data, "--partition", 0, *start).stdout != b""


def test_an_export_is_known_whatever_the_order_of_its_keys(data):
    exported = belfry("export", "--data", data, "--symbol", "ZVZZT").stdout
    moved = exported.replace(b'"belfry_export":2,"partition":0', b'"partition": 0, "belfry_export": 2')
    assert moved != exported
    assert belfry("run", "-", stdin=moved).stdout == belfry("run", "-", stdin=exported).stdout


def test_a_damaged_export_is_refused(data):
    exported = belfry("export", "--data", data, "--partition", 1, "--from-time", "11:00").stdout
    done = belfry("run", "-", stdin=exported.replace(b'{"state":"eJ', b'{"state":"eK'), check=False)
    assert (done.returncode, b"state is damaged" in done.stderr) == (2, True)


def what_if(data, *flags):
    done = belfry("what-if", "--data", data, "--symbol", "SLID", *flags)
    return [each for each in json_lines(done.stdout) if each["command"].get("symbol") == "SLID"]


def test_what_if_an_order_had_not_come(data):
    [trades] = [each for each in what_if(data, "--without", "first") if each["command"].get("id") == "seller"]
    assert [[(event["buy_id"], event["qty"]) for event in trades[world][1:]] for world in ("was", "now")] == [
        [("first", 200), ("mine", 50)],
        [("mine", 250)],
    ]


def test_what_if_a_fee_had_been_different(data):
    [changed] = what_if(data, "--set", "venues.BZX.remove_fee=0.001", "--from-time", "11:00")
    assert [(changed[world][1]["sell_fee"], changed[world][1]["buy_fee"]) for world in ("was", "now")] == [
        ("0.60", "-0.64"),
        ("0.20", "-0.64"),
    ]


def test_a_change_to_what_already_was_changes_nothing(data):
    done = belfry("what-if", "--data", data, "--set", "venues.BZX.remove_fee=0.003", "--set", "exchange.seed=0")
    assert done.stdout == b""
    assert b"0 with another outcome" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["what-if", "--set", "venues.BZX.remove_fe=1"], "did you mean `remove_fee`"),
        (["what-if", "--set", "fee"], "--set takes"),
        (["what-if", "--without-seq", 3], "give --symbol or --partition"),
        (["export"], "give --symbol or --partition"),
        (["replay", "--from-time", "noon"], "is not a time"),
        (["replay", "--symbol", "SLID", "--partition", 1 - partition_of("SLID", 2)], "is in partition"),
        (["explain", "nobody"], "no order in this log has been called nobody"),
    ],
)
def test_a_bad_request_is_named(data, words, message):
    done = belfry(*words, "--data", data, check=False)
    assert (done.returncode, message in done.stderr.decode()) == (2, True), done.stderr


def test_changes_of_settings_are_replayed_only_on_request(data):
    plain, asked = (json_lines(belfry("replay", "--data", data, *flags).stdout) for flags in ((), ("--settings",)))
    assert plain == [each for each in asked if each["type"] not in ("setting_changed", "risk_limits_copy")] != asked
