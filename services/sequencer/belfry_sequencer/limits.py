"""Each member's limits on rate, order size and open orders."""

import time
from collections.abc import Callable
from typing import Final

from belfry_runtime.config import Access, AccessConfig
from belfry_schemas.commands import BaseCommand, NewOrder, Quotes, Refused, Replace
from belfry_sequencer.blotter import Blotter

RATE_LIMIT = "over the member's limit of commands a second"
_SIZED: Final = (NewOrder, Replace)


def refusal_of(command: NewOrder | Replace, reason: str) -> Refused:
    replacing = isinstance(command, Replace)
    return Refused(
        command.symbol, command.member, command.id, "replace" if replacing else "order", reason, "11.3", command.venue,
        command.side, command.qty, getattr(command, "new_id", None), getattr(command, "origin", None),
    )  # fmt: skip


class Limits:
    def __init__(self, config: AccessConfig, blotter: Blotter, clock: Callable[[], float] = time.monotonic) -> None:
        self._config = config
        self._blotter = blotter
        self._clock = clock
        self._access: dict[str, Access] = {}
        # A bucket that holds one second's commands, and when it was last filled.
        self._buckets: dict[str, tuple[float, float]] = {}

    def of(self, member: str) -> Access:
        if member not in self._access:
            self._access[member] = self._config.of(member)
        return self._access[member]

    def take(self, member: str, wanted: int, all_or_none: bool) -> int:
        """How many of these commands are within the member's rate."""
        rate, now = self.of(member).commands_per_second, self._clock()
        tokens, filled = self._buckets.get(member, (rate, now))
        tokens = min(rate, tokens + (now - filled) * rate)
        taken = wanted if tokens >= wanted else 0 if all_or_none else int(tokens)
        self._buckets[member] = tokens - taken, now
        return taken

    def screen(self, member: str, commands: list[BaseCommand]) -> list[BaseCommand]:
        """The commands, with a refusal in place of each that is over a limit."""
        access = self.of(member)
        room = access.max_open_orders - len(self._blotter.account(member).open)
        screened, too_big = list(commands), f"the size is over the member's limit of {access.max_qty:,}"
        for place, command in enumerate(commands):
            if type(command) is Quotes:
                if any(max(quote.bid_qty, quote.ask_qty) > access.max_qty for quote in command.quotes):
                    screened[place] = Refused(
                        command.symbol, member, "quotes", "quotes", too_big, "11.3", command.venue
                    )
            elif isinstance(command, _SIZED):
                if (command.qty or 0) > access.max_qty:
                    screened[place] = refusal_of(command, too_big)
                elif not isinstance(command, Replace) and command.tif not in ("ioc", "fok"):
                    room -= 1
                    if room < 0:
                        reason = f"the member has its limit of {access.max_open_orders:,} open orders"
                        screened[place] = refusal_of(command, reason)
        return screened
