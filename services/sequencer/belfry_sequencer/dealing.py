"""Checking a request's packed commands, dealing them out to partitions, and putting their events back in its order."""

from typing import Final, final

from librt.strings import read_i64_le
from msgspec.structs import replace
from mypy_extensions import i64

from belfry_schemas.commands import AwayQuote, BaseCommand, Cancel, NewOrder, Quotes, QuoteUpdate, Replace, RouteResult
from belfry_schemas.fields import RETAIL_ATTRIBUTION, port_of
from belfry_schemas.packed.catalogue import LAYOUTS, layout_at
from belfry_schemas.packed.readers import AwayQuoteReader, CancelReader, NewOrderReader, ReplaceReader
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import (
    ABSENT,
    GROUP_HEADER_SIZE,
    HEADER_SIZE,
    NO_TEXT,
    BadRecord,
    message_end,
    packed_text,
    packed_text_at,
    seq_at,
    template_at,
    text_at,
)
from belfry_schemas.packed.words import TimeInForce
from belfry_schemas.records import MAX_PAYLOAD_BYTES, ExchangeEntry, RootBound, partition_of

# The home of a command that has no symbol.
EVERYWHERE: Final = -1
# One command must fit one record.
MAX_COMMAND_BYTES: Final = 990_000
_MOST_REMEMBERED: Final = 100_000
_NO_TIME: Final = b"\0\0\0\0\0\0\0\x80"
_ORDER: Final[i64] = LAYOUTS[NewOrder].template
_CANCEL: Final[i64] = LAYOUTS[Cancel].template
_REPLACE: Final[i64] = LAYOUTS[Replace].template
_AWAY_QUOTE: Final[i64] = LAYOUTS[AwayQuote].template


@final
class Request:
    """Commands that are known to be well formed, and what a sequencer needs to know of them."""

    def __init__(self) -> None:
        # Each without its `at`, which gives way to the stamp; and its partition.
        self.commands: list[bytes] = []
        self.homes: list[int] = []
        # A bit for each type of command, by its template.
        self.templates: i64 = 0
        # The members that they name, packed.
        self.members: dict[bytes, None] = {}
        # How many orders may rest, and the largest size of any order or replace.
        self.may_rest: i64 = 0
        self.largest: i64 = 0
        # Whether an order says that it came by a port, or asks the feeds to show a name of its own choosing.
        self.chooses_a_name = False
        # By place: those that are too rare to be read where they lie.
        self.unpacked: dict[int, BaseCommand] = {}

    def kinds(self) -> list[type]:
        return [kind for kind, layout in LAYOUTS.items() if layout.is_command and self.templates >> layout.template & 1]


@final
class Share:
    """Some of a request's commands, for one partition and small enough for one record."""

    def __init__(self, partition: int) -> None:
        self.partition = partition
        # Where each command stood in the request.
        self.places: list[int] = []
        self.size: i64 = 0
        self.packed = b""
        self.is_signed = False


