"""FIX and BOE orders in and reports out, through one sequencer on Kafka, beside the release's FIX."""

import asyncio
import time

from belfry_protocols.boe import messages as boe
from belfry_protocols.boe.codec import encode
from belfry_runtime import service
from belfry_schemas.commands import NewOrder
from belfry_schemas.reading import strict_decoder
from benchmarks import workloads
from benchmarks.builds import release
from benchmarks.load import PATIENCE_S
from benchmarks.site import NO_RATE_LIMIT, Site, kafka
from benchmarks.table import judged, noted
from benchmarks.usage import cpu_s, settle
from tests.services.sequencer.fix.peer import log_on
from tests.services.sequencer.ports.peers import Boe, units

MOST_COMMANDS = 1_000_000
MOST_ORDERS, TURNS, WINDOW, BURST = 200_000, 4, 4000, 250
TARGET = 100_000
TERMS = "11={0.id}|55={0.symbol}|54={1}|38={0.qty}|40=2|44={0.price}|59={2}|9303=B"


PORT = """[ports.boe]
member = "AAAA"
sub_id = "0001"
protocol = "boe"
allow = ["127.0.0.1"]
orders_per_second = 1_000_000_000
max_qty = 999_999
cancel_on_disconnect = false
"""


class Session:
    acknowledged = b"\x01150=0\x01"

    def __init__(self, site):
        self.site, self.seconds, self.cpu_s = site, 0.0, 0.0
        self._peer = self._log_on()

    def _log_on(self):
        return log_on(self.site.endpoints | {"members": {"AAAA": self.site.admit("AAAA")}})

    def _encode(self, order):
        return self._peer.encode("D", TERMS.format(order, 1 + (order.side != "buy"), 3 * (order.tif == "ioc")))

    async def connect(self):
        self._reader, self.writer = await asyncio.open_connection(sock=self._peer.socket, limit=1 << 22)

    async def arrive(self):
        pass

    async def take_turn(self, orders):
        messages = [self._encode(each) for each in orders]
        await self.arrive()
        bursts = [b"".join(messages[at : at + BURST]) for at in range(0, len(messages), BURST)]
        used, start = cpu_s(self.site.sequencer), time.perf_counter()
        async with asyncio.timeout(PATIENCE_S):
            await self._drive(bursts, len(orders))
        self.seconds += time.perf_counter() - start
        self.cpu_s += cpu_s(self.site.sequencer) - used
        settle(self.site.matcher)

    async def _drive(self, bursts, orders):
        sent, answered, tail = 0, 0, b""
        while answered < orders:
            while sent < len(bursts) and sent * BURST - answered < WINDOW:
                self.writer.write(bursts[sent])
                sent += 1
            data = tail + await self._reader.read(1 << 20)
            assert len(data) > len(tail), "the session ended"
            answered += data.count(self.acknowledged)
            tail = data[1 - len(self.acknowledged) :]


class BoeSession(Session):
    """It logs in for each turn, since it could send no heartbeats while the others take theirs."""

    # The start of an Order Acknowledgment with no optional fields.
    acknowledged = bytes.fromhex("baba2e0025")

    def _log_on(self):
        return None

    def _encode(self, order):
        values = {"ClOrdID": order.id, "Side": "12"[order.side != "buy"], "OrderQty": order.qty, "Capacity": "A"}
        values |= {"Symbol": order.symbol, "Price": round(float(order.price) * 10_000), "RoutingInst": "B"}
        return encode(boe.NEW_ORDER, values | {"TimeInForce": "03"[order.tif == "ioc"]})

    async def connect(self):
        pass

    async def arrive(self):
        self._peer = Boe(self.site.endpoints["boe"], beating=False)
        while self._peer.log_in({"sub_id": "0001", "user": "AAAA", "password": ""}, units({}, 1)) != "A":
            self._peer = Boe(self.site.endpoints["boe"], beating=False)
        await super().connect()

    async def take_turn(self, orders):
        await super().take_turn(orders)
        self.writer.close()
        await self.writer.wait_closed()


async def race(sessions, orders):
    size = -(-len(orders) // TURNS)
    for session in sessions:
        await session.connect()
    for start in range(0, len(orders), size):
        for session in sessions:
            await session.take_turn(orders[start : start + size])
    for session in sessions:
        session.writer.close()


def report(count):
    """The plain flow's new orders, on one session. Their fills and IOC cancels are reported too, but not counted."""
    flow = workloads.named("still", min(count, MOST_COMMANDS)).blocks()[: 2 * MOST_ORDERS // workloads.BLOCK]
    commands = (each for block in flow for each in strict_decoder.decode_lines(block))
    orders = [each for each in commands if isinstance(each, NewOrder)][:MOST_ORDERS]
    with (
        kafka() as hosts,
        Site(hosts, 1, NO_RATE_LIMIT) as new,
        Site(hosts, 1, NO_RATE_LIMIT, release()) as old,
        Site(hosts, 1, NO_RATE_LIMIT + "\n" + PORT) as binary,
    ):
        sessions = Session(new.trade()), Session(old.trade()), BoeSession(binary.trade())
        service.run(race(sessions, orders))
    ours, theirs, by_boe = (len(orders) / each.cpu_s for each in sessions)
    measure = "FIX, order in to report out, a CPU second of the sequencer"
    result = f"{ours:,.0f}/s: {ours / theirs:.2f} x {theirs:,.0f}/s"
    yield judged(measure, "2 x the release", f"{TARGET:,}/s", result, ours >= 2 * theirs, ours >= TARGET)
    result = f"{by_boe:,.0f}/s: {by_boe / ours:.2f} x FIX"
    yield judged("BOE, the same", "1.5 x FIX", "3 x FIX", result, by_boe >= 1.5 * ours, by_boe >= 3 * ours)
    ours, theirs, by_boe = (len(orders) / each.seconds for each in sessions)
    yield noted("BOE, by the clock", f"{by_boe:,.0f}/s")
    yield noted("FIX, by the clock", f"{ours:,.0f}/s: {ours / theirs:.2f} x {theirs:,.0f}/s")
