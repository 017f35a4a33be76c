"""Who may use the channels' servers, and how many at once."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from hmac import compare_digest
from typing import Final

from belfry_marketdata.connections import BinaryConnection, text_of
from belfry_protocols import pitch
from belfry_runtime.config import MarketDataConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.listening import Handler, client_of
from belfry_runtime.secret_text import word_in

# On each server.
CONNECTIONS_PER_ADDRESS: Final = 64
# A client of a gap proxy or a spin server owes a heartbeat every five seconds, and may miss one.
SILENCE_S: Final = 10
_CLOSING_S: Final = 0.1


def password_in(variable: str | None) -> str:
    password = word_in(variable)
    if variable and not 0 < len(password) <= 10:
        raise BadInput(f"set {variable} to a feed password of up to 10 characters, all that a login holds")
    return password


def is_password(given: str, password: str) -> bool:
    """An empty `password` lets everyone in."""
    return not password or compare_digest(given.encode(), password.encode())


class Logins:
    def __init__(self, config: MarketDataConfig) -> None:
        for each in config.logins:
            if not each.password_variable:
                raise BadInput(f"`marketdata.logins`: {each.user}'s `password_variable` must name a variable")
        self._password = password_in(config.password_variable)
        self._users = {each.user: (each.sub_id, password_in(each.password_variable)) for each in config.logins}

    def admits(self, user: str, password: str) -> bool:
        if not self._users:
            return is_password(password, self._password)
        return user in self._users and is_password(password, self._users[user][1])

    def knows(self, password: str) -> bool:
        """For the servers whose login gives its names other meanings. Any password that is configured will do."""
        known = [each for each in (self._password, *[each for _, each in self._users.values()]) if each]
        return not known or any(is_password(password, each) for each in known)

    def status(self, sub_id: str, user: str, password: str) -> bytes:
        if self._users and all(sub_id != known for known, _ in self._users.values()):
            return b"S"
        is_its_own = user not in self._users or self._users[user][0] == sub_id
        return b"A" if is_its_own and self.admits(user, password) else b"N"

    def server(self, serve: Callable[[BinaryConnection, str], Awaitable[None]]) -> Handler:
        """For a gap proxy or a spin server. `serve` is given the connection and a name for its login."""
        connected: set[str] = set()

        async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            connection = BinaryConnection(reader, writer, SILENCE_S)
            if (login := await connection.login(pitch.LOGIN)) is None:
                return
            sub_id, user, password = (text_of(login[name]) for name in ("sub_id", "user", "password"))
            # Where anyone may give any name, a stranger must not be able to take one, or use up its requests.
            name = f"{sub_id:<4}{user:<4}{'' if self._users else connection.client}"
            status = self.status(sub_id, user, password)
            if status == b"A" and name in connected:
                # A client that closes and connects again at once can be here before we have seen the close.
                await asyncio.sleep(_CLOSING_S)
            if status != b"A" or name in connected:
                await connection.answer_login(b"B" if status == b"A" else status)
                return
            connected.add(name)
            try:
                await connection.answer_login(b"A")
                await serve(connection, name)
            finally:
                connected.discard(name)

        return handle


def limited(handle: Handler) -> Handler:
    open_from: Counter[str] = Counter()

    async def handle_if_room(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = client_of(writer)
        open_from[client] += 1
        try:
            if open_from[client] <= CONNECTIONS_PER_ADDRESS:
                await handle(reader, writer)
        finally:
            open_from[client] -= 1
            if not open_from[client]:
                del open_from[client]

    return handle_if_room
