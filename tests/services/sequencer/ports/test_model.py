"""Seeded days on one session. Each request has exactly one answer, and a client that believes its reports is right.

The client sends bursts without waiting, so a request often depends on one that has not been answered yet.
"""

import random
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from itertools import count

import pytest

from belfry_protocols.boe import messages as m
from tests.services.sequencer.fix.peer import log_on
from tests.services.sequencer.ports.peers import bits, boe_port, fix_port, make_port, resting, units
from tests.support import order


@dataclass
class Believed:
    id: str
    symbol: str
    price: Decimal
    qty: int
    leaves: int
    filled: int = 0


class Fix:
    def __init__(self, exchange, member, on_a_port):
        self.exchange, self.member, self.peer = exchange, member, None
        self.port = on_a_port and make_port(exchange, member, cancel_on_disconnect="none", send_breaks=True)
        issued = exchange.request("POST", "/v1/credentials", json={"name": member}).json()
        self.endpoints = exchange.endpoints | {"members": {member: issued}}
        self.orders, self.answers = {}, []

    def connect(self, reset):
        seq, more = (1, "141=Y") if reset or not self.peer else (self.peer.seq, "")
        if self.port:
            self.peer = fix_port(self.exchange, self.port, seq, more)
        else:
            self.peer = log_on(self.endpoints, self.member, more, seq=seq)

    def leave(self):
        with self.peer:
            self.peer.send("5")
            while (message := self.peer.receive())[35] != "5":
                self.believe(message)

    def spelled(self, chance, kind, id, target, symbol, qty, price):
        """The bytes, and the key of the answer."""
        known = [number for number, each in self.orders.items() if each.id == target and each.symbol == symbol]
        ways = [
            f"41={target}",
            f"41={target}|55={symbol}",
            *[f"{way}37={n}" for n in known[-1:] for way in ("", f"41={target}|")],
        ]
        body = {
            "new": f"55={symbol}|54=1|38={qty}|40=2|44={price}|47=A|9303=B",
            "replace": f"{chance.choice(ways)}|38={qty}|44={price}|40=2|59={chance.choice('0000003')}",
            "cancel": chance.choice(ways),
            "status": f"55={symbol}",
        }[kind]
        id = target if kind == "status" else id
        code = {"new": "D", "replace": "G", "cancel": "F", "status": "H"}[kind]
        return self.peer.encode(code, f"11={id}|{body}"), (kind == "status", id)

    def settle(self, burst):
        self.peer.socket.sendall(burst + self.peer.encode("H", "11=END"))
        while (message := self.peer.receive())[11] != "END":
            self.believe(message)

    def believe(self, report):
        known = self.orders.get(report[37])
        if report[35] == "UCC":
            known.filled -= int(report[32])
        elif report[35] == "9" or report[150] == "8" or report[20] == "3":
            self.answers.append((report.get(20) == "3", report[11]))
            assert not known or (report[39] in "01") == (known.leaves > 0), (report, known)
        elif report[150] == "0":
            self.orders[report[37]] = known = Believed(
                report[11], report[55], Decimal(report[44]), *[int(report[38])] * 2
            )
        elif report[150] == "5":
            known.leaves += int(report[38]) - known.qty
            known.id, known.qty, known.price = report[11], int(report[38]), Decimal(report[44])
        elif report[150] == "4":
            known.leaves = 0
        else:
            known.leaves, known.filled = known.leaves - int(report[32]), known.filled + int(report[32])
        if report.get(20) == "0" and report[150] in "045":
            self.answers.append((False, report[11]))
        if known and report[35] == "8":
            assert (int(report[151]), int(report[14])) == (known.leaves, known.filled), (report, known)


