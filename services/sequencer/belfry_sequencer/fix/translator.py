"""FIX requests, packed. `orders.py` says what a request means; this remembers that for each set of instructions."""

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import u8

from belfry_protocols.fix.codec import SOH, Message, whole_number
from belfry_protocols.fix.instruments import symbol_in
from belfry_runtime.accounts.tickets import PACKED_FIX_ORIGIN, Ticket
from belfry_schemas.commands import NewOrder
from belfry_schemas.packed import writers
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.numbers import is_the_usual_spelling, scan_price
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.structs import pack, pack_into
from belfry_schemas.packed.wire import ABSENT, NO_TEXT, packed_text
from belfry_schemas.packed.words import Venue
from belfry_sequencer.fix import orders
from belfry_sequencer.fix.orders import INSTRUCTION_TAGS
from belfry_sequencer.refusals import RATE_LIMIT

_MOST_REMEMBERED: Final = 4096
_LONGEST_NAME: Final = 64


@final
class _Meaning:
    """Of an order's tags, other than its id, symbol, size and price."""

    def __init__(self, packed: bytes) -> None:
        order = NewOrderReader()
        order.read(packed, 0, len(packed))
        self.side, self.tif = order.side, order.tif
        self.instructions = packed[order.instructions_at : order.instructions_end]


@final
class Translator:
    def __init__(self) -> None:
        self._meanings: dict[str, _Meaning] = {}
        # The last message's tags, which of them are instructions, and where those stand.
        self._tags: list[int] = []
        self._named = ""
        self._places: list[int] = []

    def pack(
        self, messages: list[Message], member: str, venue: str, allowed: int, find: Callable[[str], Ticket | None]
    ) -> bytes:
        """One command for each. Those after the first `allowed` are over the member's rate."""
        out, packed_member, venue_number = BytesWriter(), packed_text(member), u8(Venue.WORDS.index(venue))
        # A cancel or replace may name an order of this same burst, which no account has yet.
        symbols: dict[str, str] = {}

        def symbol_of(id: str) -> str:
            known = None if id in symbols else find(id)
            return symbols.get(id) or ("NONE" if known is None else known.entered(AcceptedReader()).symbol)

        for place in range(len(messages)):
            message = messages[place]
            symbol, id = symbol_in(message), message.get(11)
            # A cancel is always let through, so that a member over its rate can still get out.
            if place >= allowed and message.type != "F":
                symbol = symbol or "NONE"
                pack_into(out, orders.refusal_for(message, member, venue, symbol, RATE_LIMIT))
            elif not self._write_at_a_glance(out, message, symbol, packed_member, venue_number):
                command = orders.command_for(message, member, venue, symbol_of)
                symbol = getattr(command, "symbol", "")
                pack_into(out, command)
                if isinstance(command, NewOrder) and command.price is not None:
                    if len(self._meanings) >= _MOST_REMEMBERED:
                        self._meanings.clear()
                    self._meanings[self._instructions_in(message)] = _Meaning(pack(command))
            symbols[id] = symbol[:_LONGEST_NAME]
        return out.getvalue()

    def _write_at_a_glance(self, out: BytesWriter, message: Message, symbol: str, member: bytes, venue: u8) -> bool:
        """A cancel, or a priced order whose instructions have been met before, if nothing in it needs checking."""
        id = message.get(11)
        if not (_is_a_name(symbol) and _is_a_name(id)):
            return False
        if message.type == "F" and _is_a_name(message.get(41)):
            names = (packed_text(symbol), member, packed_text(message.get(41)))
            writers.write_cancel(out, *names, venue, packed_text(id), PACKED_FIX_ORIGIN, ABSENT, NO_TEXT)
            return True
        meaning = self._meanings.get(self._instructions_in(message)) if message.type == "D" else None
        qty, spelled = whole_number(message.get(38)), message.get(44).encode()
        price = scan_price(spelled, 0, len(spelled))
        # `orders.py` would take a price's leading zeros off.
        if meaning is None or qty < 0 or price <= 0 or (spelled.startswith(b"0") and not spelled.startswith(b"0.")):
            return False
        price_text = NO_TEXT if is_the_usual_spelling(spelled, 0, len(spelled)) else packed_text(message.get(44))
        writers.write_order(
            out, packed_text(symbol), member, packed_text(id), meaning.side, qty, price, price_text, venue, meaning.tif,
            ABSENT, NO_TEXT, meaning.instructions,
        )  # fmt: skip
        return True

    def _instructions_in(self, message: Message) -> str:
        if message.tags is not self._tags:
            self._tags = message.tags
            self._places = [place for place, tag in enumerate(self._tags) if tag in INSTRUCTION_TAGS]
            self._named = " ".join([str(self._tags[place]) for place in self._places])
        return self._named + SOH + SOH.join([message.values[place] for place in self._places])


def _is_a_name(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_NAME
