"""A member's message, whichever protocol it came by."""

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64, mypyc_attr, u8

from belfry_schemas.commands import QuoteSide, Replace, Unlock
from belfry_schemas.packed.wire import ABSENT, NO_TEXT, NO_WORD

# Each of the first four becomes one command, and is answered by its events.
NEW: Final = 0
CANCEL: Final = 1
REPLACE: Final = 2
QUOTES: Final = 3
STATUS: Final = 4
PURGE: Final = 5
RESET: Final = 6

# Stands for an id that was left empty, since a command must have one. BOE pads with this, so it goes back as it came.
NO_ID: Final = "\0"
MOST_REMEMBERED: Final = 4096


@final
class Meaning:
    """What a new order's tags come to."""

    def __init__(self) -> None:
        self.problem = ""
        self.side: u8 = NO_WORD
        self.tif: u8 = 0
        self.instructions = b""
        # As its reports will give them back.
        self.packed_tags = NO_TEXT
        # Engines often send a zero for a price that does not apply.
        self.needs_a_price = False
        self.unlock: Unlock | None = None
        self.unlocks_its_symbol = False


@final
class Change:
    """What a replace's tags come to, for an order that has certain tags."""

    def __init__(self, template: Replace, problem: str) -> None:
        self.template = template
        self.problem = problem


@final
class Tags:
    """All of a request but its ids, symbol, size and price. A member sends few kinds, so each is read once."""

    def __init__(self, given: dict[int, str], problem: str = "") -> None:
        self.given = given
        self.problem = problem
        self.meaning: Meaning | None = None
        # By the order's own packed tags.
        self.changes: dict[bytes, Change] = {}


@final
@mypyc_attr(acyclic=True)
class OrderRequest:
    def __init__(self, kind: u8, seq: i64, id: str, tags: Tags) -> None:
        self.kind = kind
        self.seq = seq
        # Its own id, which a BOE cancel lacks; and the order's, as the member and as the exchange knows it.
        self.id = id
        self.target = ""
        self.order_id = ""
        self.tags = tags
        self.symbol = ""
        self.qty: i64 = ABSENT
        self.price: i64 = ABSENT
        self.problem = tags.problem
        # FIX's PossResend: it may have been sent before, under another number.
        self.resent = False
        self.groups: list[int] | None = None
        self.sides: list[QuoteSide] | None = None
