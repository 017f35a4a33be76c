"""What all packed messages share: the header, text, and the values that mean "absent"."""

from typing import Final

from librt.strings import BytesWriter, read_i64_le, read_u16_le, read_u32_le, write_u16_le, write_u32_le, write_u64_le
from mypy_extensions import i64, u16, u32, u64

from belfry_schemas.packed.spans import fill_in, part_of

SCHEMA_ID: Final = 0xBE1F
VERSION: Final = 2
# SBE's blockLength, templateId, schemaId and version, and then the length of the whole message.
HEADER_SIZE: Final = 12
# A group's blockLength and numInGroup.
GROUP_HEADER_SIZE: Final = 6
SIGNATURE: Final = b"\x1f\xbe\x02\x00"
_SIGNATURE_WORD: Final = SCHEMA_ID | VERSION << 16
_TEMPLATE_AT: Final = 2
_SIGNATURE_AT: Final = 4
_LENGTH_AT: Final = 8

# SBE's null values.
ABSENT: Final[i64] = -(1 << 63)
NO_WORD: Final = 255
NO_TEXT: Final = b"\0\0"
# Text is its size in two bytes, and then UTF-8.
TEXT_HEADER_SIZE: Final = 2
MAX_TEXT_BYTES: Final = 65_534
# No price or count in a command is further from zero, so that two of them can be added.
LARGEST: Final[i64] = 10**18


class BadRecord(ValueError):
    """Bytes that are not a packed message. The text says where, and why."""

    def __init__(self, at: int, problem: str) -> None:
        super().__init__(f"the message at byte {at} {problem}")
        self.at = at
        self.problem = problem


def is_packed(data: bytes) -> bool:
    """No text has these bytes here, so this tells packed messages from JSON. Any version of the schema counts."""
    return len(data) >= _LENGTH_AT and read_u16_le(data, _SIGNATURE_AT) == SCHEMA_ID and data[_LENGTH_AT - 1] == 0


def stated_length(data: bytes, start: i64) -> i64:
    return i64(read_u32_le(data, start + _LENGTH_AT))


def length_at(data: bytes, start: i64) -> i64:
    """What the header at `start` gives as its message's length. The rest of the message need not be there."""
    if start > i64(len(data)) - HEADER_SIZE:
        raise BadRecord(start, "is cut short in its header")
    length = stated_length(data, start)
    if read_u32_le(data, start + _SIGNATURE_AT) != _SIGNATURE_WORD or length < HEADER_SIZE:
        raise BadRecord(start, _wrong_header(data, start))
    return length


def _wrong_header(data: bytes, start: i64) -> str:
    version = i64(read_u16_le(data, start + _SIGNATURE_AT + 2))
    if read_u16_le(data, start + _SIGNATURE_AT) != SCHEMA_ID:
        return "does not have Belfry's schema id"
    if version != VERSION:
        return f"is of format {version}, and this release reads format {VERSION}"
    return "gives a length that is less than its header's"


def message_end(data: bytes, start: i64) -> i64:
    end = start + length_at(data, start)
    if end > len(data):
        raise BadRecord(start, f"is cut short: it has {len(data) - start} of its {end - start} bytes")
    return end


def template_at(data: bytes, start: i64) -> i64:
    return i64(read_u16_le(data, start + _TEMPLATE_AT))


def seq_at(data: bytes, start: i64) -> i64:
    """Every event's block starts with it."""
    return read_i64_le(data, start + HEADER_SIZE)


def time_at(data: bytes, start: i64) -> i64:
    """Of an event. It follows the `seq`."""
    return read_i64_le(data, start + HEADER_SIZE + 8)


def whole_messages(data: bytes) -> tuple[int, int]:
    """How many messages there are before the first that is cut short or has a wrong header, and where they end."""
    at: i64 = 0
    count: i64 = 0
    while at <= i64(len(data)) - HEADER_SIZE and read_u32_le(data, at + _SIGNATURE_AT) == _SIGNATURE_WORD:
        length = stated_length(data, at)
        if not HEADER_SIZE <= length <= len(data) - at:
            break
        at += length
        count += 1
    return count, at


def count_messages(data: bytes) -> int:
    return whole_messages(data)[0]


def split_messages(data: bytes) -> list[bytes]:
    messages = []
    at: i64 = 0
    while at < len(data):
        end = message_end(data, at)
        messages.append(data[at:end])
        at = end
    return messages


def write_header(out: BytesWriter, block_size: i64, template: i64, length: i64) -> None:
    write_u64_le(out, u64(block_size | template << 16) | u64(_SIGNATURE_WORD) << 32)
    write_u32_le(out, u32(length))


def write_group_header(out: BytesWriter, block_size: i64, count: i64) -> None:
    write_u16_le(out, u16(block_size))
    write_u32_le(out, u32(count))


def finish_message(out: BytesWriter, start: i64) -> None:
    """Fill in the length of a message whose header was written before that was known."""
    fill_in(out, start + _SIGNATURE_AT, _SIGNATURE_WORD | (i64(len(out)) - start) << 32)


def write_optional(out: BytesWriter, packed: bytes) -> None:
    """Most optional text is absent, and a number is written in a tenth of the time."""
    if len(packed) == TEXT_HEADER_SIZE:
        write_u16_le(out, 0)
    else:
        out.write(packed)


def packed_text(text: str | None) -> bytes:
    if not text:
        return NO_TEXT
    out = BytesWriter()
    write_text(out, text)
    return out.getvalue()


def write_text(out: BytesWriter, text: str) -> None:
    encoded = text.encode()
    if len(encoded) > MAX_TEXT_BYTES:
        raise ValueError(f"text of {len(encoded):,} bytes is too long to pack")
    write_u16_le(out, u16(len(encoded)))
    out.write(encoded)


def text_end(data: bytes, at: i64, end: i64) -> i64:
    """Past `end` if the text at `at` does not fit, and so for any text after it."""
    return end + 1 if at > end - TEXT_HEADER_SIZE else at + TEXT_HEADER_SIZE + i64(read_u16_le(data, at))


def text_size(data: bytes, at: i64) -> i64:
    return i64(read_u16_le(data, at))


def text_at(data: bytes, at: i64) -> str:
    start = at + TEXT_HEADER_SIZE
    return part_of(data, start, start + text_size(data, at)).decode()


def packed_text_at(data: bytes, at: i64) -> bytes:
    """Empty text is always the one `NO_TEXT`."""
    size = text_size(data, at)
    return part_of(data, at, at + TEXT_HEADER_SIZE + size) if size else NO_TEXT
