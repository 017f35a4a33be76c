"""Three days over real multicast, between network namespaces, from two shards in two replicas.

Replica `a` sends the A line and replica `b` the B line. A router between them and the subscribers loses and reorders.
"""

import json
import os
import random
import shutil
import signal
import sys
from contextlib import ExitStack
from itertools import count

import pytest

from tests.faults.hosts import make_hosts
from tests.support import BELFRY, ROOT, Process, belfry, order, require
from tests.system.separate import Separate

SERIES = "ZVZZT 160617C00010000"
WATCHED = {"AAPL": "BZX", "IBM": "BZX", "ZVZZT": "BZX", SERIES: "BZXO"}
# Two venues, each with two units.
UNITS = 4
CONFIG = """units = ["A", "M"]
[marketdata.pitch.BZX]
group = "239.77.0.1"
gap_group = "239.77.0.2"
b_group = "239.77.0.3"
b_gap_group = "239.77.0.4"
spin_port = 18000
[marketdata.pitch.BZXO]
group = "239.77.1.1"
gap_group = "239.77.1.2"
b_group = "239.77.1.3"
b_gap_group = "239.77.1.4"
spin_port = 18100
"""
# The feeds go on without it. This is the namespace's own loopback.
NO_POSTGRES = "postgresql://127.0.0.1:1/none"


class Market:
    """Random orders, and what the engine says of them."""

    def __init__(self, door):
        self.door, self.chance, self.ids, self.live, self.traded = door, random.Random(1), count(), [], {}

    def command(self):
        chance = self.chance
        if self.live and chance.random() < 0.3:
            about = self.live.pop(chance.randrange(len(self.live)))
            change = chance.choice([{"qty": chance.randint(1, 900)}, {"price": self.price()}, None])
            return about | ({"type": "replace"} | change if change else {"type": "cancel"})
        symbol = chance.choice(list(WATCHED))
        about = {"symbol": symbol, "venue": WATCHED[symbol], "member": "AAAA", "id": f"o{next(self.ids)}"}
        terms = chance.choice([{}, {}, {"hidden": True}, {"max_floor": 100}, {"attributed": True}, {"tif": "gtx"}])
        terms = {"capacity": "customer"} if symbol == SERIES else terms
        self.live.append(about)
        return order("", chance.choice(["buy", "sell"]), chance.randint(1, 900), self.price()) | about | terms

    def price(self):
        return f"{self.chance.randint(95, 105) / 10:.2f}"

    def trade(self, requests):
        """Many small ones, so that there are many datagrams to lose."""
        for _ in range(requests):
            events = self.door.post([self.command() for _ in range(6)])
            self.traded |= {str(each["exec_id"]): each["qty"] for each in events if each["type"] == "trade"}

    def move_to(self, day, time):
        self.door.post({"type": "clock", "at": f"2016-06-{day:02}T{time}:00"})

    def books(self):
        books = self.door.post([{"type": "book", "symbol": name, "venue": venue} for name, venue in WATCHED.items()])
        return {
            book["symbol"]: [
                [[each["shown_price"], each["shown_qty"]] for each in book[side] if each["shown_qty"]]
                for side in ("bids", "asks")
            ]
            for book in books
        }


class Keeper(Process):
    def __init__(self, start, table, before):
        """The trades `before` it joined are not its to see."""
        self.file, self.before = table.with_name("keeper.json"), before
        script = [
            sys.executable,
            "-P",
            ROOT / "tests/services/marketdata/keeper.py",
            table,
            self.file,
            json.dumps(WATCHED),
        ]
        super().__init__(table.with_name("keeper.log"), *start, *script)
        self.wait_until(self.file.exists)
        self.await_count("spin_finished", UNITS)

    def known(self):
        known = json.loads(self.file.read_text())
        return known | {"traded": {key: qty for key, qty in known["traded"].items() if key not in self.before}}

    def await_count(self, kind, number):
        self.wait_until(lambda: self.known()["seen"].get(kind, 0) >= number)

    def await_state(self, **wanted):
        try:
            self.wait_until(lambda: wanted.items() <= self.known().items())
        except AssertionError:
            assert {name: self.known()[name] for name in wanted} == wanted, self.said()
            raise


