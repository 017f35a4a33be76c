"""ASCII PITCH for one venue, or the Auction Feed (Rule 11.22(i)), over SOUP.

One stream has all the units, and they interleave differently in each process. So a session belongs to one process and
one day, and has a random name. A subscriber that brings another's is refused, and can skip nothing unawares.
"""

import asyncio
from contextlib import suppress
from secrets import token_hex
from typing import Final

from belfry_marketdata.connections import TextConnection
from belfry_marketdata.hub import Hub
from belfry_marketdata.logins import Logins
from belfry_marketdata.unit import Unit
from belfry_protocols import soup
from belfry_protocols.pitch_as_text import AUCTION_TYPES, Translator
from belfry_runtime.service import run_together

MESSAGES_KEPT: Final = 1_000_000
SILENCE_S: Final = 15
_MESSAGES_A_WRITE: Final = 1000


class _Session:
    def __init__(self, day: str, packets: list[bytes]) -> None:
        self.day, self.name = day, token_hex(5).upper()
        # The number of the first of `packets`.
        self.first, self.packets = 1, packets
        self.grown = asyncio.Event()
        # For subscribers who ask for what is gone: an image, its number of messages, and the number that follows it.
        self.image, self.image_size, self.image_end = b"", 0, 0

    def end(self) -> int:
        return self.first + len(self.packets)

    def extend(self, packets: list[bytes]) -> None:
        self.packets += packets
        if len(self.packets) > MESSAGES_KEPT + MESSAGES_KEPT // 4:
            self.first = self.end() - MESSAGES_KEPT
            del self.packets[:-MESSAGES_KEPT]
        self.grown.set()
        self.grown.clear()


class SoupServer:
    def __init__(self, hub: Hub, venue: str, only_auctions: bool, logins: Logins) -> None:
        self._hub, self._only_auctions, self._logins = hub, only_auctions, logins
        self._translators = {unit: Translator() for unit in hub.units(venue)}
        for unit in self._translators:
            self._translate(unit, unit.image())
        self._session = _Session(hub.day, self._image())
        hub.pitch_listeners.add(self._on_pitch)

    def _translate(self, unit: Unit, messages: list[bytes]) -> list[bytes]:
        if self._only_auctions:
            messages = [message for message in messages if message[1] in AUCTION_TYPES]
        return [soup.sequenced(line) for message in messages for line in self._translators[unit].translate(message)]

    def _image(self) -> list[bytes]:
        return [soup.sequenced(line) for translator in self._translators.values() for line in translator.image()]

    def _on_pitch(self, unit: Unit, _: int, messages: list[bytes]) -> None:
        if unit not in self._translators:
            return
        if self._session.day != self._hub.day:
            left = [soup.sequenced(line) for each in self._translators.values() for line in each.overnight()]
            ended, self._session = self._session, _Session(self._hub.day, left)
            ended.extend([])
        if packets := self._translate(unit, messages):
            self._session.extend(packets)

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = TextConnection(reader, writer, SILENCE_S)
        login = soup.read_login(await connection.first_line())
        if login is None or not self._logins.admits(login.user, login.password):
            await connection.write(soup.NOT_AUTHORISED)
            return
        session = self._session
        if login.session not in ("", session.name):
            await connection.write(soup.NO_SUCH_SESSION)
            return
        number = min(login.sequence or session.end(), session.end())
        opening = [soup.accepted(session.name, number)]
        if number < session.first:
            # One image serves until half of what follows it is gone, so logins cannot make us build many.
            if session.image_end < session.end() - MESSAGES_KEPT // 2:
                image = self._image()
                session.image, session.image_size, session.image_end = b"".join(image), len(image), session.end()
            number = session.image_end
            opening = [soup.accepted(session.name, max(1, number - session.image_size)), session.image]
        await run_together(self._send(connection, opening, session, number), connection.listen(soup.LOGOUT))

    async def _send(self, connection: TextConnection, opening: list[bytes], session: _Session, number: int) -> None:
        """Until the subscriber has had all of a session that is over, or has fallen behind what is kept."""
        for data in opening:
            await connection.write(data)
        while number >= session.first and (session is self._session or number < session.end()):
            if number == session.end():
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await session.grown.wait()
            start = number - session.first
            packets = session.packets[start : start + _MESSAGES_A_WRITE] if start >= 0 else []
            number += len(packets)
            await connection.write(b"".join(packets) or soup.HEARTBEAT)
        raise ConnectionResetError
