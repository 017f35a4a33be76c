import json

import pytest

from belfry_matcher.engine.core import Engine
from belfry_schemas.records import encoder
from tests.services.matcher.engine.flows import Flow
from tests.support import CLOCK, Exchange, order

SLID = {"symbol": "SLID"}
QUOTE = {"type": "away_quote", "center": "NYSE", "bid": "10.00"} | SLID


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A stopped exchange of two partitions, with a snapshot half way. Its second half starts at 11:00."""
    flow, engine, commands = Flow(5), Engine(), []
    for _ in range(900):
        command = flow.command()
        flow.observe(engine.apply_all([command], flow.now))
        commands += [json.loads(encoder.encode(command))] if not hasattr(command, "route_id") else []
    exchange = Exchange(tmp_path_factory.mktemp("history"), "--clock", CLOCK, "--partitions", 2)
    try:
        exchange.post(commands[1:400])
        exchange.post([QUOTE | {"ask": "10.02"}, order("first", "buy", 200, "10.02", member="BBBB", **SLID)])
        exchange.post(order("mine", "buy", 300, "10.02", **SLID))
        assert exchange.stop() == 0
        exchange.start()
        exchange.post({"type": "clock", "at": "11:00:00"})
        exchange.post([QUOTE | {"ask": "10.04"}, order("seller", "sell", 250, "10.02", member="CCCC", **SLID)])
        exchange.post({"type": "replace", "member": "AAAA", "id": "mine", "new_id": "=1+1", "price": "10.01"} | SLID)
        exchange.post(
            [order("far", "sell", 100, "10.03", member="CCCC", **SLID), order("\x1b[2J", "buy", 1, "1", **SLID)]
        )
        for start in range(400, len(commands), 20):
            exchange.post(commands[start : start + 20])
    finally:
        exchange.stop()
    return exchange.data
