"""Either binary feed's messages as plain values, for JSON and for people."""

from belfry_protocols import bats_one, pitch

_LAYOUTS = pitch.LAYOUTS | bats_one.LAYOUTS


def readable(message: bytes) -> dict[str, object]:
    """The two feeds share no type code, so a message says which it is from."""
    layout = _LAYOUTS.get(message[1])
    if layout is None or len(message) < layout.size:
        return {"type": "unknown", "bytes": message.hex()}
    fields: dict[str, object] = dict(layout.readable(message))
    return fields | {"levels": bats_one.depth_levels(message)} if layout is bats_one.DEPTH else fields
