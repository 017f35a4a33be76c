"""FIX orders in and reports out, through one sequencer on Kafka, beside the release."""

import asyncio
import time

from belfry_runtime import service
from belfry_schemas.commands import NewOrder
from belfry_schemas.reading import strict_decoder
from benchmarks import workloads
from benchmarks.builds import release
from benchmarks.load import PATIENCE_S
from benchmarks.site import NO_RATE_LIMIT, Site, kafka
from benchmarks.table import judged, noted
from benchmarks.usage import cpu_s, settle
from tests.fix.peer import log_on

MOST_COMMANDS = 1_000_000
MOST_ORDERS, TURNS, WINDOW, BURST = 200_000, 4, 4000, 250
TARGET = 100_000
ACKNOWLEDGED = b"\x01150=0\x01"
TERMS = "11={0.id}|55={0.symbol}|54={1}|38={0.qty}|40=2|44={0.price}|59={2}|9303=B"


class Session:
    def __init__(self, site):
        self.site, self.seconds, self.cpu_s = site, 0.0, 0.0
        self._peer = log_on(site.endpoints | {"members": {"AAAA": site.admit("AAAA")}})

    async def connect(self):
        self._reader, self.writer = await asyncio.open_connection(sock=self._peer.socket, limit=1 << 22)

    async def take_turn(self, orders):
        encode = self._peer.encode
        messages = [
            encode("D", TERMS.format(each, 1 + (each.side != "buy"), 3 * (each.tif == "ioc"))) for each in orders
        ]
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
            answered += data.count(ACKNOWLEDGED)
            tail = data[1 - len(ACKNOWLEDGED) :]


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
    with kafka() as hosts, Site(hosts, 1, NO_RATE_LIMIT) as new, Site(hosts, 1, NO_RATE_LIMIT, release()) as old:
        sessions = Session(new.trade()), Session(old.trade())
        service.run(race(sessions, orders))
    ours, theirs = (len(orders) / each.cpu_s for each in sessions)
    measure = "FIX, order in to report out, a CPU second of the sequencer"
    result = f"{ours:,.0f}/s: {ours / theirs:.2f} x {theirs:,.0f}/s"
    yield judged(measure, "2 x the release", f"{TARGET:,}/s", result, ours >= 2 * theirs, ours >= TARGET)
    ours, theirs = (len(orders) / each.seconds for each in sessions)
    yield noted("FIX, by the clock", f"{ours:,.0f}/s: {ours / theirs:.2f} x {theirs:,.0f}/s")