@final
class Dealer:
    def __init__(self, partitions: int, roots: dict[str, str] | None = None) -> None:
        self._partitions = partitions
        self._roots = roots
        self._order, self._cancel = NewOrderReader(), CancelReader()
        self._replace, self._quote = ReplaceReader(), AwayQuoteReader()
        # By packed symbol; and the orders' instructions that have been checked, with whether they choose a name.
        self._homes: dict[bytes, int] = {}
        self._sound: dict[bytes, bool] = {}

    def on_entry(self, entry: ExchangeEntry) -> None:
        if isinstance(entry, RootBound):
            self._homes.clear()

    def read(self, data: bytes) -> Request:
        """Raises BadRecord unless all of it is commands."""
        request = Request()
        end: i64 = 0
        while end < len(data):
            start, end = end, message_end(data, end)
            request.homes.append(self._check(request, data, start, end))
            request.templates |= 1 << template_at(data, start)
            command = data[start:end]
            request.commands.append(command if read_i64_le(command, HEADER_SIZE) == ABSENT else _without_time(command))
        return request

    def _check(self, request: Request, data: bytes, start: i64, end: i64) -> int:
        """Returns the command's home."""
        template = template_at(data, start)
        if template == _ORDER:
            order = self._order
            order.read(data, start, end)
            if order.instructions_end - order.instructions_at > GROUP_HEADER_SIZE and self._check_instructions(order):
                request.chooses_a_name = True
            request.largest = max(request.largest, order.qty)
            request.may_rest += 0 if order.tif in (TimeInForce.IOC, TimeInForce.FOK) else 1
            symbol_at, member_at = order.symbol_at, order.member_at
        elif template == _CANCEL:
            self._cancel.read(data, start, end)
            symbol_at, member_at = self._cancel.symbol_at, self._cancel.member_at
        elif template == _REPLACE:
            self._replace.read(data, start, end)
            request.largest = max(request.largest, self._replace.qty)
            symbol_at, member_at = self._replace.symbol_at, self._replace.member_at
        elif template == _AWAY_QUOTE:
            self._quote.read(data, start, end)
            return self._home(data, self._quote.symbol_at)
        else:
            return self._check_rare(request, data, start, end)
        request.members[packed_text_at(data, member_at)] = None
        return self._home(data, symbol_at)

    def _check_instructions(self, order: NewOrderReader) -> bool:
        instructions = order.data[order.instructions_at : order.instructions_end]
        chooses_a_name = self._sound.get(instructions)
        if chooses_a_name is None:
            given = unpack(order.data, order.start)
            chooses_a_name = given.shown_as not in (None, RETAIL_ATTRIBUTION) or port_of(given.origin) != ""
            if len(self._sound) >= _MOST_REMEMBERED:
                self._sound.clear()
            self._sound[instructions] = chooses_a_name
        return chooses_a_name

    def _check_rare(self, request: Request, data: bytes, start: i64, end: i64) -> int:
        layout = layout_at(data, start)
        if not layout.is_command:
            raise BadRecord(start, f"(`{layout.name}`) is not a command")
        if end - start > MAX_COMMAND_BYTES:
            raise BadRecord(start, f"(`{layout.name}`) is too long: a command may be {MAX_COMMAND_BYTES:,} bytes")
        command = request.unpacked[len(request.commands)] = unpack(data, start)
        member, symbol = getattr(command, "member", None), getattr(command, "symbol", None)
        if member is not None and not isinstance(command, RouteResult):
            request.members[packed_text(member)] = None
        if isinstance(command, Quotes):
            for quote in command.quotes:
                request.largest = max(request.largest, i64(max(quote.bid_qty, quote.ask_qty)))
        if isinstance(command, QuoteUpdate):
            request.largest = max(request.largest, i64(max([0, *[side.qty for side in command.sides]])))
        return EVERYWHERE if symbol is None else partition_of(symbol, self._partitions, self._roots)

    def _home(self, data: bytes, symbol_at: i64) -> int:
        if self._partitions == 1:
            return 0
        symbol = packed_text_at(data, symbol_at)
        home = self._homes.get(symbol)
        if home is None:
            if len(self._homes) >= _MOST_REMEMBERED:
                self._homes.clear()
            home = self._homes[symbol] = partition_of(text_at(symbol, 0), self._partitions, self._roots)
        return home

    def deal(self, request: Request, start: int, stop: int) -> list[Share]:
        """The same commands always give the same shares, so a retried request repeats each of them exactly."""
        shares: list[Share] = []
        filling: list[Share | None] = [None] * self._partitions
        for place in range(start, stop):
            home, size = request.homes[place], i64(len(request.commands[place]))
            for partition in range(max(home, 0), self._partitions if home == EVERYWHERE else home + 1):
                share = filling[partition]
                if share is None or share.size + size > MAX_PAYLOAD_BYTES:
                    share = filling[partition] = Share(partition)
                    shares.append(share)
                share.places.append(place)
                share.size += size
        for each in shares:
            each.packed = b"".join([request.commands[place] for place in each.places])
        return shares if len(shares) == 1 else sorted(shares, key=_by_partition)


def _by_partition(share: Share) -> int:
    return share.partition


def _without_time(command: bytes) -> bytes:
    """`at` is first in the block, and its text, which is nearly always empty, is last in the message."""
    if command.endswith(NO_TEXT):
        return command[:HEADER_SIZE] + _NO_TIME + command[HEADER_SIZE + len(_NO_TIME) :]
    return pack(replace(unpack(command), at=None))


def gather(answered: list[tuple[Share, int, bytes]]) -> bytes:
    """Merge the shares' events, given with the `seq` of each share's last command."""
    answered = [each for each in answered if each[2]]
    if len({share.partition for share, _, _ in answered}) <= 1:
        return b"".join([payload for _, _, payload in answered])
    # What each command caused, by its place.
    caused = [b""] * (max([share.places[-1] for share, _, _ in answered]) + 1)
    for share, last_seq, payload in answered:
        end: i64 = 0
        while end < len(payload):
            start, seq = end, seq_at(payload, end)
            while end < len(payload) and seq_at(payload, end) == seq:
                end = message_end(payload, end)
            place = share.places[max(int(seq) - last_seq - 1, -len(share.places))]
            caused[place] = caused[place] + payload[start:end] if caused[place] else payload[start:end]
    return b"".join(caused)
