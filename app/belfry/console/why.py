"""The answer to "Why?": an order's story. The operator gets what `belfry explain` tells, and a member only its own."""

from typing import Any, Final

from msgspec import Struct
from msgspec.structs import replace

from belfry.console.queues import standing_of
from belfry.debugging.explain import story_of
from belfry.debugging.history import History
from belfry.debugging.sentences import phrase
from belfry.debugging.stepper import Step
from belfry.debugging.story import MAX_LINES, Line, Narrator, Subject
from belfry.debugging.views import nbbo_of
from belfry_matcher.engine.core import Engine
from belfry_schemas.events import BaseEvent, Replaced, Trade

_MOST_LINES: Final = 200
# For a reader who has never traded, by the words that a story uses.
_MEANINGS: Final = {
    "removing liquidity": "It traded because an order was already waiting at a price that it would accept. "
    "That is called removing liquidity.",
    "adding liquidity": "It traded because its turn in the queue had come when an order arrived that would accept its "
    "price. That is called adding liquidity.",
    "in an auction": "It traded in an auction, where all who accept one price trade at that price together.",
}


class Why(Struct, tag=True):
    subject: Subject
    for_member: bool


class _OwnStory(Narrator):
    """Only the member's own events, so nothing of the other side of a trade, or of anyone's hidden orders."""

    def after(self, engine: Engine, step: Step) -> None:
        own = (self.subject.member, self.subject.order_id)
        for event in step.events:
            for side in ("", "buy_", "sell_"):
                if (getattr(event, f"{side}member", None), getattr(event, f"{side}order_id", None)) == own:
                    self._id = event.id if isinstance(event, Replaced) else self._id
                    if words := phrase(_anonymous(event), side != "sell_"):
                        self._tell(event, f"It {words}.", self._nbbo)
        has_ended = self._order(engine) is None and step.seq >= self._until_seq
        self.finished = has_ended or len(self.lines) >= MAX_LINES

    def conclude(self, engine: Engine) -> list[Line]:
        order, report = self._order(engine), engine.system.report
        if order is None:
            return self.lines
        standing = standing_of(order)
        where = standing.get("note") or f"{standing['ahead']:,} displayed are ahead of it at {standing['price']}"
        words = f"It still has {order.leaves:,} open: {where}."
        return [*self.lines, Line(report.at, report.seq, words, "", nbbo_of(engine, self.subject.symbol))]


def _anonymous(event: BaseEvent) -> BaseEvent:
    names = {"buy_member": "another", "buy_id": "order", "sell_member": "another", "sell_id": "order"}
    return replace(event, **names) if isinstance(event, Trade) else event


async def tell(history: History, why: Why) -> dict[str, Any]:
    lines = (await story_of(history, why.subject, teller=_OwnStory if why.for_member else Narrator))[-_MOST_LINES:]
    meanings = [meaning for words, meaning in _MEANINGS.items() if any(f", {words}," in each.text for each in lines)]
    return {"lines": lines, "meanings": meanings}
