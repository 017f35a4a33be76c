"""`belfry feed`: log in to a binary feed, print it, and perhaps record it."""

import asyncio
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from belfry_protocols import bats_one, pcap, pitch
from belfry_protocols.binary import Block, BlockReader, blocks, text
from belfry_protocols.feeds import readable
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import trusting
from belfry_schemas.times import SECOND


def login_for(venue: str | None, depth: bool, replay: bool) -> bytes:
    """To PITCH for a venue, and otherwise to Bats One."""
    who = (text("USER", 4), b"  ", text(os.environ.get("BELFRY_FEED_PASSWORD", ""), 10))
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
