"""The state of the market, its instruments, and the controls that stop it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any, Final

from belfry.admin import ledger
from belfry.admin.desk import Desk, command
from belfry.admin.flags import LimitChanges
from belfry.admin.terminal import counted, notice
from belfry.importers import read_commands
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import refusal
from belfry_runtime.log.interface import LogDamaged, LogUnavailable
from belfry_schemas.commands import BaseCommand, ErrorAccountQuery, Instrument, command_type
from belfry_schemas.events import BaseEvent, Cancelled, ErrorAccount, Rejected, SettingChanged, TradingStatus
from belfry_schemas.osi import canonical, parse_osi

_PER_REQUEST: Final = 5000
_MOST_TOLD: Final = 20
# The engine takes any ASCII, and nothing is ever delisted, so stray markup must not get that far.
_SYMBOL: Final = re.compile(r"[$^.]?[A-Z0-9][A-Z0-9 ./_+=^#*~$%!@&:-]*")
# A stock opens on the prices of the center that has exactly this name.
_MARKET: Final = re.compile(r"[A-Za-z0-9]+([ _.-][A-Za-z0-9]+)*")


def status(desk: Desk) -> None:
    ready = desk.request("GET", "/readyz")
    ports = desk.call("GET", "/v1/ports")
    if not ready.is_success or "detail" in ready.json():
        trouble = ready.json()["detail"] if ready.status_code in (200, 503) else str(refusal(ready))
        desk.terminal.record({"ready": False, "trouble": trouble})
        raise Fatal("the exchange is not ready")
    [account] = [each for each in desk.do(ErrorAccountQuery()) if isinstance(each, ErrorAccount)]
    desk.terminal.record(
        {"ready": True, "at": account.at, "ports": len(ports)}
        | {"open_incidents": sum(each.decision is None for each in account.incidents)}
    )


def add_instruments(desk: Desk, file: str, encoding: str | None) -> None:
    """All of the file is read before any of it is sent."""
    wanted: list[BaseCommand] = []
    places: dict[str, str] = {}
    for block in read_commands(file, None, encoding):
        for place, each in enumerate(block.commands):
            if not isinstance(each, Instrument):
                raise BadInput(f"{file}: {block.where(place)}: this is `{command_type(each)}`, and not an instrument")
            if each.at is not None:
                raise BadInput(f"{file}: {block.where(place)}: an instrument is listed at once, so it takes no `at`")
            if not _SYMBOL.fullmatch(canonical(each.symbol)):
                raise BadInput(f"{file}: {block.where(place)}: {each.symbol!r} is not a symbol, such as BRK/B")
            if canonical(each.symbol) in ("TOTAL", "TOTALS", "GRAND TOTAL"):
                raise BadInput(f"{file}: {block.where(place)}: this looks like a row of totals; take it out")
            if each.listing is not None and not _MARKET.fullmatch(each.listing):
                raise BadInput(f"{file}: {block.where(place)}: {each.listing!r} is not a market, such as NYSE")
            if first := places.get(canonical(each.symbol)):
                raise BadInput(f"{file}: {block.where(place)}: {each.symbol!r} is on {first} too")
            places[canonical(each.symbol)] = block.where(place)
            wanted.append(each)
    if not wanted:
        raise BadInput(f"{file} has no instruments; its header should be such as symbol,listing,prev_close")
    names = list(places)
    some = ", ".join(names if len(names) <= 5 else [*names[:3], "...", names[-1]])
    desk.terminal.confirm(
        lambda: f"list {counted(len(names), 'instrument')} ({some}), or change any that is listed already"
    )
    refused: dict[str, Rejected] = {}
    for start in range(0, len(wanted), _PER_REQUEST):
        for event in desk.send(wanted[start : start + _PER_REQUEST]):
            if isinstance(event, Rejected) and event.command in ("instrument", "option_root"):
                refused[canonical(event.symbol or "")] = event
    for symbol, event in list(refused.items())[:_MOST_TOLD]:
        notice(f"{file}: {places.get(symbol, 'a root')}: {symbol}: {event.reason} (Rule {event.rule})")
    listed = [symbol for symbol in places if symbol not in refused]
    desk.terminal.done(f"Listed {counted(len(listed), 'instrument')}.", {"listed": listed, "refused": list(refused)})
    if refused:
        raise Fatal(f"the exchange refused {counted(len(refused), 'instrument')}")


def _orders(found: list[dict[str, Any]] | None) -> str:
    return "open orders (not counted: a matcher is slow)" if found is None else counted(len(found), "open order")


def _tell_status(desk: Desk, symbol: str, events: list[BaseEvent]) -> None:
    found = [each for each in events if isinstance(each, TradingStatus) and each.symbol == symbol]
    if not found:
        desk.terminal.done(f"The exchange has the request, and reports no change in {symbol}.", *events)
        return
    last = found[-1]
    until = f", and is due to re-open by {last.until[11:19]}" if last.until else ""
    desk.terminal.done(f"{symbol} is {last.status.replace('quote_only', 'taking quotes only')}{until}.", *events)


def halt(desk: Desk, symbol: str) -> None:
    wanted, symbol = command("halt", symbol=symbol), canonical(symbol)
    desk.terminal.confirm(
        lambda: (
            f"halt {symbol}, and any options on it, on every venue. "
            f"It has {_orders(desk.glance_at_orders(symbol=symbol))}"
        )
    )
    events = desk.do(wanted)
    _tell_status(desk, symbol, events)
    if any(isinstance(each, SettingChanged) and each.is_new() for each in events):
        notice(f"check the spelling: {symbol} was not listed until now")


def resume(desk: Desk, symbol: str, at_once: bool) -> None:
    wanted, symbol = command("resume", symbol=symbol, at_once=at_once), canonical(symbol)
    if at_once and parse_osi(symbol):
        raise BadInput("--at-once is for a stock; an option series always goes through its opening")
    when = "at once, with no wait for quotes" if at_once else "after its re-opening"
    desk.terminal.confirm(lambda: f"let {symbol} trade again {when}")
    _tell_status(desk, symbol, desk.do(wanted))


def reopen(desk: Desk, symbol: str, stay_halted: bool) -> None:
    wanted, symbol = command("clear_fault", symbol=symbol), canonical(symbol)
    then = "leave it halted" if stay_halted else "start its re-opening"
    desk.terminal.confirm(
        lambda: (
            f"cancel {symbol}'s {_orders(desk.glance_at_orders(symbol=symbol))}, since the fault may have damaged "
            f"its books, and {then}. The same fault could halt it again"
        )
    )
    events = desk.do(wanted)
    cancelled = counted(sum(isinstance(each, Cancelled) and each.symbol == symbol for each in events), "order")
    desk.terminal.done(f"{symbol}'s fault is cleared: {cancelled} cancelled. It is halted.", *events)
    if not stay_halted:
        _tell_status(desk, symbol, desk.do(command("resume", symbol=symbol)))


def _cancelled(events: Sequence[BaseEvent], reason: str) -> str:
    return counted(sum(isinstance(each, Cancelled) and each.reason == reason for each in events), "order")


def _check_spelling(desk: Desk, member: str | None) -> None:
    """Afterwards, since reading the log takes time that an emergency does not have."""
    verdict = ""
    # The control has taken effect, and a log that is out of reach must not make it look otherwise.
    with suppress(BadInput, Fatal, LogUnavailable, LogDamaged):
        if member and desk.has_log():
            verdict = desk.read(lambda history: ledger.stranger(history, member))
    if verdict == "refused":
        raise Fatal(f"there is no member named {member}, so nobody is affected; `belfry admin members` lists them")
    if verdict:
        notice(f"check the spelling: {member} is not admitted, has no credentials, and has entered no order today")


def kill(desk: Desk, member: str) -> None:
    wanted = command("kill_switch", member=member, on=True)
    desk.terminal.confirm(
        lambda: (
            f"cancel {member}'s {_orders(desk.glance_at_orders(member=member))}, "
            "and refuse its new ones until it is restored"
        )
    )
    events = desk.do(wanted)
    desk.terminal.done(f"{member} is stopped: {_cancelled(events, 'kill switch')} cancelled.", *events)
    _check_spelling(desk, member)


def restore(desk: Desk, member: str) -> None:
    wanted = command("kill_switch", member=member, on=False)
    # The engine confirms this for any name, so a mistyped one would leave the member stopped.
    if desk.has_log():
        killed = [row["member"] for row in desk.read(ledger.members) if row["killed"]]
        if member not in killed:
            raise BadInput(f"{member} is not stopped; " + (f"these are: {', '.join(killed)}" if killed else "none is"))
    desk.terminal.confirm(lambda: f"let {member} enter orders again. Its cancelled orders do not come back")
    desk.terminal.done(f"{member} may trade again.", *desk.do(wanted))


def cancel(desk: Desk, member: str, symbol: str | None) -> None:
    wanted = command("mass_cancel", member=member, symbol=symbol)
    desk.terminal.confirm(
        lambda: (
            f"cancel {member}'s {_orders(desk.glance_at_orders(member=member, symbol=symbol and canonical(symbol)))}"
            + (f" in {canonical(symbol)}, and any in its options" if symbol else "")
        )
    )
    events = desk.do(wanted)
    desk.terminal.done(f"Cancelled {_cancelled(events, 'mass cancel')} of {member}'s.", *events)
    _check_spelling(desk, member)


def set_limits(desk: Desk, member: str | None, changes: LimitChanges) -> None:
    given: dict[str, Any] = {name: value for name, value in asdict(changes).items() if value is not None}
    if not given.keys() - {"note"}:
        raise BadInput("say which limit to change, such as --credit-limit 1000000")
    told = ", ".join(f"{name} to {value or 'none'}" for name, value in given.items() if name != "note")
    if "restricted" in given:
        given["restricted"] = given["restricted"].replace(",", " ").split()
    wanted, whom = command("risk_limits", member=member, **given), member or "every member with none of its own"
    desk.terminal.confirm(lambda: f"set {told} for {whom}. A cut recalls orders that are at other markets")
    desk.terminal.done(f"Set {told} for {whom}.", *desk.do(wanted))
    _check_spelling(desk, member)
