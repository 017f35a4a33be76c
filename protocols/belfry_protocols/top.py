"""TOP: one venue's best quotes and trades, as lines of text. Prices are in ten-thousandths of a dollar."""

from typing import Final, NamedTuple

from belfry_protocols.text_fields import digits

ACCEPTED: Final = "C\n"
REJECTED: Final = "JA\n"
HEARTBEAT: Final = "H\n"
SPIN_DONE: Final = "D\n"
_LOGON_LENGTH: Final = 18

# A price and a size.
Level = tuple[int, int]


class Logon(NamedTuple):
    user: str
    password: str
    wants_spin: bool


def read_logon(line: str) -> Logon | None:
    if len(line) != _LOGON_LENGTH or line[0] != "L" or line[17] not in "YN":
        return None
    return Logon(line[1:7].strip(), line[7:17].strip(), line[17] == "Y")


def clock(millis: int, before: int | None) -> str:
    """What moves a subscriber's time on from `before`, both since midnight."""
    seconds = "" if before is not None and millis // 1000 == before // 1000 else f"T{millis // 1000:05}\n"
    return "" if millis == before else f"{seconds}M{millis % 1000:03}\n"


def quote(symbol: str, bid: Level | None, ask: Level | None) -> str:
    """A side that has not changed is None."""
    kinds = "uUF" if bid and ask else "bBE" if bid else "aAe"
    return _message(kinds, symbol, [side for side in (bid, ask) if side], None)


def trade(symbol: str, price: int, qty: int, volume: int) -> str:
    return _message("vVf", symbol, [(price, qty)], volume)


def status(symbol: str, letter: str, is_restricted: bool) -> str:
    return f"t{symbol:<8}{letter}{is_restricted:d}  \n"


def spin(
    millis: int, symbol: str, sides: list[Level], sale: tuple[int, int, int, int], letter: str, is_restricted: bool
) -> str:
    """`sale` is the last trade's time, price and size, and the day's volume."""
    traded_at, price, qty, volume = sale
    last = f"{traded_at:08}{_long([(price, qty)])}{digits(volume, 9)}"
    return f"s{millis:08}{symbol:<8}{_long(sides)}{last}{letter}{is_restricted:d}  \n"


def _message(kinds: str, symbol: str, levels: list[Level], volume: int | None) -> str:
    fit = all(price % 100 == 0 and price < 10**7 and qty < 10**5 for price, qty in levels) and (volume or 0) < 10**7
    if fit and len(symbol) <= 4:
        numbers = "".join([f"{price // 100:05}{qty:05}" for price, qty in levels])
        return f"{kinds[0]}{symbol:<4}{numbers}{'' if volume is None else digits(volume, 7)}\n"
    head = f"{kinds[1]}{symbol:<6}" if len(symbol) <= 6 else f"{kinds[2]}{symbol:<8}"
    return f"{head}{_long(levels)}{'' if volume is None else digits(volume, 9)}\n"


def _long(levels: list[Level]) -> str:
    return "".join([digits(price, 10) + digits(qty, 6) for price, qty in levels])
