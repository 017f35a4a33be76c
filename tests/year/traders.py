"""One trading day, much like any other, but with ids, keys and option series that no other day has."""

import json
from collections import Counter
from datetime import timedelta

import httpx

from belfry_protocols.boe import messages
from tests.services.sequencer.fix.peer import log_on
from tests.services.sequencer.ports.peers import boe_port
from tests.support import order

STOCKS = ["ZVZZT", "ZWZZT", "ZXZZT", "ZBZX"]
# What every day must have had, so that a level year cannot be an empty one.
DAILY = ("trade", "route", "series_listed", "review")


class Traders:
    def __init__(self, exchange, size):
        """`size` is how many of each kind of thing a day has."""
        self.exchange, self.size = exchange, size
        self.events = Counter()
        self.http = httpx.Client(timeout=60, trust_env=False)
        # This session never starts its numbers again.
        self.fix_seq = 1

    def post(self, commands, who="operator", key=None):
        headers = {"Authorization": f"Bearer {self.exchange.token(who)}", "Belfry-Events": "all"}
        headers |= {"Idempotency-Key": key} if key else {}
        response = self.http.post(self.exchange.endpoints["http"] + "/v1/commands", json=commands, headers=headers)
        events = json.loads(response.raise_for_status().content)
        assert not (refused := [each for each in events if each["type"] == "rejected"]), refused[0]
        self.events.update(each["type"] for each in events)
        return events

    def trade(self, day):
        before = self.events.copy()
        self.post({"type": "clock", "at": f"{day}T09:20:00"})
        self.post([{"type": "instrument", "symbol": "ZBZX", "listing": "BZX", "prev_close": "10.00"}])
        self.post(self.crossing(f"{day}-open", "ZBZX", tif="open"))
        series = [
            f"{STOCKS[n % 2]:<6}{day + timedelta(days=9):%y%m%d}C{1000 * (5 + n // 2):08}" for n in range(self.size)
        ]
        self.post([{"type": "instrument", "symbol": each} for each in [*STOCKS[:3], *series]])
        self.post({"type": "clock", "at": f"{day}T10:00:00"})
        self.in_stocks(day)
        self.in_options(day, series)
        self.by_fix(day)
        self.by_boe(day)
        self.post({"type": "clock", "at": f"{day}T18:00:00"})
        assert all(self.events[kind] > before[kind] for kind in DAILY), self.events - before

    def crossing(self, id, symbol, price="10.00", **more):
        return [
            order(f"{id}-b", "buy", 200, price, symbol=symbol, **more),
            order(f"{id}-s", "sell", 100, price, symbol=symbol, member="BBBB", **more),
        ]

    def in_stocks(self, day):
        commands = []
        for n in range(self.size):
            symbol, id = STOCKS[n % len(STOCKS)], f"{day}-{n}"
            commands += [
                *self.crossing(id, symbol, tif="gtc"),
                order(f"{id}-gtd", "buy", 100, "9.80", symbol=symbol, tif="gtd", expire_at=f"{day}T15:00:00"),
                order(f"{id}-reserve", "sell", 500, "10.20", symbol=symbol, tif="gtx", max_floor=100),
                order(f"{id}-away", "sell", 100, "10.05", symbol=symbol, member="BBBB", venue="BYX"),
                order(f"{id}-routed", "buy", 100, "10.05", symbol=symbol, handling="route", unfilled="cancel"),
            ]
        [first, *_] = [each for each in self.post(commands) if each["type"] == "trade"]
        self.post(
            {"type": "erroneous_ruling", "symbol": first["symbol"], "exec_id": first["exec_id"], "decision": "stand"}
        )
        for n in range(self.size // 4):
            self.post(order(f"{day}-keyed-{n}", "buy", 100, "9.50", tif="gtc"), "AAAA", f"{day}-{n}")

    def in_options(self, day, series):
        """Each leaves a position that is exercised, or lapses, at expiry."""
        terms = {"venue": "BZXO", "capacity": "customer"}
        self.post([each for symbol in series for each in self.crossing(str(day), symbol, "1.00", **terms)])

    def by_fix(self, day):
        ids = {f"{day}-fix-{n}" for n in range(self.size)}
        with log_on(self.exchange.endpoints, "BBBB", "8013=N", seq=self.fix_seq) as peer:
            for id in sorted(ids):
                peer.send("D", f"11={id}|55=ZVZZT|54=2|38=100|40=2|44=10.50|59=1")
            while ids:
                report = peer.receive()
                assert (report[35], report.get(150)) in [("0", None), ("8", "0"), ("8", "4")], report
                ids.discard(report.get(11))
            self.fix_seq = peer.seq

    def by_boe(self, day):
        with boe_port(self.exchange, self.exchange.endpoints["members"]["AAAA"]["boe"]) as peer:
            for n in range(self.size):
                terms = {"Side": "1", "OrderQty": 100, "Price": 90_000, "Symbol": "ZWZZT", "Capacity": "A"}
                peer.send(messages.NEW_ORDER, ClOrdID=f"{day}-{n}", **terms)
            assert {peer.receive()["type"] for _ in range(self.size)} == {"OrderAcknowledgment"}
