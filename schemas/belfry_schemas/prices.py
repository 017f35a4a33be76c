"""Prices are whole millionths of a dollar inside Belfry, and decimal text in commands and events."""

from typing import Final

ONE_DOLLAR: Final = 1_000_000
CENT: Final = 10_000

_PLACES: Final = 6
_MEMO_LIMIT: Final = 65_536
# A market uses few prices at a time, so both conversions are nearly always one look-up.
_parsed: Final[dict[str, int]] = {}
_printed: Final[dict[int, str]] = {}


def parse_price(text: str) -> int:
    """Read plain decimal text. A price too fine to hold comes out odd, so that it is on no tick."""
    price = _parsed.get(text)
    if price is None:
        whole, _, fraction = text.strip().lstrip("-").partition(".")
        price = int(whole + fraction[:_PLACES].ljust(_PLACES, "0"))
        if fraction[_PLACES:].strip("0"):
            price |= 1
        if text.startswith("-"):
            price = -price
        if len(_parsed) >= _MEMO_LIMIT:
            _parsed.clear()
        _parsed[text] = price
    return price


def price_text(price: int) -> str:
    """The one spelling of a price or an amount: two decimals, or as many more as it needs."""
    text = _printed.get(price)
    if text is None:
        digits = str(abs(price)).rjust(_PLACES + 1, "0")
        sign = "-" if price < 0 else ""
        text = f"{sign}{digits[:-_PLACES]}.{digits[-_PLACES:].rstrip('0').ljust(2, '0')}"
        if len(_printed) >= _MEMO_LIMIT:
            _printed.clear()
        _printed[price] = text
    return text
