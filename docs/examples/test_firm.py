"""A firm's own test. Installing Belfry gives pytest the fixture."""

import asyncio

SELL = {"type": "order", "symbol": "ZVZZT", "member": "BBBB", "id": "s1", "side": "sell", "qty": 100, "price": "10.01"}


def test_our_order_is_filled(belfry_exchange):
    belfry_exchange.send(SELL)

    async def our_software():
        async with belfry_exchange.client("AAAA") as client:
            await client.send(SELL | {"member": "AAAA", "side": "buy"})
            return await client.fills()

    assert [(fill.qty, fill.price) for fill in asyncio.run(our_software())] == [(100, "10.01")]
