"""All the members together. Each public method of `Floor` is something that the check can ask for."""

import asyncio
import json
import os
import random
import socket
import string
import time
import zlib
from collections import defaultdict
from itertools import count

import asyncpg
import httpx

from belfry import Client, events

from .feed import Subscriber
from .knocking import knock, request
from .sessions import BoeMember, FixMember
from .tally import PAUSE_S, SEQUENCER, Tally

URL = f"http://{SEQUENCER}:8080"
PARTITIONS = 4
PATIENCE_S = 180


def new_symbol(partition):
    """One that no earlier run has traded."""
    while True:
        symbol = "".join(random.choices(string.ascii_uppercase, k=6))
        if zlib.crc32(symbol.encode()) % PARTITIONS == partition:
            return symbol


def order(member, symbol, id, side, price="10.00", **more):
    return {
        "type": "order",
        "member": member,
        "symbol": symbol,
        "id": id,
        "side": side,
        "qty": 100,
        "price": price,
    } | more


class Floor:
    def __init__(self):
        self._tally = Tally()
        self._token = os.environ["OPERATOR_TOKEN"].strip()
        self._operator = Client(URL, self._token, patience=PATIENCE_S)
        self._crossed = [new_symbol(number % PARTITIONS) for number in range(8)]
        self._quiet = [new_symbol(number) for number in range(PARTITIONS)]
        self._symbols = {*self._crossed, *self._quiet}
        self._subscriber = Subscriber(self._tally)
        self._sessions, self._tasks, self._busy = [], [], set()
        self._is_open = asyncio.Event()
        self._ids = map(str, count())
        # By symbol, each fee in the order that it was first charged after another.
        self._fees = defaultdict(list)
        self._resting, self._returned, self._counted = set(), asyncio.Event(), set()

    def _run(self, work):
        self._tasks.append(asyncio.create_task(work))

    def _repeat(self, work):
        async def repeat():
            while await self._is_open.wait():
                self._busy.add(work)
                await work()
                self._busy.remove(work)
                await asyncio.sleep(PAUSE_S)

        self._run(repeat())

    async def _ask(self, method, path, **options):
        async with httpx.AsyncClient(headers={"Authorization": f"Bearer {self._token}"}, timeout=60) as http:
            return (await http.request(method, URL + path, **options)).raise_for_status().json()

    async def _until(self, trouble):
        give_up = time.monotonic() + PATIENCE_S
        while problem := await trouble():
            for task in [*self._tasks, *self._subscriber.connections.values()]:
                if task.done():
                    task.result()
            if time.monotonic() > give_up or self._tally.faults:
                raise RuntimeError(f"{problem}; {self._tally.faults[:5]}; {dict(self._tally.counts)}")
            await asyncio.sleep(0.3)

    async def _send(self, *commands):
        began = time.monotonic()
        answer = await self._operator.send(*commands)
        self._tally.waited("http", began)
        self._tally.faults += [f"http got {each}" for each in answer if isinstance(each, events.Rejected)]
        trades = [each for each in answer if isinstance(each, events.Trade)]
        for trade in trades:
            self._tally.tell("http", trade.exec_id)
        return trades

    async def _cross(self):
        sides = (("AAAA", "buy"), ("BBBB", "sell"))
        orders = [order(who, symbol, next(self._ids), side) for symbol in self._crossed for who, side in sides]
        trades = await self._send(*orders)
        if len(trades) != len(self._crossed):
            self._tally.faults.append(f"{len(self._crossed)} pairs of orders made {len(trades)} trades")
        for trade in trades:
            if self._fees[trade.symbol][-1:] != [trade.sell_fee]:
                self._fees[trade.symbol].append(trade.sell_fee)

    async def _knock(self):
        """An order that cannot trade, since nobody would be told if it did."""
        body = json.dumps(order("BBBB", random.choice(self._crossed), next(self._ids), "buy", "1.00", tif="ioc"))
        knocks = [knock(self._tally, SEQUENCER, 8080, request("POST", "/v1/commands", self._token, body))]
        knocks += [knock(self._tally, each, 8081, request("GET", "/v1/market/channels")) for each in self._markets]
        for task in map(asyncio.create_task, knocks):
            self._busy.add(task)
            task.add_done_callback(self._busy.remove)

    async def _watch(self, token):
        async with Client(URL, token, patience=PATIENCE_S) as client:
            async for event in client.events("start"):
                if isinstance(event, events.Trade) and event.symbol in self._symbols:
                    self._tally.tell("stream", event.exec_id)
                elif isinstance(event, events.RouteReturn) and event.symbol in self._symbols:
                    self._returned.set()

    def _join(self, kind, symbol, password):
        member = kind(self._tally, symbol, password)
        self._sessions.append(member)
        self._symbols.add(symbol)
        self._run(member.stay_connected())
        self._repeat(member.cross)

    async def start(self, services):
        async def unheard():
            return len(self._subscriber.next) < PARTITIONS and "the feed is silent"

        await self.follow(services)
        await self._until(unheard)
        issued = {name: await self._ask("POST", "/v1/credentials", json={"name": name}) for name in ("AAAA", "CCCC")}
        self._run(self._watch(issued["AAAA"]["token"]))
        self._join(FixMember, new_symbol(0), issued["CCCC"]["fix_password"])
        self._repeat(self._cross)
        self._repeat(self._knock)
        self._is_open.set()

    async def start_boe(self):
        symbol = new_symbol(1)
        port = {"member": "DDDD", "protocol": "boe", "sub_id": symbol[:4], "cancel_on_disconnect": "none"}
        self._join(BoeMember, symbol, (await self._ask("PUT", f"/v1/ports/{symbol}", json=port))["password"])

    async def follow(self, services):
        self._markets = services
        self._subscriber.follow(set(services))

    async def rest(self):
        """Two buys at one price in each partition, so that their priority can be seen to last."""
        await self._send(*[order("AAAA", symbol, id, "buy", tif="gtc") for symbol in self._quiet for id in "ab"])
        self._resting = {(symbol, id) for symbol in self._quiet for id in "ab"}

    async def take_the_resting(self):
        trades = await self._send(*[order("BBBB", symbol, id, "sell") for symbol in self._quiet for id in "ab"])
        self._resting = set()
        return [trade.buy_id for trade in trades]

    async def route(self):
        """The router has no way to NYSE, so it must tell a sequencer that the shares have come back."""

        async def away():
            return not self._returned.is_set() and "the route has not come back"

        symbol = new_symbol(2)
        self._symbols.add(symbol)
        self._returned.clear()
        quote = {"type": "away_quote", "symbol": symbol, "center": "NYSE", "ask": "10.00", "ask_qty": 100}
        await self._send(quote, order("AAAA", symbol, "routed", "buy", tif="ioc", handling="route"))
        await self._until(away)

    async def hear_multicast(self, group, port):
        with socket.socket(type=socket.SOCK_DGRAM) as listener:
            listener.bind((group, port))
            own = socket.inet_aton(socket.gethostbyname(socket.gethostname()))
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + own)
            listener.settimeout(10)
            try:
                return bool(await asyncio.to_thread(listener.recv, 2000))
            except TimeoutError:
                return False

    async def _disagreement(self):
        told = {name: each.keys() for name, each in self._tally.told.items()}
        made = told["http"] | told["fix"] | told["boe"]
        if unfilled := [id for member in self._sessions for id in member.unfilled]:
            return f"no fill has come for {unfilled}"
        for name, wanted in (("stream", told["http"]), ("feed", made)):
            if told[name] != wanted:
                return f"the {name} lacks {len(wanted - told[name])} trades, and has {len(told[name] - wanted)} more"
        postgres = await asyncpg.connect(os.environ["POSTGRES"].strip())
        rows = await postgres.fetch("SELECT exec_id FROM trades WHERE symbol = any($1)", list(self._symbols))
        await postgres.close()
        if sorted(row[0] for row in rows) != sorted(made):
            return f"{len(made)} trades were acknowledged, and Postgres has {len(rows)}"
        live = [each for name in ("AAAA", "BBBB", "CCCC", "DDDD") for each in await self._orders(name)]
        left = {(each["symbol"], each["id"]) for each in live if each["symbol"] in self._symbols}
        return left != self._resting and f"the open orders are {left}, and not {self._resting}"

    async def _orders(self, member):
        return json.loads(await self._operator._gateway.request("GET", f"/v1/orders?member={member}", {}))

    async def settle(self):
        """Stops trading until everyone agrees, and reports on the time since it last did."""
        tally = self._tally
        before = {each.NAME: len(tally.told[each.NAME]) for each in self._sessions} | {"http": len(tally.told["http"])}

        async def idle():
            return [name for name, trades in before.items() if len(tally.told[name]) == trades] and "not all trade"

        async def busy():
            return self._busy and f"these have had no answer: {self._busy}"

        await self._until(idle)
        self._is_open.clear()
        await self._until(busy)
        await self._until(self._disagreement)
        fresh = tally.told["http"].keys() - self._counted
        self._counted |= fresh
        for name in ("stream", "feed"):
            tally.waits[name] = max(0, *[tally.told[name][each] - tally.told["http"][each] for each in fresh])
        report = {"trades": len(tally.told["feed"]), "waits": tally.waits, "counts": dict(tally.counts)}
        report |= {"faults": tally.faults, "fees": sorted({tuple(each) for each in self._fees.values()})}
        tally.waits, tally.faults = {}, []
        tally.counts.clear()
        self._is_open.set()
        return report
