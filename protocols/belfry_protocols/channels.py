"""The channel table: all that a feed handler is configured with."""

from msgspec import Struct


class Channel(Struct, omit_defaults=True, frozen=True):
    """One line of a multicast feed, or one TCP server. Each address is `host:port`."""

    # pitch, bats_one_summary, bats_one_premium, top, ascii_pitch or auction_feed.
    service: str
    address: str
    venue: str = ""
    unit: int = 0
    # Where the unit's range of symbols starts, if units are alphabetical.
    first_symbol: str = ""
    line: str = ""
    # Where messages are sent again, the proxy that is asked for them, and the server that gives an image.
    gap: str = ""
    proxy: str = ""
    spin: str = ""
