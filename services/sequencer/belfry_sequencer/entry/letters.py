"""Bats' codes for why an order was refused or cancelled, and for who was on the other side."""

from functools import lru_cache
from typing import Final

# By words of the reason, and failing that by the start of the rule. The first match wins.
_BY_WORDS: Final = {
    "requested": "U", "mass cancel": "U", "replace": "U", "kill switch": "f", "disconnected": "A", "expired": "X",
    "live order with this id": "D", "no such live order": "O", "several symbols": "O", "already pending": "P",
    "cannot be replaced now": "P",
    "while it was away": "J", "cut-off": "J", "commands a second": "K", "open orders": "o", "size": "M", "halted": "H",
    "capacity": "C", "(47) is needed": "C", "Capacity is needed": "C", "check:": "m", "no session": "R",
    "root's risk": "s", "firm's risk": "f", "locked this symbol": "s", "locked this": "f", "closing-only": "c",
    "drop copy": "A", "not for orders": "A", "port's MPIDs": "A", "arrived during": "y", "disk is full": "y",
}  # fmt: skip
_BY_RULE: Final = {
    "11.9(f)": "V", "21.1(g)": "V", "11.9(g)(1)(D)": "W", "21.1(h)(4)": "W", "11.9(g)(5)": "S", "11.13(a)(1)": "S",
    "11.9(g)": "L", "11.9(c)(4)": "L", "11.13(a)(4)": "L", "21.1(h)": "L", "11.13(a)(2)(C)": "x", "11.13(a)(2)": "T",
    "11.18(e)": "u", "11.9(b)(1)": "N", "11.9(b)(6)": "N", "11.9(c)(5)": "N", "11.9(a)(2)": "N", "21.1(f)": "N",
    "11.13(b)": "N", "11.23(b)(3)": "N", "11.23(c)(3)": "N", "11.23(d)(3)": "N",
}  # fmt: skip
# These say why an order ended, so they are never why a request was refused.
_ENDINGS: Final = "UNVX"
_NOT_FOR_OPTIONS: Final = "CESu"

_STOCK_BROKERS: Final = {"BZX": "BATS", "BYX": "BYXX", "NASDAQ": "INET", "BX": "BEX"}
_OPTIONS_BROKERS: Final = {
    "BZXO": "BATS", "EDGXO": "EDGX", "C2": "CTWO", "EMERALD": "EMLD", "GEMX": "GMNI", "MRX": "MERC", "NASDAQ": "NOMX",
    "BX": "NOBX", "PEARL": "PERL",
}  # fmt: skip


@lru_cache(256)
def letter_for(reason: str, rule: str, is_refusal: bool, for_options: bool) -> str:
    unfit = (_ENDINGS if is_refusal else "") + (_NOT_FOR_OPTIONS if for_options else "")
    letters = [letter for words, letter in _BY_WORDS.items() if words in reason]
    letters += [letter for start, letter in _BY_RULE.items() if rule.startswith(start)][:1]
    return next((letter for letter in letters if letter not in unfit), "Y" if rule == "11.2" else "Z")


def broker_code(center: str, for_options: bool) -> str:
    return (_OPTIONS_BROKERS if for_options else _STOCK_BROKERS).get(center, center)
