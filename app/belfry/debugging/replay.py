"""`belfry replay`: run the stored commands again."""

import sys
from contextlib import aclosing, suppress
from itertools import zip_longest
from typing import Final

from belfry.cli.flags import Filters, Range
from belfry.debugging.history import History, offset_after
from belfry.debugging.printing import Printer, command_text, plain
from belfry.debugging.stepper import Observer, Step
from belfry.debugging.views import books_of
from belfry.tables import Tables
from belfry_matcher.engine.core import Engine
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log.interface import COMMANDS, EVENTS
from belfry_schemas.envelopes import Answer
from belfry_schemas.events import BaseEvent, Correction, Replaced, RiskLimitsCopy, SettingChanged, Trade
from belfry_schemas.osi import canonical
from belfry_schemas.packed.wire import BadRecord, count_messages, is_packed
from belfry_schemas.records import encoder
from belfry_schemas.traffic import as_json, as_packed, decode_events
from belfry_schemas.visibility import members_of

# Programs that were written before there were confirmations expect no events from a change of settings.
_OF_SETTINGS: Final = (b'"setting_changed"', b'"risk_limits_copy"')


class Sieve:
    def __init__(self, filters: Filters) -> None:
        self._symbol = filters.symbol and canonical(filters.symbol)
        self._member, self._id, self._with_settings = filters.member, filters.order, filters.settings
        # The orders that have had that id. A replace may give one another.
        self._order_ids: set[int | None] = set()
        self._words = [encoder.encode(each) for each in (self._symbol, self._member) if each]

    def lines(self, payload: bytes) -> bytes:
        payload = as_json(payload)
        if not (self._words or self._id or any(word in payload for word in _OF_SETTINGS)):
            return payload
        if not all(word in payload for word in self._words):
            return b""
        kept = zip(decode_events(payload), payload.splitlines(keepends=True), strict=True)
        return b"".join(line for event, line in kept if self.keeps(event))

    def keeps(self, event: BaseEvent) -> bool:
        if isinstance(event, SettingChanged | RiskLimitsCopy) and not self._with_settings:
            return False
        if self._symbol and getattr(event, "symbol", None) != self._symbol:
            return False
        if not self._id:
            return not self._member or self._member in members_of(event)
        found = False
        for prefix in ("buy_", "sell_") if isinstance(event, Trade | Correction) else ("",):
            member, id, order_id = (getattr(event, prefix + name, None) for name in ("member", "id", "order_id"))
            named = self._id in (id, event.previous_id if isinstance(event, Replaced) else None)
            if self._member in (None, member) and (named or (order_id and order_id in self._order_ids)):
                self._order_ids.add(order_id)
                found = True
        return found


class Stepping(Observer):
    """Shows a command and its events, and waits for a line of standard input."""

    PROMPT = "Enter: next   b: book   c: to the end   q: quit > "

    def __init__(self, sieve: Sieve, printer: Printer) -> None:
        self._sieve, self._printer = sieve, printer
        self._waits = True

    def after(self, engine: Engine, step: Step) -> None:
        events = [event for event in step.events if self._sieve.keeps(event)]
        if not events:
            return
        where = f"partition {step.partition}, offset {step.offset}, seq {step.seq}"
        print(f"\n{where}: {command_text(step.command)}", file=sys.stderr)
        self._printer.events(events)
        while self._waits:
            print(self.PROMPT, end="", file=sys.stderr, flush=True)
            reply = (sys.stdin.readline() or "q").strip().lower()
            if reply != "b":
                self._waits, self.finished = reply != "c", reply == "q"
                return
            self._printer.events(books_of(engine, getattr(events[-1], "symbol", None) or ""))


async def replay(
    history: History,
    wanted: Range,
    filters: Filters,
    printer: Printer,
    verify: bool,
    step: bool,
    tables: Tables | None = None,
) -> None:
    if verify and step:
        raise BadInput("--verify cannot go with --step")
    sieve, compared = Sieve(filters), 0
    stepping = Stepping(sieve, printer) if step else None
    for index in history.chosen(wanted.partition, filters.symbol):
        # Events first: on a live exchange, each of these then has its command within the other bound.
        events_end = await history.log.end(EVENTS, index)
        end = await history.log.end(COMMANDS, index)
        first, stop = await history.bounds(index, wanted)
        earliest = min(stop, await history.recomputable_from(index))
        if first < earliest:
            how = "as stored, not run again" + (", and is left out of the tables" if tables else "")
            print(f"partition {index} before offset {earliest} is shown {how}", file=sys.stderr)
            await _print_stored(history, index, range(first, earliest), events_end, sieve, printer)
        if max(first, earliest) >= stop and stop < end:
            continue
        stepper = await history.reach(index, max(first, earliest))
        stepper.observer, stepper.last_seq = stepping, wanted.to_seq or stepper.last_seq
        if tables is not None:
            tables.symbol = canonical(filters.symbol) if filters.symbol else None
            tables.start_from(stepper.engine)
        async with (
            aclosing(history.answers(stepper, stop)) as replayed,
            aclosing(history.stored(index, stepper.answered, events_end)) as stored,
        ):
            async for answer, payload in replayed:
                if tables is not None:
                    tables.add(as_packed(payload))
                if not step:
                    printer.show(sieve.lines(payload))
                if verify and (original := await anext(stored, None)):
                    cut = answer.seq >= stepper.last_seq
                    _compare(index, answer, payload, original.payload[: len(payload)] if cut else original.payload)
                    compared += count_messages(payload) if is_packed(payload) else payload.count(b"\n")
            if verify and stop >= end and not stepper.is_finished() and (extra := await anext(stored, None)):
                raise Fatal(
                    f"partition {index} has stored events for offset {extra.answer.offset}, but no such command"
                )
    if verify:
        print(f"verified: {compared:,} replayed events equal the stored ones", file=sys.stderr)


async def _print_stored(history: History, index: int, offsets: range, end: int, sieve: Sieve, printer: Printer) -> None:
    async with aclosing(history.stored(index, None, end)) as stored:
        async for answer, payload, _ in stored:
            if answer.offset >= offsets.stop:
                return
            if answer.offset in offsets:
                printer.show(sieve.lines(payload))


async def show_book(history: History, wanted: Range, symbol: str, printer: Printer) -> None:
    [index] = history.chosen(wanted.partition, symbol)
    _, stop = await history.bounds(index, wanted)
    last_seq = wanted.to_seq or 1 << 62
    stepper = await history.resume(index, lambda each: offset_after(each) <= stop and each.seq <= last_seq)
    stepper.last_seq = last_seq
    await history.run_to(stepper, stop)
    if not (books := books_of(stepper.engine, symbol)):
        print(f"{plain(symbol)} had no book by then", file=sys.stderr)
    printer.events(books)


def _compare(partition: int, answer: Answer, replayed: bytes, stored: bytes) -> None:
    if replayed == stored:
        return
    with suppress(BadRecord):
        replayed = as_json(replayed)
        stored = as_json(stored)
    pairs = zip_longest(stored.splitlines(), replayed.splitlines(), fillvalue=b"(nothing)")
    was, now = next(((was, now) for was, now in pairs if was != now), (stored, replayed))
    raise Fatal(
        f"partition {partition} differs at command offset {answer.offset}\n"
        f"  stored:   {was.decode(errors='replace')}\n  replayed: {now.decode()}"
    )
