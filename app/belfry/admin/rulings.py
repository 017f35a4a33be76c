"""Erroneous trades, appeals, and the router's error account."""

from typing import Final

from belfry.admin.desk import Desk, command
from belfry.admin.terminal import Row, counted
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import ErrorAccountQuery
from belfry_schemas.events import AppealNotice, BaseEvent, ErrorAccount, Incident, Review, TradeAdjusted, TradeBreak
from belfry_schemas.osi import canonical

_INTENTS: Final = {
    "break": "break trade {}, and tell both parties",
    "stand": "let trade {} stand as it was made",
    "uphold": "uphold the ruling on trade {}",
    "adjust": "change the price of trade {}",
}
_STATUSES: Final = {"filed": "is under review", "stands": "stands"}


def _tell(desk: Desk, exec_id: int, events: list[BaseEvent]) -> None:
    said: dict[str, None] = {}
    for event in [each for each in events if getattr(each, "exec_id", None) == exec_id]:
        if isinstance(event, TradeBreak):
            said[f"Trade {exec_id}, {event.qty} {event.symbol} at {event.price}, is broken."] = None
        elif isinstance(event, TradeAdjusted):
            said[f"Trade {exec_id} is {'reinstated' if event.reinstated else 'now'} at {event.new_price}."] = None
        elif isinstance(event, Review):
            said[f"Trade {exec_id} {_STATUSES[event.status]}."] = None
        elif isinstance(event, AppealNotice):
            said[f"The {'appeal' if event.status in ('filed', 'lapsed') else 'ruling'} is {event.status}."] = None
    desk.terminal.done(" ".join(said), *events)


def ask(desk: Desk, type: str, symbol: str, exec_id: int, **more: object) -> None:
    """A filing or an appeal, for a party that has asked by other means."""
    _tell(desk, exec_id, desk.do(command(type, symbol=symbol, exec_id=exec_id, **more)))


def decide(desk: Desk, type: str, symbol: str, exec_id: int, decision: str, **more: object) -> None:
    wanted = command(type, symbol=symbol, exec_id=exec_id, decision=decision, **more)
    intent = _INTENTS[decision].format(f"{exec_id} in {canonical(symbol)}")
    is_final = type == "appeal_ruling" or more.get("no_appeal")
    price = f" to {more['price']}" if more.get("price") else ""
    desk.terminal.confirm(lambda: intent + price + (". There is no appeal from this" if is_final else ""))
    _tell(desk, exec_id, desk.do(wanted))


def _incidents(desk: Desk) -> list[Incident]:
    return next(each.incidents for each in desk.do(ErrorAccountQuery()) if isinstance(each, ErrorAccount))


def errors(desk: Desk) -> None:
    fields = ("at", "security", "side", "qty", "price", "center", "affected_member", "reason")
    rows: list[Row] = [
        {"incident": incident.name}
        | {name: getattr(position, name) for name in fields}
        | {"decision": incident.decision or "open"}
        for incident in _incidents(desk)
        for position in incident.positions
    ]
    desk.terminal.table(rows, "The error account is empty.")


def settle(desk: Desk, name: str, decision: str, note: str | None) -> None:
    wanted = command("error_determination", incident=name, decision=decision, note=note)
    incident = next((each for each in _incidents(desk) if each.name == name and each.decision is None), None)
    if incident is None:
        raise BadInput(f"no open incident is named {name!r}; `belfry admin errors` lists them")
    positions = counted(len(incident.positions), "position")
    fate = "assigned to the members affected" if decision == "assign" else "given to a broker to liquidate"
    desk.terminal.confirm(lambda: f"record {name}'s {positions} as {fate}. It cannot be undone")
    desk.terminal.done(f"{name} is settled: {positions} {fate}.", *desk.do(wanted))
