"""A member's account in one partition, as a matcher stores it and hands it to a sequencer. These are MessagePack.

Events in here are packed, and so are words and prices. A field is only ever added, at the end and with a default.
"""

from msgspec import Struct


class StoredTicket(Struct, array_like=True, gc=False):
    accepted: bytes
    # Empty unless a replace has given it another.
    new_id: bytes
    new_tags: bytes
    side: int
    price: int
    qty: int
    leaves: int
    filled: int
    notional: int
    cancelled: bool
    by_fix: bool
    update_id: str
    shown: int
    mark: int
    pending_id: str


class StoredNotice(Struct, array_like=True, gc=False):
    n: int
    place: int
    event: bytes
    ticket: StoredTicket | None
    side: int
    liquidity: int
    restated: int


class StoredDoor(Struct, array_like=True, gc=False):
    day_ends_ns: int
    owed: list[StoredNotice]
    # By packed id: its latest order, and any earlier ones.
    named: dict[bytes, int]
    namesakes: dict[bytes, list[int]]


class AccountPiece(Struct, array_like=True, gc=False):
    """Some of an account. Each list goes on in the next piece."""

    member: str
    open: list[StoredTicket]
    finished: list[StoredTicket]
    # Blocks of rows, as `belfry_runtime.accounts.fills` describes them.
    fills: list[bytes]
    # A fill's execution and order, and -1 if it is broken or else its new price.
    corrections: list[tuple[int, int, int]]
    # By the names that `belfry_runtime.accounts.doors` gives them.
    doors: dict[str, StoredDoor]


class StoredAccounts(Struct, array_like=True):
    """The second part of a matcher's snapshot."""

    # The last answer that they include.
    n: int
    pieces: list[bytes]


class Handoff(Struct):
    """A record of the `accounts` topic, after the token of the request that it answers."""

    v: int
    partition: int
    # Each replica of the matcher answers, and a sequencer keeps to one's pieces.
    replica: str
    # The last answer that the account includes.
    n: int
    index: int
    last: bool
    # An `AccountPiece`, compressed with Zstandard.
    piece: bytes
