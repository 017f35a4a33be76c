"""What stops while the log's disk is full: new interest and other markets' data. All that winds down goes on."""

from typing import Final

from belfry_runtime import metrics
from belfry_schemas.commands import AwayQuote, LastSale, NewOrder, Quotes, QuoteUpdate, Replace
from belfry_schemas.packed.structs import pack, unpack
from belfry_sequencer.access import Denied
from belfry_sequencer.dealing import Request
from belfry_sequencer.refusals import DISK_FULL, refusal_of

_INTAKE: Final = frozenset([NewOrder, Replace, Quotes, QuoteUpdate, AwayQuote, LastSale])


def deny_intake(request: Request) -> None:
    if not _INTAKE.isdisjoint(request.kinds()):
        raise Denied(503, f"{DISK_FULL} and controls until there is room; nothing more was sequenced")


def refuse_intake(request: Request) -> None:
    """For a session, which must answer each of its messages in turn: a refusal takes each one's place."""
    for place, command in enumerate(map(unpack, request.commands)):
        if isinstance(command, NewOrder | Replace | QuoteUpdate):
            request.commands[place] = pack(refusal_of(command, DISK_FULL))
            metrics.REFUSALS.labels(503).inc()
    request.may_rest = 0
