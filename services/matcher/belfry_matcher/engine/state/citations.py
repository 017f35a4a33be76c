"""The engine decides by the stock paragraphs. For an option, the event cites the options rule that matches."""

from typing import Final

from msgspec.structs import replace

from belfry_schemas.events import BaseEvent
from belfry_schemas.osi import MAX_STOCK_SYMBOL

# By how the stock paragraph starts. The first that fits wins.
_COUNTERPARTS: Final = {
    "11.1(": "21.2",
    "11.11": "21.5(a)",
    "11.12(a)(4)": "21.1(e)",
    "11.13(b)(4)": "21.9(a)(3)",
    "11.13(b)(5)": "21.9(b)",
    "11.13(b)": "21.9(a)",
    "11.13(a)(2)": "27.2",
    "11.13(a)": "21.8(a)",
    "11.12": "21.8(a)",
    "11.9(a)(2)": "21.1(d)(5)",
    "11.9(b)": "21.1(f)",
    "11.9(c)(7)": "21.1(d)(9)",
    "11.9(e)": "21.1(e)",
    "11.9(f)": "21.1(g)",
    "11.9(g)(1)(D)": "21.1(h)(4)",
    "11.9(g)(2)": "21.1(i)",
    "11.9(g)": "21.1(h)",
    "11.9(c)(4)": "21.1(h)",
    "11.9": "21.1(d)",
    "11.18": "20.3(b)",
    "11.24": "21.7",
    "11.17": "20.6",
}
_known: Final[dict[str, str]] = {}


def counterpart(rule: str) -> str:
    if rule not in _known:
        _known[rule] = next((theirs for ours, theirs in _COUNTERPARTS.items() if rule.startswith(ours)), rule)
    return _known[rule]


def in_options_terms(event: BaseEvent) -> BaseEvent:
    rule = getattr(event, "rule", None)
    if rule is None or len(getattr(event, "symbol", None) or "") <= MAX_STOCK_SYMBOL:
        return event
    return replace(event, rule=counterpart(rule))
