"""The release's sequencer and matcher give way to today's, while FIX sessions are owed reports."""

import json
from operator import itemgetter

import pytest
from websockets.sync.client import connect

from tests.services.sequencer.fix.peer import pick
from tests.support import belfry, order
from tests.system.separate import DROP, SYMBOLS, Separate, leave, owed, reports


def hit(door, id):
    return door.post([order(id, "sell", 100, "10", symbol=symbol, member="BBBB") for symbol in SYMBOLS], "BBBB")


def stream(door, query=""):
    url = f"ws{door.endpoints['http'].removeprefix('http')}/v1/stream{query}"
    return connect(url, additional_headers={"Authorization": f"Bearer {door.token('AAAA')}"}, proxy=None)


def accounts(door):
    """Sorted, since the release listed two partitions' rows in whichever order it read them."""
    lists = [door.get(what, who) for what in ("orders", "fills") for who in ("AAAA", "BBBB")]
    return [sorted((row for row in rows if row["id"] != "between"), key=itemgetter("id", "symbol")) for rows in lists]


def all_stopped(site, door, matcher):
    assert (door.stop(), matcher.stop()) == (0, 0)
    site.matcher()
    return site.sequencer().ready()


def all_killed(site, door, matcher):
    door.kill()
    matcher.kill()
    site.matcher()
    return site.sequencer().ready()


def matcher_first(site, door, matcher):
    assert matcher.stop() == 0
    matcher = site.matcher()
    matcher.wait_until(lambda: "matcher_recovered" in matcher.said())
    assert door.ready().post(order("between", "buy", 1, "1", member="BBBB"))[0]["type"] == "accepted"
    new = site.sequencer().ready()
    assert door.popen.wait(60) != 0
    assert "format 2" in door.said()
    return new


def sequencer_first(site, door, matcher):
    assert door.stop() == 0
    new = site.sequencer()
    assert matcher.popen.wait(60) != 0
    assert "format 2" in matcher.said()
    site.matcher()
    return new.ready()


# The release cannot write to an embedded log that today's code has opened, so only Kafka has mixed releases.
@pytest.mark.parametrize(
    ("upgrade", "log"),
    [(all_stopped, "embedded"), (all_killed, "embedded"), (matcher_first, "kafka"), (sequencer_first, "kafka")],
)
def test_nothing_is_lost_or_doubled(tmp_path, request, upgrade, log):
    with Separate(tmp_path, kafka=request.getfixturevalue("kafka") if log == "kafka" else None) as site:
        door, matcher = site.sequencer(old=True), site.matcher(old=True)
        leave(copy := door.ready().log_on(header=DROP))
        entry = door.log_on()
        acks = [entry.ask("D", f"11=o{n}|55={each}|54=1|38=300|40=2|44=10") for n, each in enumerate(SYMBOLS)]
        leave(entry)
        with stream(door) as socket:
            cursor = json.loads(socket.recv(60))["cursor"]
        hit(door, "before")
        known = accounts(door)

        door = upgrade(site, door, matcher)
        assert accounts(door) == known
        hit(door, "after")
        with door.log_on(entry) as entry, door.log_on(copy) as copy:
            fills = owed(entry, 4)
            assert [pick(each, 11, 14) for each in fills] == [(id, n) for id in ("o0", "o1") for n in ("100", "200")]
            assert {each[17] for each in owed(copy, 6)} == {each[17] for each in acks + fills}
            entry.send("2", f"7={acks[0][34]}|16={acks[1][34]}")
            assert [pick(each, 17, 43) for each in reports(entry, 2)] == [(each[17], "Y") for each in acks]
            assert pick(entry.ask("F", "11=x|41=o1"), 150, 14) == ("4", "200")
        with stream(door, f"?cursor={cursor}") as socket:
            events = []
            while len(events) < 5:
                events += json.loads(socket.recv(60))["events"]
        assert sorted(each["type"] for each in events) == ["cancelled"] + ["trade"] * 4
        belfry("replay", "--data", site.data, "--config", site.config, *site.log, "--verify")
