"""Packed messages, end to end, as `belfry convert --to sbe` and `belfry run --output sbe` write them."""

from collections.abc import Iterable, Iterator
from typing import Final

from belfry.importers.blocks import Block
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent
from belfry_schemas.packed.structs import Unpacker
from belfry_schemas.packed.wire import HEADER_SIZE, BadRecord, length_at, message_end, whole_messages

# Room for the `book` event of a few million orders.
MAX_MESSAGE_BYTES: Final = 1 << 28


def read(chunks: Iterable[bytes], checked_as: tuple[type, ...]) -> Iterator[Block]:
    """With no types to check them as, only the messages' headers are looked at."""
    first, waiting, missing = 1, list[bytes](), 0
    for chunk in chunks:
        waiting.append(chunk)
        missing -= len(chunk)
        if missing <= 0:
            data = b"".join(waiting)
            count, end = whole_messages(data)
            yield from _checked(Block(data[:end], range(first, first + count), unit="message"), checked_as)
            first, waiting = first + count, [data[end:]]
            missing = _length(first, waiting[0]) - len(waiting[0])
    if rest := b"".join(waiting):
        try:
            message_end(rest, 0)
        except BadRecord as error:
            raise BadInput(f"message {first} {error.problem}") from None


def _length(number: int, start: bytes) -> int:
    try:
        length = length_at(start, 0) if len(start) >= HEADER_SIZE else HEADER_SIZE
    except BadRecord as error:
        raise BadInput(f"message {number} {error.problem}") from None
    if length > MAX_MESSAGE_BYTES:
        raise BadInput(f"message {number} is too long: {length:,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}")
    return length


def _checked(block: Block, kinds: tuple[type, ...]) -> Iterator[Block]:
    """The messages before a bad one still come out."""
    unpacker = Unpacker(block.packed, 0)
    try:
        while kinds and (start := unpacker.at) < len(block.packed):
            if not isinstance(unpacker.message(), kinds):
                raise BadRecord(start, "is not a command" + (" or an event" if BaseEvent in kinds else ""))
    except BadRecord as error:
        yield Block(block.packed[: error.at], block.lines)
        raise BadInput(block.explain(error)) from None
    yield block


CHECKED_AS: Final[dict[str, tuple[type, ...]]] = {
    "commands": (BaseCommand,),
    "commands or events": (BaseCommand, BaseEvent),
    "unchecked commands": (),
}
