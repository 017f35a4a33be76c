"""The answers to a member's queries."""

from msgspec import Struct


class OpenOrder(Struct):
    venue: str
    symbol: str
    id: str
    order_id: int
    side: str
    kind: str
    tif: str
    price: str | None
    qty: int
    filled: int
    leaves: int
    accepted_at: str


class MembersOrder(OpenOrder):
    """In the operator's list of every member's."""

    member: str


class Fill(Struct):
    exec_id: int
    at: str
    venue: str
    symbol: str
    id: str
    order_id: int
    side: str
    price: str
    qty: int
    # As on a trade, or X for shares filled at `center`.
    liquidity: str
    fee: str | None
    center: str
    broken: bool
