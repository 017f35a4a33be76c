"""What the log says of the exchange now. It is read without troubling the services, which need not be running."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from dataclasses import asdict
from typing import Any

from belfry.admin.terminal import Row, notice
from belfry.debugging.history import History
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.executions import Execution
from belfry_matcher.engine.state.system import Membership
from belfry_router.risk import Risk
from belfry_runtime.log.interface import COMMANDS, EVENTS, EXCHANGE, SESSIONS
from belfry_schemas.events import RiskLimitsSet
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.words import Venue
from belfry_schemas.prices import price_text
from belfry_schemas.records import Credential, ExchangeEntry, ExchangeRecord, PortSet, decode_record
from belfry_schemas.times import time_text
from belfry_schemas.traffic import decode_events
from belfry_sequencer.entry.journal import Claim, Release, SessionRecord
from belfry_sequencer.entry.key import Key


async def _engines(history: History, symbol: str | None = None) -> AsyncIterator[Engine]:
    for index in history.chosen(None, symbol):
        yield (await history.reach(index, await history.log.end(COMMANDS, index))).engine


async def _records(history: History, topic: str) -> AsyncIterator[bytes]:
    log = history.log
    async for _, record in log.read(topic, 0, await log.start(topic, 0), await log.end(topic, 0)):
        yield record


async def _entries(history: History) -> list[ExchangeEntry]:
    return [decode_record(record, ExchangeRecord).entry async for record in _records(history, EXCHANGE)]


async def credentials(history: History) -> dict[str, Credential]:
    return {entry.name: entry for entry in await _entries(history) if isinstance(entry, Credential)}


async def port_users(history: History) -> dict[str, str | None]:
    return {each.name: each.port.user for each in await _entries(history) if isinstance(each, PortSet) and each.port}


async def members(history: History) -> list[Row]:
    """Those that are admitted, hold credentials, are stopped, or have entered an order today."""
    issued = await credentials(history)
    admitted: dict[str, Membership] = {}
    orders: dict[str, int] = {}
    killed: set[str] = set()
    async for engine in _engines(history):
        admitted |= engine.system.members
        killed |= engine.system.killed.keys()
        for listing in engine.system.listings.values():
            for name, owner in listing.participants.items():
                orders[name] = orders.get(name, 0) + owner.count
    rows: list[Row] = []
    for name in sorted({*issued, *admitted, *orders, *killed}):
        terms, credential = admitted.get(name) or Membership(name), issued.get(name)
        role = "router" if name == ROUTER_MEMBER else credential.role if credential else "member"
        standing = None if credential is None else "issued" if credential.token_digest else "revoked"
        rows.append(
            {"member": name, "role": role, "firm": terms.firm, "credentials": standing}
            | {"market_maker": list(terms.markets) or terms.makes_all_markets, "retail_member": terms.retail}
            | {"killed": name in killed, "open_orders": orders.get(name, 0)}
        )
    return rows


async def stranger(history: History, name: str) -> str:
    """`refused` if a closed list of members lacks the name, `unseen` if an open one has no trace of it, or empty."""
    is_closed = False
    async for engine in _engines(history):
        system = engine.system
        if name in system.members or any(name in listing.participants for listing in system.listings.values()):
            return ""
        is_closed = not system.admit_on_first_use
    if name == ROUTER_MEMBER:
        return ""
    return "refused" if is_closed else "" if name in await credentials(history) else "unseen"


async def is_admitted(history: History, member: str) -> bool:
    async for engine in _engines(history):
        return member in engine.system.members
    return False


async def instruments(history: History) -> list[Row]:
    rows: list[Row] = []
    async for engine in _engines(history):
        for each in engine.system.listings.values():
            is_stock = each.contract is None
            rows.append(
                {"symbol": each.symbol, "listing": each.market if is_stock else None}
                | {"underlying": each.contract.underlying.symbol if each.contract else None}
                | {"prev_close": price_text(each.prev_close) if each.prev_close else None}
                | {"tier": each.tier if is_stock else None, "status": each.status()}
                | {"open_orders": sum(owner.count for owner in each.participants.values())}
            )
    return sorted(rows, key=lambda row: row["symbol"])


def _review(trade: Execution, status: str, stands_at: int) -> Row:
    return (
        {"symbol": trade.symbol, "exec_id": trade.exec_id, "traded_at": time_text(trade.at_ns)}
        | {"venue": Venue.WORDS[trade.venue], "buyer": trade.buy_member, "seller": trade.sell_member}
        | {"qty": trade.qty, "price": price_text(trade.price), "status": status}
        | {"stands_at": price_text(stands_at) if stands_at else None}
    )


async def reviews(history: History) -> list[Row]:
    rows: dict[int, Row] = {}
    async for engine in _engines(history):
        for exec_id, ruling in engine.system.reviews.rulings.items():
            outcome = "stands" if ruling.price == ruling.execution.price else "adjusted" if ruling.price else "broken"
            rows[exec_id] = _review(ruling.execution, "appealed" if ruling.appeal_days else outcome, ruling.price)
        for exec_id, trade in engine.system.executions.filed.items():
            rows[exec_id] = _review(trade, "filed", engine.system.reviews.price_of(trade))
    return sorted(rows.values(), key=lambda row: (row["traded_at"], row["exec_id"]))


async def limits(history: History, member: str | None) -> Row:
    """As the router works them out, from partition 0's changes, with those that its matcher has still to answer."""
    risk, log, answered = Risk(), history.log, 0

    def note(payload: bytes) -> None:
        # Its rule is in the event as text, which saves decoding nearly all the others.
        for event in decode_events(payload) if b"11.13(e)" in payload else ():
            if isinstance(event, RiskLimitsSet):
                risk.note(event)

    if await log.start(EVENTS, 0):
        notice("the log's oldest events have expired, so a limit that was last set before them is not shown")
    offset = 0
    async with aclosing(history.stored(0, None, await log.end(EVENTS, 0))) as answers:
        async for answer, payload, _ in answers:
            answered, offset = answer.n, answer.offset
            note(payload)
    if offset + 1 < await log.end(COMMANDS, 0):
        async for answer, payload in history.answers(await history.reach(0, offset), None):
            note(payload if answer.n > answered else b"")
    found: dict[str, Any] = asdict(risk.limits(member or ""))
    return {"member": member} | found | {"restricted": sorted(found["restricted"])}


async def logins(history: History) -> list[Row]:
    """From the sessions' journal, which all sequencers share."""
    held: dict[Key, str] = {}
    async for record in _records(history, SESSIONS):
        if b'"type":"claim"' in record or b'"type":"release"' in record:
            entry = decode_record(record, SessionRecord).entry
            if isinstance(entry, Claim) and held.get(entry.key, entry.after) == entry.after:
                held[entry.key] = entry.claim
            elif isinstance(entry, Release) and held.get(entry.key, entry.claim) == entry.claim:
                held[entry.key] = ""
    keys = sorted([key for key, claim in held.items() if claim], key=lambda key: (key.member, key.venue, key.port))
    return [
        {"member": key.member, "venue": key.venue, "port": key.port or None, "drop_copy": key.drop_copy} for key in keys
    ]
