"""Members that trade through any fault, and remember all that they sent and heard.

The simulation and the chaos run share them, and give them a fake or a real network.
"""

import asyncio
from contextlib import suppress
from dataclasses import replace
from itertools import count, cycle

from belfry.cli.flags import Conditions
from belfry.demo.away_market import AwayMarket
from belfry_protocols.boe import codec, messages
from belfry_protocols.fix.bats import DICTIONARY
from belfry_protocols.fix.codec import Framer, timestamp
from belfry_protocols.fix.session import Session
from belfry_runtime.fix_link import Link, real_time_ms
from belfry_schemas.commands import Cancel, NewOrder
from belfry_schemas.traffic import decode_events
from tests.services.sequencer.ports.peers import units

# Two in each of two partitions.
SYMBOLS = ("AAPL", "IBM", "SPY", "GE")
VENUES = ("BZX", "EDGX")
LENIENT = replace(DICTIONARY, values={}, lenient=True)
# A member that never waited would bury an exchange on busy cores under a backlog that only grows.
MAX_UNANSWERED = 100


def in_turn(chance, addresses):
    """A member whose connection fails tries its other address next."""
    return cycle(chance.sample(addresses, len(addresses)))


class Trader:
    def __init__(self, member, chance, pause_s):
        self.member, self.chance, self.pause_s = member, chance, pause_s
        self.trading = True
        self.orders = []
        # When it sent each order that was taken, and when it heard so.
        self.waits = []

    def next_command(self, venue):
        chance = self.chance
        if self.orders and chance.random() < 0.25:
            order = chance.choice(self.orders[-20:])
            return Cancel(order.symbol, self.member, order.id, order.venue)
        side = chance.choice(("buy", "sell"))
        cents = 1000 + chance.randint(-4, 3) * (1 if side == "buy" else -1)
        terms = chance.choice([{}, {}, {"handling": "route"}, {"tif": "ioc"}, {"handling": "route", "tif": "ioc"}])
        what = (side, 100 * chance.randint(1, 4), f"{cents / 100:.2f}", venue)
        self.orders.append(NewOrder(chance.choice(SYMBOLS), self.member, f"o{len(self.orders)}", *what, **terms))
        return self.orders[-1]

    async def pause(self):
        await asyncio.sleep(self.chance.uniform(0, 2 * self.pause_s))


class HttpTrader(Trader):
    """`submit` repeats a request, by its session and number, until it is answered."""

    def __init__(self, member, chance, pause_s, submit):
        super().__init__(member, chance, pause_s)
        self.submit = submit
        self.events = []
        self.done = False

    async def run(self):
        now = asyncio.get_running_loop().time
        for number in count(1):
            if not self.trading:
                break
            commands, sent = [self.next_command(self.chance.choice(VENUES)) for _ in range(3)], now()
            self.events += decode_events(await self.submit("orders", number, commands))
            self.waits.append((sent, now()))
            await self.pause()
        self.done = True


class FixTrader(Trader):
    """One session, whose numbers last through every reconnection."""

    def __init__(self, member, chance, pause_s, password, addresses):
        super().__init__(member, chance, pause_s)
        self.password, self.addresses = password, addresses
        self.reports = []
        self.link = None
        self.session = Session(LENIENT, member, "BZX", 0)
        self.unanswered = {}

    @property
    def done(self):
        return not self.trading and not self.unanswered

    async def run(self):
        await asyncio.gather(self.stay_connected(), self.trade())

    async def stay_connected(self):
        async def keep(_):
            """Having this makes the link keep its messages for a resend."""

        for address in in_turn(self.chance, self.addresses):
            with suppress(OSError):
                async with asyncio.timeout(2):
                    reader, writer = await asyncio.open_connection(*address)
                last, self.session = self.session, Session(LENIENT, self.member, "BZX", real_time_ms())
                self.session.next_in, self.session.next_out = last.next_in, last.next_out
                self.session.stored = last.stored
                self.session.log_on(2, [(554, self.password)])
                self.link = Link(reader, writer, Framer(), self.session)
                self.link.persist = keep
                try:
                    await self.link.run([], self.hear)
                finally:
                    self.link = None
                    writer.close()
            await asyncio.sleep(0.3)

    async def hear(self, messages):
        for message in messages:
            assert message.type in ("8", "9"), message.fields
            self.reports.append(message.fields | {35: message.type})
            sent = self.unanswered.pop(message.get(11), None)
            if sent is not None and message.get(150) == "0":
                self.waits.append((sent, asyncio.get_running_loop().time()))

    async def trade(self):
        for number in count():
            await self.pause()
            if not self.trading:
                return
            if self.link is None or not self.session.logged_on or len(self.unanswered) >= MAX_UNANSWERED:
                continue
            command = self.next_command("BZX")
            common = [(55, command.symbol), (60, timestamp(real_time_ms()))]
            if isinstance(command, Cancel):
                self.link.send("F", [(11, f"c{number}"), (41, command.id), (54, "1"), *common])
                continue
            what = [(54, "1" if command.side == "buy" else "2"), (38, str(command.qty)), (44, command.price)]
            how = [(59, "3" if command.tif == "ioc" else "0"), (9303, "R" if command.handling == "route" else "B")]
            self.unanswered[command.id] = asyncio.get_running_loop().time()
            self.link.send("D", [(11, command.id), (21, "1"), (40, "2"), *what, *how, *common])