class Boe:
    RETURNS = [bits(each, "Symbol", "Price", "OrderQty") for each in (m.ORDER_ACKNOWLEDGMENT,)]
    RETURNS.append(bits(m.ORDER_MODIFIED, "Price", "OrderQty", "LeavesQty"))

    def __init__(self, exchange, member, _):
        self.exchange, self.peer = exchange, None
        self.port = make_port(exchange, member, protocol="boe", cancel_on_disconnect="none", send_breaks=True)
        self.orders, self.answers, self.units = {}, [], {}

    def connect(self, reset):
        """After a reset it has forgotten everything, and learns it again from the day's replay."""
        if reset:
            self.orders, self.units = {}, {}
        self.peer = boe_port(self.exchange, self.port, units(self.units), *self.RETURNS)
        for message in self.peer.replayed:
            self.believe(message)
        self.answers = []

    def leave(self):
        self.peer.__exit__()

    def spelled(self, chance, kind, id, target, symbol, qty, price):
        terms = {"ClOrdID": id, "OrderQty": qty, "Price": int(price * 10_000)}
        if kind == "new":
            return self.peer.encode(m.NEW_ORDER, Side="1", Symbol=symbol, Capacity="A", RoutingInst="B", **terms), id
        if kind == "replace":
            return self.peer.encode(m.MODIFY_ORDER, OrigClOrdID=target, **terms), id
        return self.peer.encode(m.CANCEL_ORDER, OrigClOrdID=target), target

    def settle(self, burst):
        """A refused purge is told after all that is owed."""
        self.peer.write(burst + self.peer.encode(m.PURGE_ORDERS))
        while (message := self.peer.receive())["type"] != "PurgeRejected":
            self.believe(message)

    def believe(self, report):
        kind, id = report["type"], report["ClOrdID"]
        if report["sequence"]:
            assert report["sequence"] == self.units.get(report["unit"], 0) + 1
            self.units[report["unit"]] = report["sequence"]
        # One unit's messages can overtake another's, and an id may be used again once its order has ended.
        live = [each for each in self.orders.values() if each.id == id and each.leaves and each.unit == report["unit"]]
        known = self.orders.get(report.get("OrderID")) or (live[0] if live else None)
        if kind == "OrderAcknowledgment":
            new = Believed(id, report["Symbol"], Decimal(report["Price"]) / 10_000, *[report["OrderQty"]] * 2)
            self.orders[report["OrderID"]], new.unit = new, report["unit"]
        elif kind == "OrderModified":
            known.id, known.price, known.leaves = id, Decimal(report["Price"]) / 10_000, report["LeavesQty"]
        elif kind == "OrderCancelled":
            known.leaves = 0
        elif kind == "OrderExecution":
            known.leaves, known.filled = known.leaves - report["LastShares"], known.filled + report["LastShares"]
            assert known.leaves == report["LeavesQty"]
        elif kind == "TradeCancelOrCorrect":
            known.filled -= report["LastShares"]
        if kind not in ("OrderExecution", "TradeCancelOrCorrect"):
            self.answers.append(id)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "on_a_port"), [(Fix, False), (Fix, True), (Boe, True)])
def test_a_client_that_believes_its_reports_holds_the_engines_orders(exchange, kind, on_a_port, seed):
    member = f"{kind.__name__[0]}{'P' if on_a_port else 'R'}{seed}"
    chance, symbols, numbers = random.Random(member), [member + each for each in "ADEG"], count()
    client, used, trades = kind(exchange, member, on_a_port), [("none", symbols[0])], []
    client.connect(True)

    def outside():
        symbol = chance.choice(symbols)
        if trades and chance.random() < 0.3:
            trade = trades.pop(chance.randrange(len(trades)))
            ruling = {"type": "erroneous_ruling", "decision": "break", "reference_price": "5"}
            exchange.post(ruling | {"symbol": trade["symbol"], "exec_id": trade["exec_id"]})
            return
        events = exchange.post(order("x", "sell", 150, "10.00", symbol=symbol, member="BBBB", tif="ioc")).json()
        trades.extend(each for each in events if each["type"] == "trade")

    for _ in range(40):
        burst, asked = b"", []
        for action in chance.choices(
            ["new", "new", "replace", "replace", "cancel", "status"], k=chance.choice((1, 3, 9))
        ):
            live = [(each.id, each.symbol) for each in client.orders.values() if each.leaves]
            target, symbol = chance.choice(chance.choice([used[-3:], used, live or used]))
            id = chance.choice(used)[0] if action == "new" and chance.random() < 0.2 else f"o{next(numbers)}"
            symbol = chance.choice(symbols) if action == "new" else symbol
            terms = (symbol, 100 * chance.randint(1, 4), Decimal(chance.randint(999, 1002)) / 100)
            data, key = client.spelled(chance, action, id, target, *terms)
            burst, used = burst + data, [*used, (id, symbol)]
            asked.append(key)
        client.settle(burst)
        assert Counter(client.answers) == Counter(asked)
        client.answers = []
        if chance.random() < 0.15:
            client.leave()
            outside()
            client.connect(chance.random() < 0.5)
        outside()
        client.settle(b"")
        assert not client.answers
    believed = [(each.id, each.leaves, f"{each.price:.2f}") for each in client.orders.values() if each.leaves]
    assert Counter(believed) == Counter(each for symbol in symbols for each in resting(exchange, symbol))
    assert sum(each.filled for each in client.orders.values()) == sum(each["qty"] for each in trades) > 0
    client.leave()
