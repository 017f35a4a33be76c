"""Naming a file that Belfry does not read."""

import re
from typing import Final

_UNPACK: Final = "; unpack it first"
_SAVE: Final = "; save it as CSV"
_KINDS: Final = [
    (rb"PK\x03\x04", "a zip inside another archive" + _UNPACK),
    (rb"\x1f\x8b|\x28\xb5\x2f\xfd", "compressed twice" + _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive" + _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive" + _UNPACK),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "compressed with bzip2" + _UNPACK),
    (rb"\xfd7zXZ\0", "compressed with xz" + _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4" + _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive" + _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook, or another Office document" + _SAVE),
    (rb"PAR1[\0-\x1f]", "a Parquet file" + _SAVE),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file" + _SAVE),
    (rb"\x89HDF\r\n", "an HDF5 file" + _SAVE),
    (rb"\x93NUMPY", "a NumPy array" + _SAVE),
    (rb"\x80[\x04\x05]\x95", "a Python pickle" + _SAVE),
    (rb"SQLite format 3\0", "a SQLite database; if it is an exchange's log, use `belfry replay --data FOLDER`"),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d", "a packet capture (pcap)"),
    (rb"\n\r\r\n....(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)", "a packet capture (pcapng)"),
    (rb"\0\x05T", "Nasdaq ITCH 4, and Belfry reads 5.0"),
    (rb"%PDF-", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture"),
    (rb"\x7fELF", "a program"),
    (rb"\{\\rtf", "a Rich Text document; save it as plain text"),
    (rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html)", "a web page; if it was to be a download, that failed"),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "an XML document"),
    (rb"version https://git-lfs", "a Git LFS pointer, and not the data; fetch that with `git lfs pull`"),
    (rb"[^\n{]{0,60}8=FIXT?\.\d\.\d[\x01|^]", "a log of FIX messages"),
]
_ZIPPED: Final = {
    "xl/workbook.xml": "an Excel workbook" + _SAVE,
    "xl/workbook.bin": "an Excel workbook" + _SAVE,
    "word/document.xml": "a Word document",
    "content.xml": "an OpenDocument file" + _SAVE,
    "Index/Document.iwa": "an Apple Numbers or Pages file" + _SAVE,
}
_CONTROLS: Final = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_BYTES_JUDGED: Final = 256


def kind_of(head: bytes) -> str | None:
    return next((kind for pattern, kind in _KINDS if re.match(pattern, head, re.DOTALL)), None)


def kind_of_zip(names: list[str]) -> str | None:
    return next((kind for name, kind in _ZIPPED.items() if name in names), None)


def is_binary(head: bytes) -> bool:
    """Whether it is text in none of the encodings that are read without being named."""
    head = head[:_BYTES_JUDGED]
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        return False
    if b"\0" not in head[:2]:
        return len(_CONTROLS.findall(head.decode("latin-1"))) > 2 + len(head) // 32
    text = head.decode("utf-16-be" if head[0] == 0 else "utf-16-le", "ignore")
    return bool(_CONTROLS.search(text)) or sum(map(str.isascii, text)) < len(text) / 2