@pytest.fixture
def stack():
    require(os.geteuid() == 0 and shutil.which("ip"), "this needs root and iproute2")
    with ExitStack() as stack:
        yield stack


def start_marketdata(site, hosts, host, index):
    folder = site.folder / host
    if not folder.exists():
        folder.mkdir()
        (folder / "log.sqlite").symlink_to(site.data / "log.sqlite")
    settings = {"LINES": host.upper(), "MULTICAST_INTERFACE": hosts.address(host)}
    settings |= {f"PITCH__{venue}__PROXY_PORT": 17000 + 10 * n + index for n, venue in enumerate(("BZX", "BZXO"))}
    flags = ["--data", folder, "--config", site.config, "--host", hosts.address(host), "--postgres", NO_POSTGRES]
    flags += ["--index", index, "--count", 2, "--http-port", 0, "--feed-port", 0, "--pitch-port", 0]
    variables = [f"BELFRY_MARKETDATA__{name}={value}" for name, value in settings.items()]
    process = Process(folder / f"{index}.log", *hosts.on(host), "env", *variables, BELFRY, "marketdata", *flags)
    site.started.append(process)
    return process


def test_a_handlers_books_equal_the_engines_and_it_sees_each_trade_once(stack, tmp_path):
    hosts, site = stack.enter_context(make_hosts()), stack.enter_context(Separate(tmp_path, CONFIG))
    site.matcher()
    market = Market(site.sequencer().ready())
    servers = {(host, index): start_marketdata(site, hosts, host, index) for host in "ab" for index in range(2)}
    market.door.post([{"type": "instrument", "symbol": symbol} for symbol in WATCHED])
    rows = []
    for (host, index), server in servers.items():
        file = tmp_path / host / "endpoints.json"
        server.wait_until(lambda file=file, index=index: file.exists() and f"marketdata-{index}" in file.read_text())
    for host in "ab":
        rows += json.loads(belfry("channels", "--data", tmp_path / host, "--json").stdout)
    addresses = [row[kind] for row in rows for kind in ("address", "gap")]
    lossy = [sys.executable, "-P", ROOT / "tests/services/marketdata/lossy.py", hosts.address("hub"), *addresses]
    site.started.append(router := Process(tmp_path / "router.log", *hosts.on("hub"), *lossy))
    router.wait_until(lambda: "routing" in router.said())
    table = tmp_path / "channels.json"
    table.write_text(json.dumps(rows).replace("239.77.", "239.78."))

    market.trade(20)
    site.started.append(keeper := Keeper(hosts.on("kafka-1"), table, market.traded))
    keeper.await_state(books=market.books())
    market.traded = {}

    def pause_the_reader():
        keeper.popen.send_signal(signal.SIGSTOP)
        market.trade(60)
        keeper.popen.send_signal(signal.SIGCONT)

    def kill_a_replica():
        """Then one unit has one line, and the other replica's proxy, until it is back."""
        servers["a", 1].kill()
        market.trade(60)
        keeper.await_state(books=market.books())
        servers["a", 1].start()

    def kill_both():
        """What happens while both are away is on no line at all."""
        servers["b", 0].kill()
        servers["a", 0].kill()
        market.trade(60)
        servers["b", 0].start()

    for day, fault in enumerate((pause_the_reader, kill_a_replica, kill_both), 1):
        if day > 1:
            market.move_to(day, "06:00")
            keeper.await_state(statuses="AAAS")
            market.move_to(day, "10:00")
        market.trade(30)
        fault()
        market.trade(30)
        books = market.books()
        assert all(bids and asks for bids, asks in books.values())
        keeper.await_state(books=books, traded=market.traded, statuses="TTTT")
        market.move_to(day, "17:00")
        keeper.await_count("end_of_session", UNITS * day)
        keeper.await_state(books=market.books(), traded=market.traded, missed=0)
    assert len(market.traded) > 500
    assert keeper.known()["seen"]["spin_finished"] == UNITS
