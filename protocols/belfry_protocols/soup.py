"""SOUP 2.0, which carries ASCII PITCH and the Auction Feed. Messages are numbered from 1, by counting them."""

from typing import Final, NamedTuple

HEARTBEAT: Final = b"H\n"
NOT_AUTHORISED: Final = b"JA\n"
NO_SUCH_SESSION: Final = b"JS\n"
LOGOUT: Final = "O"
_LOGIN_LENGTH: Final = 37


class Login(NamedTuple):
    user: str
    password: str
    # Blank for the current one.
    session: str
    # Zero for only what is new.
    sequence: int


def read_login(line: str) -> Login | None:
    sequence = line[27:].strip() or "0"
    if len(line) != _LOGIN_LENGTH or line[0] != "L" or not (sequence.isascii() and sequence.isdigit()):
        return None
    return Login(line[1:7].strip(), line[7:17].strip(), line[17:27].strip(), int(sequence))


def accepted(session: str, sequence: int) -> bytes:
    return f"A{session:>10}{sequence:>10}\n".encode()


def sequenced(message: str) -> bytes:
    return f"S{message}\n".encode("ascii", "replace")
