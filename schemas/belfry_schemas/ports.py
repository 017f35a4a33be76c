"""A port: one of a member's sessions on a venue, with the settings that Cboe gives each. docs/ports.md has them all."""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct

from belfry_schemas.fields import Name, Venue

PORT_NAME: Final = r"[A-Za-z0-9_.-]{1,40}"
PortName = Annotated[str, Meta(pattern=f"^{PORT_NAME}$")]
# These go into FIX and BOE fields as they are.
Word = Annotated[str, Meta(pattern=r"^[!-~]{1,16}$")]
Rate = Annotated[int, Meta(ge=1, le=10**9)]


class Port(Struct, forbid_unknown_fields=True, kw_only=True, omit_defaults=True, frozen=True):
    member: Name
    sub_id: Word
    venue: Venue = "BZX"
    protocol: Literal["fix", "boe"] = "fix"
    purpose: Literal["orders", "drop", "purge", "quotes"] = "orders"
    enabled: bool = True

    # The addresses and networks that need no password.
    allow: Annotated[tuple[str, ...], Meta(max_length=256)] = ()
    # BOE's user name. By default, the member's first four characters.
    user: Word | None = None
    # The name of the environment variable that holds the password, which never goes in a file or the log.
    password_variable: str | None = None

    # The first is the default. With none listed, any is taken, but the feeds show only the member.
    mpids: Annotated[tuple[Word, ...], Meta(max_length=256)] = ()
    # By default, `continuous` for stocks and `all` for options.
    cancel_on_disconnect: Literal["continuous", "day", "all", "none"] | bool | None = None
    cancel_on_reject: bool = False
    # By default, only for options.
    cancel_on_halt: bool | None = None
    send_breaks: bool = False
    peg_restatements: Literal["none", "market_maker", "other", "all"] = "none"
    orders_per_second: Rate = 5000
    orders_per_second_in_a_symbol: Rate | None = None
    max_qty: Annotated[int, Meta(ge=1, le=999_999)] = 25_000
    # For orders that leave a field out, by its name in BOE.
    defaults: dict[str, str] = {}
    # What it does once all its drop copies have been away this long.
    without_drop: Literal["trade", "reject", "cancel"] = "trade"
    without_drop_s: Annotated[int, Meta(ge=1, le=86_400)] = 30

    # For a drop copy: whose reports, by default all of the member's on the venue; and whether only fills and breaks.
    copies: Annotated[tuple[PortName, ...], Meta(max_length=256)] = ()
    fills_only: bool = False
