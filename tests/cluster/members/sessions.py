"""A FIX session and a BOE session. Each crosses a buy with a sell in a symbol of its own, and reconnects as it must."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace

from belfry_protocols.boe import codec, messages
from belfry_protocols.fix.bats import DICTIONARY
from belfry_protocols.fix.codec import Framer, timestamp
from belfry_protocols.fix.session import Session
from belfry_runtime.fix_link import Link, real_time_ms

from .tally import SEQUENCER

LENIENT = replace(DICTIONARY, values={}, lenient=True)


class Member:
    def __init__(self, tally, symbol, password):
        self.tally, self.symbol, self.password = tally, symbol, password
        self.is_in = asyncio.Event()
        # By id, whether an order was accepted; and the accepted ones that have had no fill.
        self.answers, self.unfilled = {}, set()
        self.was_logged_out = False

    async def stay_connected(self):
        while True:
            self.was_logged_out = False
            with suppress(OSError):
                async with asyncio.timeout(5):
                    reader, writer = await asyncio.open_connection(SEQUENCER, self.PORT)
                try:
                    await self.converse(reader, writer)
                finally:
                    writer.close()
            if self.is_in.is_set():
                self.tally.counts[f"{self.NAME} {'logouts' if self.was_logged_out else 'cut off'}"] += 1
            self.is_in.clear()
            await asyncio.sleep(0.2)

    async def cross(self):
        for side in "12":
            began = time.monotonic()
            while not await self.enter(side):
                self.tally.counts[f"{self.NAME} rejections"] += 1
                await asyncio.sleep(0.2)
            self.tally.waited(self.NAME, began)

    async def enter(self, side):
        await self.is_in.wait()
        id = f"{self.symbol}-{len(self.answers)}-{side}"
        self.answers[id] = asyncio.Future()
        self.send(id, side)
        return await self.answers[id]

    def on_answer(self, id, is_accepted):
        if id in self.answers and self.answers[id].done():
            self.tally.faults.append(f"{self.NAME} order {id} was answered twice")
        elif id in self.answers:
            self.answers[id].set_result(is_accepted)
            self.unfilled |= {id} if is_accepted else set()

    def on_fill(self, id, exec_id):
        if id in self.answers and id not in self.unfilled:
            self.tally.faults.append(f"{self.NAME} order {id} had a fill too many")
        self.unfilled.discard(id)
        if id in self.answers and id.endswith("2"):
            self.tally.tell(self.NAME, exec_id)


class _Overheard:
    """A reader that notes a Logout, which the link deals with by itself."""

    def __init__(self, reader, member):
        self.reader, self.member, self.at_eof = reader, member, reader.at_eof

    async def read(self, size):
        data = await self.reader.read(size)
        self.member.was_logged_out |= b"\x0135=5\x01" in data
        if b"\x0135=A\x01" in data:
            self.member.is_in.set()
        return data


class FixMember(Member):
    NAME, PORT = "fix", 9001
    link = None

    async def converse(self, reader, writer):
        async def keep(_):
            """Having this makes the link keep its messages for a resend."""

        session = Session(LENIENT, "CCCC", "BZX", real_time_ms())
        if last := self.link and self.link.session:
            session.next_in, session.next_out, session.stored = last.next_in, last.next_out, last.stored
        if not self.answers:
            session.next_in = session.next_out = 1
        session.log_on(30, [(554, self.password), *([] if self.answers else [(141, "Y")])])
        self.link = Link(_Overheard(reader, self), writer, Framer(), session)
        self.link.persist = keep
        await self.link.run([], self.hear)

    async def hear(self, reports):
        for report in reports:
            if report.get(150) in ("0", "8"):
                self.on_answer(report.get(11), report.get(150) == "0")
            elif report.get(150) == "2":
                self.on_fill(report.get(11), int(report.get(17)[:-1], 36))
            else:
                self.tally.faults.append(f"fix got {report.fields}")

    def send(self, id, side):
        what = [(55, self.symbol), (54, side), (38, "100"), (40, "2"), (44, "10.00"), (9303, "B")]
        self.link.send("D", [(11, id), (21, "1"), *what, (60, timestamp(real_time_ms()))])


class BoeMember(Member):
    """After each login it sends again what the exchange says that it has not had, and nothing else."""

    NAME, PORT = "boe", 9004

    def __init__(self, *args):
        super().__init__(*args)
        self.units, self.sent = {}, []

    async def converse(self, reader, writer):
        units = b"".join(bytes([unit]) + number.to_bytes(4, "little") for unit, number in self.units.items())
        group = (5 + len(units)).to_bytes(2, "little") + bytes([0x80, 0, len(self.units)]) + units
        login = {"SessionSubID": self.symbol[:4], "Username": "DDDD", "Password": self.password}
        writer.write(codec.encode(messages.LOGIN_REQUEST, login | {"groups": b"\1" + group}))
        self.writer, framer, beating = writer, codec.Framer(), asyncio.create_task(self.beat(writer))
        try:
            while data := await asyncio.wait_for(reader.read(65536), 15):
                for message in framer.feed(data):
                    self.hear(codec.decode(message))
        finally:
            beating.cancel()

    async def beat(self, writer):
        while not writer.is_closing():
            writer.write(codec.encode(messages.CLIENT_HEARTBEAT, {}))
            await asyncio.sleep(1)

    def hear(self, message):
        kind, unit, number = message["type"], message["unit"], message["sequence"]
        if number:
            if number != self.units.get(unit, 0) + 1:
                self.tally.faults.append(f"boe unit {unit} went from {self.units.get(unit, 0)} to {number}")
            self.units[unit] = number
        if kind == "LoginResponse":
            self.last_received = message["LastReceived"]
        elif kind == "ReplayComplete":
            self.writer.write(b"".join(self.sent[self.last_received :]))
            self.is_in.set()
        elif kind == "Logout":
            self.was_logged_out = True
        elif kind in ("OrderAcknowledgment", "OrderRejected"):
            self.on_answer(message["ClOrdID"], kind == "OrderAcknowledgment")
        elif kind == "OrderExecution":
            self.on_fill(message["ClOrdID"], message["ExecID"])
        elif kind != "ServerHeartbeat":
            self.tally.faults.append(f"boe got {message}")

    def send(self, id, side):
        what = {"ClOrdID": id, "Symbol": self.symbol, "Side": side, "OrderQty": 100, "Price": 100_000}
        how = {"Capacity": "A", "RoutingInst": "B", "sequence": len(self.sent) + 1}
        self.sent.append(codec.encode(messages.NEW_ORDER, what | how))
        self.writer.write(self.sent[-1])
