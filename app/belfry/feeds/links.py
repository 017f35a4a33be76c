"""A handler's sockets: a multicast group, and a session with a gap proxy or a spin server."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from ipaddress import IPv4Address
from typing import Final

from belfry_protocols.binary import LOGIN_RESPONSE, BlockReader, blocks
from belfry_runtime.errors import BadInput, Fatal

# Each server says something every second.
_SILENCE_S: Final = 5
_BUFFER_BYTES: Final = 8 << 20


def split(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 1 << 16):
        raise BadInput(f"{address!r} in the channel table is not a host and a port")
    return host.strip("[]"), int(port)


def interface_toward(address: str) -> str:
    """The address of ours that reaches this server. Nothing is sent to it."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(split(address))
        except OSError as error:
            raise BadInput(f"no interface leads to {address} ({error}); name the one to listen on") from None
        return str(probe.getsockname()[0])


def join(address: str, interface: str) -> socket.socket:
    (group, port), receiver = split(address), socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        # To the group and not to every address, since the real-time and gap groups share a port.
        receiver.bind((group, port))
        if IPv4Address(group).is_multicast:
            membership = socket.inet_aton(group) + socket.inet_aton(interface)
            receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    except (OSError, ValueError) as error:
        receiver.close()
        raise BadInput(f"cannot join {address} on {interface}: {error}") from None
    receiver.setblocking(False)
    return receiver


Session = tuple[AsyncIterator[bytes], Callable[[bytes], None]]


@asynccontextmanager
async def session(address: str, login: bytes, tls: ssl.SSLContext | None) -> AsyncIterator[Session]:
    """The server's messages, and a way to send it one. Raises an OSError for whatever is worth trying again."""
    async with asyncio.timeout(_SILENCE_S):
        reader, writer = await asyncio.open_connection(*split(address), ssl=tls)

    def send(*messages: bytes) -> None:
        if not writer.is_closing():
            writer.write(blocks(0, 0, list(messages))[0])

    async def beat() -> None:
        while True:
            await asyncio.sleep(1)
            send()

    beating, messages = asyncio.create_task(beat()), _messages(reader)
    try:
        send(login)
        status = (LOGIN_RESPONSE.read(await anext(messages)) or {}).get("status")
        if status == b"N":
            raise Fatal(f"{address} refused the login's user or password; a password goes in BELFRY_FEED_PASSWORD")
        if status == b"S":
            raise Fatal(f"{address} refused the login's sub id; give a sub id and user from its `marketdata.logins`")
        if status != b"A":
            raise ConnectionRefusedError("this login is connected to it already")
        yield messages, send
    finally:
        beating.cancel()
        writer.close()


async def _messages(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    found = BlockReader()
    with suppress(ValueError):
        while True:
            async with asyncio.timeout(_SILENCE_S):
                data = await reader.read(1 << 16)
            if not data:
                break
            for block in found.feed(data):
                for message in block.messages:
                    yield message
    raise ConnectionResetError("the server closed the connection")
