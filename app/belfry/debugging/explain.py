"""`belfry explain`: finding an order in the log, and printing its story."""

import shutil
import textwrap
from contextlib import aclosing

import msgspec

from belfry.debugging.history import History
from belfry.debugging.printing import plain
from belfry.debugging.story import Line, Narrator, Subject
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import EVENTS
from belfry_schemas.events import Accepted, BaseEvent, Rejected, Replaced
from belfry_schemas.osi import canonical
from belfry_schemas.records import encoder
from belfry_schemas.traffic import as_json, decode_events

_MOST_LISTED = 10


async def _search(history: History, index: int, marks: list[bytes]) -> list[BaseEvent]:
    """Only the lines that hold one of the marks are decoded, which makes this many times faster than a replay."""
    found: list[BaseEvent] = []
    async with aclosing(history.stored(index, None, await history.log.end(EVENTS, index))) as stored:
        async for _, payload, _ in stored:
            payload = as_json(payload)
            for mark in [mark for mark in marks if mark in payload]:
                found += decode_events(b"\n".join(line for line in payload.split(b"\n") if mark in line))
    return found


async def find(history: History, order: str, member: str | None, symbol: str | None) -> Subject:
    """By any id that its member has given it, or as `#N` by the exchange's number for it."""
    found: dict[tuple[int, int], Subject] = {}
    numbered = order.startswith("#") and order[1:].isascii() and order[1:].isdigit()
    mark = b'"order_id":%s,' % order[1:].encode() if numbered else b'"id":%s,' % encoder.encode(order)
    for index in history.chosen(None, symbol):
        events = await _search(history, index, [mark])
        renamed = {each.order_id for each in events if isinstance(each, Replaced) and each.previous_id != each.id}
        if renamed and not numbered:
            events += await _search(history, index, [b'"order_id":%d,' % each for each in renamed])
        for event in events:
            if isinstance(event, Accepted) or (isinstance(event, Rejected) and event.command == "order"):
                names = (event.symbol or "", event.member or "", event.id or "")
                if member in (None, event.member) and (symbol is None or canonical(symbol) == canonical(names[0])):
                    found[index, event.seq] = Subject(index, event.seq, *names, getattr(event, "order_id", 0))
    accepted = [each for each in found.values() if each.order_id] or list(found.values())[-1:]
    if not accepted:
        raise BadInput(f"no order in this log has been called {plain(order)}; `belfry replay` shows them all")
    if len(accepted) > 1:
        listed = "".join(f"\n  '#{each.order_id}'  {each.member} {each.symbol}" for each in accepted[-_MOST_LISTED:])
        raise BadInput(f"{len(accepted)} orders have had that id. Give --member, --symbol or a number:{listed}")
    return accepted[0]


async def story_of(
    history: History, subject: Subject, last_seq: int | None = None, teller: type[Narrator] = Narrator
) -> list[Line]:
    # A trade may be broken or reinstated long after its order has ended.
    marks = [b'order_id":%d%c' % (subject.order_id, after) for after in b",}"] if subject.order_id else []
    narrator = teller(subject, max([each.seq for each in await _search(history, subject.partition, marks)], default=0))
    stepper = await history.resume(subject.partition, lambda each: each.seq < subject.seq)
    stepper.observer, stepper.first_seq, stepper.last_seq = narrator, subject.seq, last_seq or stepper.last_seq
    await history.run_to(stepper, None)
    return narrator.conclude(stepper.engine)


def print_story(subject: Subject, lines: list[Line], as_json: bool) -> None:
    if as_json:
        print(msgspec.json.Encoder().encode_lines(lines).decode(), end="")
        return
    number = f"order #{subject.order_id}, " if subject.order_id else ""
    print(plain(f"{subject.member} {subject.id} in {subject.symbol} ({number}partition {subject.partition})"))
    width = max(60, min(120, shutil.get_terminal_size().columns))
    for line, before in zip(lines, [None, *lines], strict=False):
        if before is None or (before.seq, before.at, before.nbbo) != (line.seq, line.at, line.nbbo):
            bid, ask = (price or "none" for price in line.nbbo)
            print(f"\n{line.at[:10]} {line.at[11:26]}  seq {line.seq}  NBBO {bid} x {ask}")
        words = plain(line.text) + (f" [Rule\N{NO-BREAK SPACE}{line.rule}]" if line.rule else "")
        print(textwrap.fill(words, width, initial_indent="  ", subsequent_indent="    ").replace("\xa0", " "))
