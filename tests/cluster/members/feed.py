"""A subscriber to BZX's PITCH, over TCP. After a reconnection it asks for what it has missed."""

import asyncio
from contextlib import suppress

from belfry_protocols import pitch
from belfry_protocols.binary import BlockReader, blocks, text

MOST_IN_A_GAP_REQUEST = 100


class Subscriber:
    def __init__(self, tally):
        self.tally = tally
        # By unit: the next number that it needs, and every message that it has had.
        self.next, self.messages = {}, {}
        self.connections = {}

    def follow(self, services):
        """While the shards change, it is given the old Services and the new, and takes each message from either."""
        for service in self.connections.keys() - services:
            self.connections.pop(service).cancel()
        for service in services - self.connections.keys():
            self.connections[service] = asyncio.create_task(self.stay_connected(service))

    async def stay_connected(self, service):
        while True:
            with suppress(OSError):
                async with asyncio.timeout(2):
                    reader, writer = await asyncio.open_connection(service, 9003)
                try:
                    await self.listen(reader, writer)
                finally:
                    writer.close()
            await asyncio.sleep(0.2)

    async def listen(self, reader, writer):
        writer.write(blocks(0, 0, [pitch.LOGIN.pack(text("BZX", 4), b"USER", b"  ", text("", 10))])[0])
        found, heard = BlockReader(), set()
        while data := await asyncio.wait_for(reader.read(65536), 15):
            for unit, first, messages, _ in found.feed(data):
                if first:
                    self.take(unit, first, messages)
                if first and not messages:
                    self.ask_for_gap(writer, unit, first, heard)
                for message in () if first else messages:
                    if (response := pitch.GAP_RESPONSE.read(message)) and response["status"] != b"A":
                        self.tally.faults.append(f"the feed refused to fill a gap: {response}")

    def ask_for_gap(self, writer, unit, reached, heard):
        """At a heartbeat, which has the server's next number."""
        missing = [number for number in range(self.next[unit], reached) if number not in self.messages[unit]]
        while missing and (unit, missing[0]) not in heard:
            start, count = missing[0], min(MOST_IN_A_GAP_REQUEST, missing[-1] - missing[0] + 1)
            heard.add((unit, start))
            writer.write(blocks(0, 0, [pitch.GAP_REQUEST.pack(unit, start, count)])[0])
            self.tally.counts["feed gap requests"] += 1
            missing = [number for number in missing if number >= start + count]

    def take(self, unit, first, messages):
        self.next.setdefault(unit, first)
        had = self.messages.setdefault(unit, {})
        for number, message in enumerate(messages, first):
            if had.setdefault(number, message) != message:
                self.tally.faults.append(f"the feed has two messages numbered {number} on unit {unit}")
        while message := had.get(self.next[unit]):
            self.next[unit] += 1
            layout = pitch.LAYOUTS[message[1]]
            if layout.name in ("executed", "executed_at", "trade"):
                self.tally.tell("feed", layout.unpack(message)["exec_id"])
