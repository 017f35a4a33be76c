"""Option symbols, as the Options Symbology Initiative spells them: `ZVZZT 160617C00010000`."""

import re
from datetime import date
from typing import Final, NamedTuple

from belfry_schemas.prices import ONE_DOLLAR

MAX_STOCK_SYMBOL: Final = 14
# Shares in one contract.
CONTRACT_SIZE: Final = 100

_ROOT: Final = re.compile(r"[A-Z0-9.]{1,6}")
_OSI: Final = re.compile(r"([A-Z0-9.]{1,6}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.ASCII)


class Series(NamedTuple):
    root: str
    expiry: date
    is_call: bool
    strike: int


def parse_osi(symbol: str) -> Series | None:
    found = _OSI.fullmatch(symbol) if len(symbol) > 15 else None
    if found is None:
        return None
    try:
        expiry = date(2000 + int(found[2]), int(found[3]), int(found[4]))
    except ValueError:
        return None
    return Series(found[1], expiry, found[5] == "C", int(found[6]) * (ONE_DOLLAR // 1000))


def expired_before(symbol: str, day: str) -> bool:
    """`day` is an ISO date. A stock never expires."""
    series = parse_osi(symbol)
    return series is not None and series.expiry.isoformat() < day


def canonical(symbol: str) -> str:
    """In upper case, and for an option with its root padded to six characters."""
    symbol = symbol.strip().upper()
    series = parse_osi(symbol)
    return symbol if series is None else series.root.ljust(6) + symbol[-15:]


def root_of(symbol: str) -> str:
    """Of a series' canonical symbol."""
    return symbol[:6].rstrip()


def is_root(name: str) -> bool:
    return _ROOT.fullmatch(name) is not None
