"""What names a session. Compiled code imports this, so it is kept apart from the journal, which needs the log."""

from msgspec import Struct


class Key(Struct, frozen=True, array_like=True):
    member: str
    venue: str
    drop_copy: bool
    port: str = ""
