"""What a member may see of the events: its own orders, and its own side of its trades."""

from typing import Final

from msgspec.structs import replace

from belfry_schemas.events import BaseEvent, Correction, Trade, TradeAdjusted, TradeBreak

_HIDDEN: Final[dict[tuple[type, str], dict[str, int | None]]] = {
    (kind, side): {
        name: 0 if name.endswith("_shown") else None for name in kind.__struct_fields__ if name.startswith(f"{side}_")
    }
    for kind in (Trade, TradeBreak, TradeAdjusted)
    for side in ("buy", "sell")
}


def members_of(event: BaseEvent) -> list[str]:
    if isinstance(event, Trade | Correction):
        return [member for member in dict.fromkeys([event.buy_member, event.sell_member]) if member]
    member = getattr(event, "member", None)
    return [member] if member else []


def own_side(event: BaseEvent, member: str) -> BaseEvent:
    if not isinstance(event, Trade | Correction) or event.buy_member == event.sell_member:
        return event
    return replace(event, **_HIDDEN[type(event), "sell" if event.buy_member == member else "buy"])


def seen_by(member: str, events: list[BaseEvent]) -> list[BaseEvent]:
    return [own_side(event, member) for event in events if member in members_of(event)]
