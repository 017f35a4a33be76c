"""A simulated trading center: it quotes, and takes the router's orders over FIX."""

import asyncio
import random
import time
from collections import OrderedDict
from decimal import Decimal
from hmac import compare_digest
from itertools import count
from secrets import token_hex
from typing import Final

from belfry.cli.flags import Conditions
from belfry.lab.away import AwayOrder, Center
from belfry_protocols.fix.bats import DICTIONARY
from belfry_protocols.fix.codec import Framer, Message
from belfry_protocols.fix.instruments import SIDE_CODES, SIDES, symbol_fields, symbol_in
from belfry_protocols.fix.session import Fields, Session
from belfry_runtime.errors import BadInput
from belfry_runtime.fix_link import Link, first_messages, real_time_ms
from belfry_runtime.gateway import Gateway
from belfry_runtime.listening import listen, serve_tcp
from belfry_runtime.secret_text import secret_in
from belfry_runtime.service import run_together
from belfry_schemas.commands import AwayQuote, BaseCommand
from belfry_schemas.prices import CENT, parse_price, price_text

_ORDERS_REMEMBERED: Final = 100_000


class AwayMarket:
    """The FIX session of a `Center`, and its outages."""

    def __init__(self, center: str, password: str, conditions: Conditions) -> None:
        self.center = center
        self._password = password
        self._conditions = conditions
        self._chance = random.Random()
        self._started = time.monotonic()
        self._core = Center(center, self._chance, conditions.fade_pct, self._on_change)
        self._orders: OrderedDict[str, AwayOrder] = OrderedDict()
        self._link: Link | None = None
        self._exec_ids = (f"{start}-{number}" for start in [token_hex(4)] for number in count(1))

    def is_down(self) -> bool:
        up_s, down_s = self._conditions.outage or (1, 0)
        return (time.monotonic() - self._started) % (up_s + down_s) >= up_s

    def wander(self, symbol: str, fair_cents: int) -> AwayQuote:
        """Quote afresh, a few cents either side of a price."""
        chance = self._chance
        bid, ask = max(1, fair_cents - chance.randint(1, 4)), fair_cents + chance.randint(1, 4)
        sizes = [100 * chance.randint(1, 5) for _ in range(2)]
        return self.show(
            AwayQuote(symbol, self.center, price_text(bid * CENT), sizes[0], price_text(ask * CENT), sizes[1])
        )

    def show(self, quote: AwayQuote) -> AwayQuote:
        return self._core.show(quote)

    def take_news(self) -> list[BaseCommand]:
        """Its trades, and the quotes that they changed, since this was last called."""
        if self.is_down() and self._link is not None:
            self._link.close()
        return self._core.take_news()

    async def connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        framer = Framer()
        first = await first_messages(reader, framer)
        if (
            first
            and self._link is None
            and not self.is_down()
            and compare_digest(first[0].get(554).encode(), self._password.encode())
        ):
            self._link = Link(
                reader, writer, framer, Session(DICTIONARY, self.center, first[0].get(49), real_time_ms())
            )
            try:
                await self._link.run(first, self._handle)
            finally:
                self._link = None

    async def _handle(self, messages: list[Message]) -> None:
        await asyncio.sleep(self._conditions.delay_ms / 1000)
        for message in messages:
            order = self._orders.get(message.get(41) or message.get(11))
            if message.type == "D" and order is None:
                self._enter(message)
            elif order is None and message.type in ("F", "H"):
                unknown = AwayOrder(message.get(41) or message.get(11), symbol_in(message), _side_in(message), 0, 0)
                self._report(unknown, [(20, "3"), (150, "8"), (39, "8"), (103, "5"), (58, "unknown order")])
            elif order is not None and not (message.type == "F" and self._core.cancel(order.id)):
                self._report(order, [(20, "3" if message.type == "H" else "0")])

    def _enter(self, message: Message) -> None:
        limit = parse_price(format(Decimal(message.get(44) or 0), "f"))
        order = AwayOrder(message.get(11), symbol_in(message), _side_in(message), int(Decimal(message.get(38))), limit)
        self._orders[order.id] = order
        if len(self._orders) > _ORDERS_REMEMBERED:
            self._orders.popitem(last=False)
        self._core.enter(order, message.get(18) == "M", message.get(59) == "0")

    def _on_change(self, order: AwayOrder, qty: int, price: str) -> None:
        self._report(order, [(32, str(qty)), (31, price)] if qty else [])

    def _report(self, order: AwayOrder, more: Fields) -> None:
        status = "4" if order.cancelled else "2" if order.filled == order.qty else "1" if order.filled else "0"
        fields = {
            37: order.id, 11: order.id, 17: next(self._exec_ids), 20: "0", 150: status, 39: status,
            54: SIDE_CODES[order.side], 151: str(0 if order.cancelled else order.qty - order.filled),
            14: str(order.filled), 6: price_text(order.average_price()),
        }  # fmt: skip
        if self._link is not None:
            self._link.send("8", list((fields | dict(symbol_fields(order.symbol)) | dict(more)).items()))


def _side_in(message: Message) -> str:
    return SIDES.get(message.get(54), "buy")


def away_password() -> str:
    if password := secret_in("BELFRY_AWAY_PASSWORD", "latin-1"):
        return password
    raise BadInput("set BELFRY_AWAY_PASSWORD to the password that the router will log on with")


async def simulate(center: str, quotes: list[str], port: int, conditions: Conditions, gateway: Gateway) -> None:
    password = away_password()
    try:
        fair = {symbol.upper(): int(Decimal(price) * 100) for symbol, price in (each.split("=") for each in quotes)}
    except (ValueError, ArithmeticError):
        raise BadInput("--quote takes a symbol and a price, such as ZVZZT=10.00") from None
    if min(fair.values()) < 1 or (conditions.outage and min(conditions.outage) <= 0):
        raise BadInput("prices and the lengths of an outage must be above zero")
    market, session = AwayMarket(center, password, conditions), f"away-{token_hex(8)}"

    async def publish() -> None:
        for number in count(1):
            news = market.take_news()
            # In an outage its last quotes stand, which is what makes one hurt.
            if number % 10 == 1 and not market.is_down():
                news += [market.wander(symbol, cents) for symbol, cents in fair.items()]
            if news:
                await gateway.submit(session, number, news)
            await asyncio.sleep(0.1)

    with listen("127.0.0.1", port, "--port") as listener:
        try:
            await run_together(publish(), serve_tcp(market.connect, listener, None))
        finally:
            await gateway.aclose()
