"""`belfry feed`: log in to a binary feed, print it, and perhaps record it."""

import asyncio
import sys
import time
from contextlib import ExitStack, aclosing
from pathlib import Path
from typing import Final

from belfry.feeds.handler import FeedHandler
from belfry_protocols import bats_one, pcap, pitch
from belfry_protocols.binary import Block, BlockReader, blocks, text
from belfry_protocols.feeds import readable
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import trusting
from belfry_runtime.secret_text import word_in
from belfry_schemas.times import SECOND

# What a recording gives as a unit's port, less its number.
_RECORDED_PORT: Final = 30_000


def login_for(venue: str | None, depth: bool, replay: bool) -> bytes:
    """To PITCH for a venue, and otherwise to Bats One."""
    who = (text("USER", 4), b"  ", text(word_in("BELFRY_FEED_PASSWORD"), 10))
    if venue is None:
        return blocks(0, 0, [bats_one.LOGIN.pack(text("DPTH" if depth else "SUMM", 4), *who, int(replay))])[0]
    login = pitch.LOGIN.pack(text({"EDGXO": "EDGO"}.get(venue, venue), 4), *who)
    return blocks(0, 0, [login, pitch.SPIN_REQUEST.pack(0)])[0]


def lines_for(block: Block) -> list[str]:
    lines = []
    for index, message in enumerate(block.messages):
        fields = readable(message)
        kind, at_ns = fields.pop("type"), fields.pop("time", None)
        if kind == "login_response" and fields["status"] != "A":
            raise Fatal(f"the feed refused the login ({fields['status']}); a password goes in BELFRY_FEED_PASSWORD")
        if isinstance(at_ns, int):
            fields = {"time": f"{time.strftime('%H:%M:%S', time.gmtime(at_ns // SECOND))}.{at_ns % SECOND:09}"} | fields
        if kind != "spin_available":
            place = f"{block.unit}:{block.sequence + index}" if block.sequence else "-"
            lines.append(f"{place:>12}  {kind:<16} {' '.join(f'{name}={value}' for name, value in fields.items())}")
    return lines


async def watch(address: str, login: bytes, ca: str | None, record: Path | None, count: int | None) -> None:
    host, _, port = address.rpartition(":")
    with ExitStack() as stack:
        try:
            capture = stack.enter_context(record.open("wb")) if record else None
            reader, writer = await asyncio.open_connection(
                host.strip("[]"), int(port), ssl=trusting(ca) if ca else None
            )
        except (OSError, ValueError) as error:
            raise BadInput(f"cannot record, or reach the feed at {address}: {error}") from None
        stack.callback(writer.close)
        if capture:
            capture.write(pcap.FILE_HEADER)
        writer.write(login)
        found, printed = BlockReader(), 0
        while data := await reader.read(1 << 16):
            for block in found.feed(data):
                if capture:
                    capture.write(pcap.udp_packet(time.time_ns(), int(port), block.data))
                for line in lines_for(block):
                    print(line)
                    printed += 1
                    if printed == count:
                        return
            sys.stdout.flush()
    raise Fatal("the feed closed the connection")


async def watch_multicast(handler: FeedHandler, record: Path | None, count: int | None) -> None:
    """Prints and records each message once and in order, whichever line or server it came from."""
    with ExitStack() as stack:
        try:
            capture = stack.enter_context(record.open("wb")) if record else None
        except OSError as error:
            raise BadInput(f"cannot record to {record}: {error.strerror}") from None
        if capture:
            capture.write(pcap.FILE_HEADER)
        printed = 0
        async with aclosing(handler.__aiter__()) as updates:
            async for unit, sequence, message, *_ in updates:
                [data] = blocks(unit, sequence, [message])
                if capture:
                    capture.write(pcap.udp_packet(time.time_ns(), _RECORDED_PORT + unit, data))
                print(*lines_for(Block(unit, sequence, [message], data)), flush=True)
                printed += 1
                if printed == count:
                    return
