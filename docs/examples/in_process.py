"""Watch a bid slide to avoid locking another market, and then trade at its ranked price."""

from belfry import Exchange
from belfry.commands import AwayQuote, NewOrder

exchange = Exchange()
events = exchange.send(
    AwayQuote("ZVZZT", "NYSE", bid="10.00", ask="10.01"),
    NewOrder("ZVZZT", "AAAA", "b1", "buy", 100, "10.01"),
    {"type": "order", "symbol": "ZVZZT", "member": "BBBB", "id": "s1", "side": "sell", "qty": 100, "price": "10.00"},
)
for event in events:
    print(type(event).__name__, event.price, event.rule)