class BoeTrader(Trader):
    """After each login it sends again what the exchange says that it has not had, and nothing else."""

    # As FIX's ExecType.
    KINDS = {"OrderAcknowledgment": "0", "OrderCancelled": "4", "OrderRestated": "D", "OrderExecution": "1"}

    def __init__(self, member, chance, pause_s, password, addresses):
        super().__init__(member, chance, pause_s)
        self.login = {"SessionSubID": "0001", "Username": member, "Password": password}
        self.addresses, self.writer, self.units = addresses, None, {}
        self.reports, self.sent, self.sent_at = [], [], {}
        self.unanswered = set()

    @property
    def done(self):
        return not self.trading and self.writer is not None

    async def run(self):
        await asyncio.gather(self.stay_connected(), self.trade())

    async def stay_connected(self):
        for address in in_turn(self.chance, self.addresses):
            with suppress(OSError):
                async with asyncio.timeout(2):
                    reader, writer = await asyncio.open_connection(*address)
                writer.write(codec.encode(messages.LOGIN_REQUEST, self.login | {"groups": b"\1" + units(self.units)}))
                framer, beating = codec.Framer(), asyncio.create_task(self.beat(writer))
                try:
                    while data := await asyncio.wait_for(reader.read(65536), 5):
                        for message in framer.feed(data):
                            self.hear(codec.decode(message), writer)
                finally:
                    self.writer = None
                    beating.cancel()
                    writer.close()
            await asyncio.sleep(0.3)

    async def beat(self, writer):
        while not writer.is_closing():
            writer.write(codec.encode(messages.CLIENT_HEARTBEAT, {}))
            await asyncio.sleep(1)

    def hear(self, message, writer):
        if message["type"] == "LoginResponse":
            assert message["Status"] in "ABSN", message
            self.last_received = message["LastReceived"]
        elif message["type"] == "ReplayComplete":
            self.writer = writer
            writer.write(b"".join(self.sent[self.last_received :]))
        elif "ClOrdID" in message:
            if message["sequence"]:
                assert message["sequence"] == self.units.get(message["unit"], 0) + 1, message
                self.units[message["unit"]] = message["sequence"]
            report = {11: message["ClOrdID"], 150: self.KINDS.get(message["type"], "8"), 58: message.get("Text", "")}
            self.reports.append(report | ({32: message["LastShares"]} if "LastShares" in message else {}))
            self.unanswered.discard(report[11])
            if report[150] == "0":
                self.waits.append((self.sent_at[report[11]], asyncio.get_running_loop().time()))

    async def trade(self):
        while self.trading:
            if self.writer is not None and len(self.unanswered) < MAX_UNANSWERED:
                command = self.next_command("BZX")
                layout, values = messages.CANCEL_ORDER, {"OrigClOrdID": command.id}
                if not isinstance(command, Cancel):
                    self.sent_at[command.id] = asyncio.get_running_loop().time()
                    self.unanswered.add(command.id)
                    layout, values = messages.NEW_ORDER, {"ClOrdID": command.id, "Symbol": command.symbol}
                    values |= {"Side": "1" if command.side == "buy" else "2", "OrderQty": command.qty, "Capacity": "A"}
                    values |= {"Price": round(float(command.price) * 10_000), "TimeInForce": "03"[command.tif == "ioc"]}
                    values["RoutingInst"] = "R" if command.handling == "route" else "B"
                self.sent.append(codec.encode(layout, values | {"sequence": len(self.sent) + 1}))
                self.writer.write(self.sent[-1])
            await self.pause()


class Center(AwayMarket):
    """Another market, which counts the orders that reach it."""

    def __init__(self, chance, password):
        super().__init__("NYSE", password, Conditions(delay_ms=5, fade_pct=20))
        self._chance.seed(chance.random())
        self.received = []

    async def _handle(self, messages):
        self.received += [message.get(11) for message in messages if message.type == "D"]
        await super()._handle(messages)

    def filled(self):
        return sum(order.filled for order in self._orders.values())

    async def quote(self, submit, pause_s, is_wanted):
        for number in count(1):
            if not is_wanted():
                return
            await submit("quotes", number, self.take_news() + [self.wander(symbol, 1000) for symbol in SYMBOLS])
            await asyncio.sleep(pause_s)
