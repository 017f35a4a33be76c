"""The market as it was at one command. An aide works that out, by replaying the log."""

import asyncio
import os
import sys
from contextlib import suppress
from typing import Any, Final

import msgspec

from belfry.console.aides import Address, read_address, reply
from belfry.console.ladder import past_ladder
from belfry.console.tape import tape_of
from belfry.console.why import Why, tell
from belfry.debugging.history import History, open_history
from belfry.debugging.sentences import cause, phrase
from belfry.debugging.stepper import Observer, Step
from belfry.debugging.story import Line
from belfry.debugging.views import nbbo_of
from belfry_matcher.engine.core import Engine
from belfry_runtime import service
from belfry_runtime.errors import Fatal
from belfry_schemas.records import partition_of

# How far it looks for the symbol's own command, among the others of its partition.
_REACH: Final = 5000
_MOST_LINES: Final = 200


class Question(msgspec.Struct, tag=True):
    symbol: str
    seq: int
    # The symbol's first command after `seq`, and not its last up to there.
    forward: bool


class _Finder(Observer):
    def __init__(self, question: Question) -> None:
        self.step: Step | None = None
        self._question = question

    def after(self, engine: Engine, step: Step) -> None:
        if any(getattr(each, "symbol", None) == self._question.symbol for each in (step.command, *step.events)):
            self.step, self.finished = step, self._question.forward


async def answer(history: History, question: Question) -> dict[str, Any]:
    symbol, seq, finder = question.symbol, question.seq, _Finder(question)
    index = partition_of(symbol, history.partitions, history.roots)
    stepper = await history.resume(index, lambda each: each.seq < max(1, seq + question.forward))
    first, last = (seq + 1, seq + _REACH) if question.forward else (seq - _REACH, seq)
    stepper.observer, stepper.first_seq, stepper.last_seq = finder, first, last
    await history.run_to(stepper, None)
    engine, step = stepper.engine, finder.step
    seq, nbbo = step.seq if step else engine.seq, nbbo_of(engine, symbol)
    lines = [Line(engine.system.report.at, seq, f"{cause(step.command)}.", "", nbbo)] if step else []
    for event in step.events[:_MOST_LINES] if step else ():
        if getattr(event, "symbol", None) == symbol and (words := phrase(event)):
            prefix = "buy_" if hasattr(event, "buy_id") else ""
            who = " ".join(str(getattr(event, prefix + name)) for name in ("member", "id"))
            lines.append(Line(event.at, seq, f"{who} {words}.", getattr(event, "rule", ""), nbbo))
    place = {"partition": index, "offset": step and step.offset, "seq": seq, "at": engine.system.report.at}
    market = past_ladder(engine, symbol) | {"tape": tape_of(engine, symbol)}
    return place | market | {"lines": lines}


async def _serve(address: Address) -> None:
    async with open_history(address.where()) as history:
        while line := await asyncio.to_thread(sys.stdin.buffer.readline):
            try:
                asked = msgspec.json.decode(line, type=Question | Why)
                reply(await (tell(history, asked) if isinstance(asked, Why) else answer(history, asked)))
            except Fatal as error:
                reply({"detail": str(error)})


if __name__ == "__main__":
    os.nice(5)
    with suppress(KeyboardInterrupt):
        service.run(_serve(read_address()))
