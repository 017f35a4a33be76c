"""Order flow through separate services on Kafka, with each killed on the way."""

import json
import subprocess
from collections import Counter
from decimal import Decimal

from tests.app.files.test_market_data import LOBSTER, PITCH
from tests.support import BELFRY, belfry, json_lines, order, shared
from tests.system.cluster import Cluster

TRADE = ("venue", "symbol", "price", "qty", "buy_id", "sell_id")


def trades(events):
    return [[event[name] for name in TRADE] for event in events if event["type"] == "trade"]


def send_while_killing(cluster, file, output, victims):
    """Each victim is killed once the flow has moved on, and the flow cannot end before the last is."""
    cluster.wait_until((cluster.data / "endpoints.json").exists)
    command = [BELFRY, "send", file, "--data", cluster.data, "--patience", "300"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as sender, output.open("wb") as copy:
        try:
            for name in victims:
                copy.write(sender.stdout.read(60_000))
                assert sender.poll() is None
                # Taking what is waiting lets the sender go on, so that the kill finds a request in flight.
                copy.write(sender.stdout.read(1_000_000))
                cluster.services[name].kill()
                cluster.services[name].start()
            copy.write(sender.stdout.read())
            assert sender.wait() == 0
        finally:
            sender.kill()
    return json_lines(output.read_bytes())


def check_postgres(cluster, events):
    wanted = sorted(
        (e["exec_id"], e["venue"], e["symbol"], Decimal(e["price"]), e["qty"]) for e in events if e["type"] == "trade"
    )
    cluster.wait_until(lambda: len(cluster.sql("SELECT FROM trades")) >= len(wanted))
    assert cluster.sql("SELECT exec_id, venue, symbol, price, qty FROM trades ORDER BY 1") == wanted


def test_real_market_data_gives_the_same_trades_as_run(tmp_path, kafka, postgres):
    files, everything = [shared(PITCH), shared(LOBSTER)], []
    with Cluster(tmp_path, kafka, postgres) as cluster:
        # The two samples both trade AAPL, so the first one's orders are cleared before the second.
        for file, victims in zip(files, [["matcher-1"], list(cluster.services)], strict=True):
            cluster.wait_until((cluster.data / "endpoints.json").exists)
            everything += send(cluster, b'{"type":"mass_cancel","member":"MAKE"}')
            events = send_while_killing(cluster, file, tmp_path / "sent", victims)
            expected = json_lines(belfry("run", file).stdout)
            assert trades(events) == trades(expected)
            assert [(e["type"], e.get("id")) for e in events] == [(e["type"], e.get("id")) for e in expected]
            everything += events
        check_postgres(cluster, everything)
        book = send(cluster, b'{"type":"book","symbol":"AAPL"}')[0]
        best = [
            (Decimal(side[0]["price"]), sum(e["qty"] for e in side if e["price"] == side[0]["price"]))
            for side in (book["bids"], book["asks"])
        ]
        quote = "SELECT bid, bid_qty, ask, ask_qty FROM bats_one_quotes WHERE symbol = 'AAPL'"
        cluster.wait_until(lambda: cluster.sql(quote) == [(*best[0], *best[1])])
        replayed = json_lines(belfry("replay", *cluster.log, "--verify").stdout)
        assert sorted(map(json.dumps, replayed)) == sorted(map(json.dumps, [*everything, book]))


def send(cluster, line):
    return json_lines(belfry("send", "-", "--data", cluster.data, stdin=line).stdout)


def test_every_route_is_sent_once_and_comes_back(tmp_path, kafka, postgres):
    count, file = 9000, tmp_path / "routes.jsonl"
    offers = [order(f"s{n}", "sell", 100, "10.00", symbol=f"S{n}", venue="EDGX", member="BBBB") for n in range(count)]
    bids = [order(f"b{n}", "buy", 100, "10.00", symbol=f"S{n}", handling="route") for n in range(count)]
    file.write_text(
        "".join(f"{json.dumps(offer)}\n{json.dumps(bid)}\n" for offer, bid in zip(offers, bids, strict=True))
    )
    # Enough credit for all but 500 of them, wherever they are.
    with Cluster(
        tmp_path, kafka, postgres, f"[router]\ntimeout_s = 600\n[router.limits]\ncredit_limit = {(count - 500) * 1000}"
    ) as cluster:
        send_while_killing(cluster, file, tmp_path / "sent", ["router", "sequencer", "router", "matcher-0"])
        cluster.wait_until(lambda: cluster.sql("SELECT FROM bats_one_quotes WHERE bid IS NOT NULL")[499:])
        cluster.wait_until(lambda: len(cluster.sql("SELECT FROM trades")) >= count - 500)

        def all_back():
            events = json_lines(belfry("replay", *cluster.log, "--verify").stdout)
            return sum(event["type"] in ("route_fill", "route_return") for event in events) >= count and events

        events = cluster.wait_until(all_back)
        assert Counter(event["type"] for event in events) == {
            "accepted": 3 * count - 500,
            "route": count,
            "trade": count - 500,
            "route_fill": count - 500,
            "route_return": 500,
            "repriced": 500,
            "risk_limits_set": 1,
        }
        check_postgres(cluster, events)
