"""The audit trail: a row for each step in the life of each order, which names only its own member."""

from typing import Any, Final

import msgspec

from belfry.end_of_day.clearing import SIDES, party
from belfry_schemas.events import BaseEvent, Correction, OrderEvent, Rejected, Trade

_COLUMNS: Final = (
    "at", "member", "venue", "symbol", "id", "order_id", "seq", "side", "qty", "price", "leaves", "exec_id", "rule",
)  # fmt: skip


def steps_in(event: BaseEvent) -> list[dict[str, Any]]:
    if isinstance(event, OrderEvent) or (isinstance(event, Rejected) and event.id is not None):
        return [_step(msgspec.to_builtins(event))]
    if not isinstance(event, Trade | Correction):
        return []
    fields = msgspec.to_builtins(event)
    common = {name: value for name, value in fields.items() if not name.startswith(SIDES)}
    own = [{name: fields.get(f"{side}_{name}") for name in ("leaves", "liquidity", "fee")} for side in SIDES]
    return [_step(common | party(event, side) | more) for side, more in zip(SIDES, own, strict=True)]


def _step(fields: dict[str, Any]) -> dict[str, Any]:
    row = {"event": fields.pop("type")}
    # A rejected price may be finer than any column of money.
    row |= {name: fields.pop(name, None) for name in _COLUMNS if (row["event"], name) != ("rejected", "price")}
    return row | {"detail": " ".join(f"{name}={value}" for name, value in fields.items() if value is not None) or None}
