"""The words of FIX reports, and those reports that are not about a live order: rejects and Trade Cancels."""

from functools import lru_cache
from typing import Final

from librt.strings import StringWriter
from mypy_extensions import i64

from belfry_protocols.fix.codec import Message, join_fields
from belfry_protocols.fix.instruments import SIDE_CODES, fix_time, symbol_fields, symbol_in
from belfry_protocols.fix.session import Fields
from belfry_runtime.accounts.tickets import Ticket
from belfry_schemas import events

# A message's type and body.
Report = tuple[str, str]

# The Bats reason letter, by words of the reason and failing that by the start of the rule. The first match wins.
_LETTERS_BY_WORDS: Final = {
    "requested": "U", "mass cancel": "U", "replace": "U", "kill switch": "f", "disconnected": "A", "expired": "X",
    "live order with this id": "D", "no such live order": "O", "already pending": "P", "while it was away": "J",
    "cut-off": "J", "commands a second": "K", "open orders": "o", "size": "M", "halted": "H", "capacity": "C",
    "check:": "m", "no session": "R", "root's risk": "s", "firm's risk": "f",
}  # fmt: skip
_LETTERS_BY_RULE: Final = {
    "11.9(f)": "V", "21.1(g)": "V", "11.9(g)(1)(D)": "W", "21.1(h)(4)": "W", "11.9(g)(5)": "S", "11.13(a)(1)": "S",
    "11.9(g)": "L", "11.9(c)(4)": "L", "11.13(a)(4)": "L", "21.1(h)": "L", "11.13(a)(2)(C)": "x", "11.13(a)(2)": "T",
    "11.18(e)": "u", "11.9(b)(1)": "N", "11.9(b)(6)": "N", "11.9(c)(5)": "N", "11.9(a)(2)": "N", "21.1(f)": "N",
    "11.13(b)": "N", "11.23(b)(3)": "N", "11.23(c)(3)": "N", "11.23(d)(3)": "N",
}  # fmt: skip
_REJECT_CODES: Final = {"Y": "1", "M": "3", "o": "3", "K": "3", "D": "6"}
_DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def base36(number: int) -> str:
    if number >= 1 << 62:
        return base36(number // 36) + _DIGITS[number % 36]
    rest: i64 = number
    unit: i64 = 1
    while unit <= rest // 36:
        unit *= 36
    out = StringWriter()
    while unit:
        out.append(ord(_DIGITS[rest // unit]))
        rest, unit = rest % unit, unit // 36
    return out.getvalue()


@lru_cache(256)
def letter_for(reason: str, rule: str) -> str:
    by_words = (letter for words, letter in _LETTERS_BY_WORDS.items() if words in reason)
    by_rule = (letter for start, letter in _LETTERS_BY_RULE.items() if rule.startswith(start))
    return next(by_words, None) or next(by_rule, "Y" if rule == "11.2" else "Z")


def reason_field(reason: str, rule: str) -> tuple[int, str]:
    return 58, f"{letter_for(reason, rule)}: {reason} (Rule {rule})"


def status_of(ticket: Ticket) -> str:
    if ticket.leaves:
        return "1" if ticket.filled else "0"
    return "4" if ticket.cancelled else "2"


def fill_id(exec_id: int, buying: bool) -> str:
    """A member that trades with itself needs a different one for each side."""
    return base36(exec_id) + ("B" if buying else "S")


def break_for(event: events.Correction | events.RouteBust, order_id: int, id: str, side: str, exec_id: str) -> Report:
    new_price = event.new_price if isinstance(event, events.TradeAdjusted) else ""
    ids = [(17, exec_id), (19, fill_id(event.exec_id, side == "buy")), (37, base36(order_id)), (11, id)]
    ids += [(20, "2" if new_price else "1"), (9620, new_price)]
    fill = [(54, SIDE_CODES[side]), (32, str(event.qty)), (31, event.price), (42, fix_time(event.traded_at))]
    why = "Reinstated under " if isinstance(event, events.TradeAdjusted) and event.reinstated else ""
    return "UCC", join_fields(
        [*ids, *symbol_fields(event.symbol), *fill, (60, fix_time(event.at)), (58, f"{why}Rule {event.rule}")]
    )


def _no_order(id: str, exec_id: str, symbol: str, side: str) -> Fields:
    nothing = [(150, "8"), (39, "8"), (151, "0"), (14, "0"), (6, "0")]
    return [(37, "NONE"), (11, id), (17, exec_id), *symbol_fields(symbol), (54, side), *nothing]


def rejection_for(event: events.Rejected, ticket: Ticket | None, exec_id: str) -> Report | None:
    id, letter, text = event.id or "", letter_for(event.reason, event.rule), reason_field(event.reason, event.rule)
    if event.command == "order":
        code = "2" if "closed" in event.reason else _REJECT_CODES.get(letter, "0")
        order = _no_order(id, exec_id, event.symbol or "", SIDE_CODES[event.side or "buy"])
        return "8", join_fields(
            [*order, (20, "0"), (38, str(event.qty or "")), (103, code), text, (60, fix_time(event.at))]
        )
    if event.command not in ("cancel", "replace"):
        return None
    code = "1" if ticket is None else "0" if letter == "J" or not ticket.leaves else "3" if letter == "P" else "2"
    order = [(37, base36(ticket.order_id)), (39, status_of(ticket))] if ticket else [(37, "NONE"), (39, "8")]
    request = [(11, event.request_id or id), (41, id), (434, "1" if event.command == "cancel" else "2")]
    return "9", join_fields([*order, *request, (102, code), text, (60, fix_time(event.at))])


def unknown_status_for(request: Message) -> Report:
    order = _no_order(request.get(11)[:64], "0", symbol_in(request)[:64] or "NONE", request.get(54) or "1")
    return "8", join_fields([*order, (20, "3"), (103, "5"), (58, "O: the order is not known")])


def refusal_for(request: Message, exec_id: str, trouble: str) -> Report:
    """For an order that was never sequenced."""
    order = _no_order(request.get(11)[:64], exec_id, symbol_in(request)[:64] or "NONE", request.get(54) or "1")
    return "8", join_fields([*order, (20, "0"), (103, "0"), (58, f"y: {trouble}")])
