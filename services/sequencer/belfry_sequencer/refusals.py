"""What a sequencer puts in the log in place of a command that is over a limit."""

from typing import Final

from belfry_schemas.commands import NewOrder, QuoteUpdate, Refused, Replace

RATE_LIMIT: Final = "over the member's limit of commands a second"
DISK_FULL: Final = "the exchange's disk is full, so it takes only cancels"


def refusal_of(command: NewOrder | Replace | QuoteUpdate, reason: str) -> Refused:
    refusal = Refused(command.symbol, command.member, command.id, "quote_update", reason, "11.3", command.venue)
    refusal.origin, refusal.tags = command.origin, command.tags
    if not isinstance(command, QuoteUpdate):
        refusal.command, refusal.side, refusal.qty, refusal.price = "order", command.side, command.qty, command.price
    if isinstance(command, Replace):
        refusal.command, refusal.request_id = "replace", command.new_id
        refusal.cancel_if_rejected = command.cancel_if_rejected
    return refusal


LOG_IS_DOWN: Final = "the log is not answering"
