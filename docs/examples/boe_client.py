"""A BOE client that needs only the standard library, and goes on through a night or the death of a sequencer.

    python boe_client.py SUB_ID USER HOST:PORT [HOST:PORT ...]

The password comes from BOE_PASSWORD. Each line of input is an order, such as `b1 buy 100 ZVZZT 10.01`, and each
acknowledgment, fill, cancel and rejection is printed once.
"""

import asyncio
import os
import struct
import sys
from contextlib import suppress
from decimal import Decimal
from itertools import cycle

NAMES = {0x25: "accepted", 0x26: "rejected", 0x2A: "cancelled", 0x2C: "filled"}


def message(kind, body=b"", sequence=0):
    return struct.pack("<HHBBI", 0xBABA, 8 + len(body), kind, 0, sequence) + body


def new_order(id, side, qty, symbol, price):
    fixed = struct.pack("<20scI", id.encode(), b"1" if side == "buy" else b"2", int(qty))
    # Two bitfields: Price; then Symbol and Capacity.
    return fixed + struct.pack("<BBBq8sc", 2, 0x04, 0x41, int(Decimal(price) * 10_000), symbol.encode(), b"A")


class Client:
    def __init__(self, sub_id, user, password):
        self.names = struct.pack("<4s4s10s", sub_id.encode(), user.encode(), password.encode())
        # The last number received from each unit, and the last that was sent.
        self.units, self.sequence = {}, 0
        # By id: each order that has had no answer, and its number, which is zero until it has been sent.
        self.unanswered = {}
        self.writer = None
        # At its first login it wants none of what came before.
        self.is_new = True

    def login(self):
        units = b"".join(struct.pack("<BI", *each) for each in self.units.items())
        return message(
            0x37, self.names + b"\1" + struct.pack("<HBBB", 5 + len(units), 0x80, self.is_new, len(self.units)) + units
        )

    def enter(self, id, body):
        self.unanswered[id] = (0, body)
        if self.writer:
            self.sequence += 1
            self.unanswered[id] = (self.sequence, body)
            self.writer.write(message(0x38, body, self.sequence))

    async def converse(self, reader, writer):
        writer.write(self.login())
        while True:
            head = await asyncio.wait_for(reader.readexactly(10), 10)
            _, size, kind, unit, sequence = struct.unpack("<HHBBI", head)
            data = head + await reader.readexactly(size - 8)
            if kind == 0x24 and data[10:11] == b"A":
                self.sequence = struct.unpack_from("<I", data, 72)[0]
                if self.is_new:
                    self.units, self.is_new = dict(struct.iter_unpack("<BI", data[77 : 77 + 5 * data[76]])), False
            elif kind == 0x24 or kind == 0x08:
                print("logged out:", data[11:71].rstrip(b"\0").decode(), file=sys.stderr)
                # The day has ended, or ended while we were away, and all numbers start again.
                if data[10:11] in (b"E", b"Q"):
                    self.units = {}
                return
            elif kind == 0x13:
                # The exchange has every order up to the number that it gave, and none after it.
                self.writer, last_received = writer, self.sequence
                print("ready", flush=True)
                for id, (number, body) in list(self.unanswered.items()):
                    if not 0 < number <= last_received:
                        self.enter(id, body)
            elif kind in NAMES:
                id = data[18:38].rstrip(b"\0").decode()
                self.unanswered.pop(id, None)
                print(NAMES[kind], id, *(struct.unpack_from("<I", data, 46) if kind == 0x2C else ()), flush=True)
            if sequence:
                self.units[unit] = sequence

    async def stay_connected(self, addresses):
        for address in cycle(addresses):
            host, _, port = address.rpartition(":")
            with suppress(OSError, EOFError):
                reader, writer = await asyncio.open_connection(host, int(port))
                beating = asyncio.create_task(beat(writer))
                try:
                    await self.converse(reader, writer)
                finally:
                    self.writer = None
                    beating.cancel()
                    writer.close()
            await asyncio.sleep(0.3)


async def beat(writer):
    while True:
        await asyncio.sleep(1)
        writer.write(message(0x03))


async def main(sub_id, user, *addresses):
    client = Client(sub_id, user, os.environ["BOE_PASSWORD"])
    connection = asyncio.create_task(client.stay_connected(addresses))
    while line := await asyncio.to_thread(sys.stdin.readline):
        if words := line.split():
            client.enter(words[0], new_order(*words))
    while client.unanswered and not connection.done():  # noqa: ASYNC110
        await asyncio.sleep(0.1)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
