"""FIX orders in and reports out, through one sequencer on Kafka."""

import asyncio
import time

from belfry_schemas.commands import NewOrder
from belfry_schemas.reading import strict_decoder
from benchmarks import workloads
from benchmarks.site import Site, kafka
from tests.fix.peer import log_on

ORDERS, WINDOW, BURST = 300_000, 4000, 250
ACKNOWLEDGED = b"\x01150=0\x01"


async def drive(peer, bursts):
    reader, writer = await asyncio.open_connection(sock=peer.socket)
    sent = answered = 0
    tail, start = b"", time.perf_counter()
    while answered < len(bursts) * BURST:
        while sent < len(bursts) and sent * BURST - answered < WINDOW:
            writer.write(bursts[sent])
            sent += 1
        data = await reader.read(1 << 20)
        assert data, "the session ended"
        answered += (tail + data).count(ACKNOWLEDGED)
        tail = (tail + data)[1 - len(ACKNOWLEDGED) :]
    writer.close()
    return answered / (time.perf_counter() - start)


def report(_):
    """The new orders of (a), on one session. Their fills and IOC cancels are reported too, but not counted."""
    flow = workloads.plain(2 * ORDERS)
    commands = (each for block in flow for each in strict_decoder.decode_lines(block))
    orders = [each for each in commands if isinstance(each, NewOrder)][:ORDERS]
    with kafka() as hosts, Site(hosts) as site:
        issued = site.trade().http.post("/v1/credentials", json={"name": "AAAA"}).json()
        peer = log_on(site.endpoints | {"members": {"AAAA": issued}})
        terms = "11={0.id}|55={0.symbol}|54={1}|38={0.qty}|40=2|44={0.price}|59={2}|9303=B"
        messages = [
            peer.encode("D", terms.format(each, 1 + (each.side != "buy"), 3 * (each.tif == "ioc"))) for each in orders
        ]
        rate = asyncio.run(drive(peer, [b"".join(messages[at : at + BURST]) for at in range(0, ORDERS, BURST)]))
    yield "FIX, order in to report out", "10,000/s", f"{rate:,.0f}/s", rate >= 10_000
