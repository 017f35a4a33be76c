"""The one place where files that people saved become UTF-8 lines: compression, byte-order marks, UTF-16, line ends."""

import codecs
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Final

from belfry_runtime.errors import BadInput

MAX_LINE_BYTES: Final = 1_000_000
_CHUNK_BYTES: Final = 1 << 17
_ZSTANDARD: Final = b"\x28\xb5\x2f\xfd"
# It cannot be told how much to give back, so it is fed a little at a time. Four bytes can stand for 128 KB.
_ZSTANDARD_BYTES: Final = 1 << 10
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unzipped_chunks(read: Callable[[int], bytes]) -> Iterator[bytes]:
    return unzipped(iter(lambda: read(_CHUNK_BYTES), b""))


def line_blocks(chunks: Iterator[bytes], code_page: str | None = None) -> Iterator[tuple[int, bytes]]:
    """Blocks of whole lines, each with the number of its first line, as soon as they arrive."""
    number, rest, after_return = 1, b"", False
    for chunk in _as_utf8(chunks, code_page):
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block, newline, rest = (rest + text).rpartition(b"\n")
        if newline:
            yield number, block
            number += block.count(b"\n") + 1
        if len(rest) > MAX_LINE_BYTES:
            raise BadInput(f"line {number}: longer than the limit of {MAX_LINE_BYTES:,} bytes")
    # Old DOS programs end a file with Ctrl-Z.
    if rest.strip(b"\x1a"):
        yield number, rest.rstrip(b"\x1a")


def decode_line(line: bytes) -> str:
    """Bytes that are not UTF-8 stay in, as lone surrogates. A no-break space is the same in every Windows code page."""
    return line.decode(errors="surrogateescape").replace("\udca0", " ")


def require_decoded(number: int, line: str, remedy: str = "give --encoding, such as cp1252, or ") -> None:
    if not line.isascii() and (found := re.search("[\udc80-\udcff]", line)):
        raise BadInput(
            f"line {number}: byte 0x{ord(found[0]) & 0xFF:02X} is not UTF-8, and the file does not say which "
            f"code page it is in; {remedy}save it as UTF-8"
        )


def head_of(chunks: Iterator[bytes], size: int = 4) -> bytes:
    head = b""
    while len(head) < size and (chunk := next(chunks, b"")):
        head += chunk
    return head


def unzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    data = head_of(chunks)
    if data.startswith(_ZSTANDARD):
        yield from _from_zstandard(chain([data], chunks))
        return
    if not data.startswith(b"\x1f\x8b"):
        yield data
        yield from chunks
        return
    while data:
        inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
        while not inflater.eof:
            try:
                text = inflater.decompress(data, _CHUNK_BYTES)
            except zlib.error as error:
                raise BadInput(f"the gzip data is damaged: {error}") from None
            if text:
                yield text
            data = inflater.unconsumed_tail or (b"" if inflater.eof else next(chunks, b""))
            if not (data or text or inflater.eof):
                raise BadInput("the gzip data stops before its end")
        data = inflater.unused_data or next(chunks, b"")


def _from_zstandard(chunks: Iterator[bytes]) -> Iterator[bytes]:
    import zstandard

    inflater = zstandard.ZstdDecompressor().decompressobj()
    for chunk in chunks:
        for start in range(0, len(chunk), _ZSTANDARD_BYTES):
            data = chunk[start : start + _ZSTANDARD_BYTES]
            while data:
                if inflater.eof:
                    inflater = zstandard.ZstdDecompressor().decompressobj()
                try:
                    text = inflater.decompress(data)
                except zstandard.ZstdError as error:
                    raise BadInput(f"the Zstandard data is damaged: {error}") from None
                yield from (text[at : at + _CHUNK_BYTES] for at in range(0, len(text), _CHUNK_BYTES))
                data = inflater.unused_data if inflater.eof else b""
    if not inflater.eof:
        raise BadInput("the Zstandard data stops before its end")


def _as_utf8(chunks: Iterator[bytes], code_page: str | None) -> Iterator[bytes]:
    head = head_of(chunks)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    if encoding is None and not head.startswith(codecs.BOM_UTF8):
        encoding = code_page
    if encoding is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    try:
        # This refuses a codec, such as base64, that is not for text.
        "a".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
        yield decoder.decode(head).encode()
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except LookupError:
        raise BadInput(f"--encoding: {encoding} is not a known one, such as cp1252") from None
    except UnicodeError as error:
        raise BadInput(f"the file should be {encoding.upper()} text, but is not: {error}") from None
