"""What a sequencer puts in the log in place of a command that is over a limit."""

from typing import Final

from belfry_schemas.commands import NewOrder, Refused, Replace

RATE_LIMIT: Final = "over the member's limit of commands a second"


def refusal_of(command: NewOrder | Replace, reason: str) -> Refused:
    replacing = isinstance(command, Replace)
    return Refused(
        command.symbol, command.member, command.id, "replace" if replacing else "order", reason, "11.3", command.venue,
        command.side, command.qty, getattr(command, "new_id", None), getattr(command, "origin", None),
    )  # fmt: skip
