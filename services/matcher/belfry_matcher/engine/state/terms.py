"""What an order's instructions (Rule 11.9) come to. Orders that are told the same share one `Terms`."""

from typing import Final, final, get_args

from mypy_extensions import i64, u8

from belfry_schemas.fields import port_of
from belfry_schemas.packed.wire import NO_WORD, packed_text
from belfry_schemas.packed.words import Capacity, Kind, Mtp, OpenOrClose, Reroute, Slide, Unfilled
from belfry_schemas.snapshot import Priority, StoredTerms

# Priority classes at one price, first to last: 11.12(a)(2)(A) to (G).
DISPLAYED: Final = 0
NON_DISPLAYED: Final = 1
PEGGED: Final = 2
MIDPOINT: Final = 3
RESERVE: Final = 4
DISCRETION: Final = 5
SUPPLEMENTAL: Final = 6
# RPI interest is outside that list: it ranks by time alone, and only for Retail Orders.
RETAIL: Final = 7

# The paragraph that defines each kind of order.
_KIND_RULES: Final = {
    Kind.LIMIT: "11.9(a)(1)",
    Kind.MARKET: "11.9(a)(2)",
    Kind.PRIMARY_PEG: "11.9(c)(8)(A)",
    Kind.MARKET_PEG: "11.9(c)(8)(B)",
    Kind.MID_PEG: "11.9(c)(9)",
    Kind.ALT_MID_PEG: "11.9(c)(9)",
    Kind.MARKET_MAKER_PEG: "11.9(c)(16)",
    Kind.STOP: "11.9(c)(17)",
    Kind.STOP_LIMIT: "11.9(c)(18)",
    Kind.SUPPLEMENTAL_PEG: "11.9(c)(19)",
    Kind.PRICE_IMPROVING: "21.1(d)(6)",
    Kind.RPI: "BYX 11.24(a)(3)",
    Kind.MIDPOINT_DISCRETIONARY: "EDGA 11.8(e)",
}
_RULES_BY_KIND: Final = [rule for _, rule in sorted(_KIND_RULES.items())]
_PRIORITIES: Final[list[str]] = list(get_args(Priority))


def rule_of(kind: u8) -> str:
    return _RULES_BY_KIND[i64(kind)]


def number_of(word: str | None, words: list[str]) -> u8:
    return NO_WORD if word is None else u8(words.index(word))


@final
class Terms:
    def __init__(self, stored: StoredTerms) -> None:
        self.plain = stored.plain
        self.is_on_a_port = port_of(stored.origin) != ""
        self.priority_class = number_of(stored.priority, _PRIORITIES)
        self.hidden = stored.hidden
        self.pegged = stored.pegged
        self.passive = stored.passive
        self.idle_when_locked = stored.idle_when_locked
        self.cancel_if_crossed = stored.cancel_if_crossed
        self.cancel_on_halt = stored.cancel_on_halt
        self.to_midpoint = stored.to_midpoint
        self.has_discretion = stored.to_midpoint or stored.discretion != 0
        self.post_only = stored.post_only
        self.partial_post_only = stored.partial_post_only
        self.would_rather_post = stored.post_only or stored.partial_post_only

        self.slide = number_of(stored.slide, Slide.WORDS)
        self.adjusts = stored.slide in ("adjust", "adjust_multi")
        self.slides_again = stored.slide in ("display_multi", "adjust_multi")
        self.mtp = number_of(stored.mtp, Mtp.WORDS)
        self.mtp_always_decrement = stored.mtp_always_decrement

        self.routable = stored.routable
        self.route_to_fill = stored.route_to_fill
        self.bypass_book = stored.bypass_book
        self.lit_only = stored.lit_only
        self.unfilled = number_of(stored.unfilled, Unfilled.WORDS)
        self.reroute = number_of(stored.reroute, Reroute.WORDS)
        self.reroute_odd_lot_only = stored.reroute_odd_lot_only

        self.capacity = number_of(stored.capacity, Capacity.WORDS)
        self.position = number_of(stored.position, OpenOrClose.WORDS)
        self.attributed = stored.attributed

        self.peg_offset: i64 = stored.peg_offset
        self.discretion: i64 = stored.discretion
        self.display_range: i64 = stored.display_range
        self.min_qty: i64 = stored.min_qty
        self.retail: i64 = stored.retail
        self.max_remove_pct: i64 = stored.max_remove_pct
        self.unique_identifier = stored.unique_identifier
        # It is a scope, its owner and a trading group, a line each.
        scope, _, rest = stored.unique_identifier.partition("\n")
        owner, _, group = rest.partition("\n")
        self.mtp_owner = f"{scope} {owner}"
        self.has_mtp_group = group != "None"
        self.strategy = stored.strategy
        self.route_to = stored.route_to
        self.post_away = stored.post_away
        self.directed_to = stored.directed_to
        self.packed_account: Final = packed_text(stored.account)
        self.packed_clearing_member: Final = packed_text(stored.clearing_member)
        self.packed_origin: Final = packed_text(stored.origin)
        self.port: Final = port_of(stored.origin)
        self.stored = stored


PLAIN: Final = Terms(StoredTerms(plain=True))
