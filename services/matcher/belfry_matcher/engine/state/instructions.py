"""An order's instructions as its sender gave them. A member sends the same few all day, so each is read once."""

from __future__ import annotations

from typing import Final, final

from msgspec.structs import astuple
from mypy_extensions import i64, u8

from belfry_matcher.engine.state.terms import PLAIN, Terms, number_of
from belfry_schemas.commands import NewOrder
from belfry_schemas.fields import port_of
from belfry_schemas.packed.numbers import price_number
from belfry_schemas.packed.readers import NewOrderReader
from belfry_schemas.packed.spans import hash_of, is_at
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import ABSENT, GROUP_HEADER_SIZE, packed_text
from belfry_schemas.packed.words import Capacity, Handling, Kind, TimeInForce, Venue
from belfry_schemas.prices import parse_price
from belfry_schemas.snapshot import Priority, StoredTerms

_PEGS: Final = (*[kind for kind in Kind.WORDS if kind.endswith("_peg")], "midpoint_discretionary")
_NEVER_SHOWN: Final = ("market_peg", "mid_peg", "alt_mid_peg", "supplemental_peg", "rpi")
_MOST_REMEMBERED: Final = 4096
_MOST_VARIANTS: Final = 256


@final
class Instructions:
    def __init__(self, given: NewOrder, packed: bytes) -> None:
        self.packed: Final = packed
        self.given = given
        self.are_none = given == NewOrder(*astuple(given)[:8], at=given.at)
        self.kind = number_of(given.kind, Kind.WORDS)
        self.is_peg = given.kind in _PEGS
        self.handling = number_of(given.handling, Handling.WORDS)
        self.posts_only = given.handling in ("post_only", "partial_post_only")
        self.capacity = number_of(given.capacity, Capacity.WORDS)
        self.asks_to_hide = given.hidden
        self.hidden = given.hidden or given.kind in _NEVER_SHOWN
        self.iso = given.iso
        self.idle_when_locked = given.idle_when_locked
        self.max_floor: i64 = given.max_floor
        self.display_range: i64 = given.display_range
        self.min_qty: i64 = given.min_qty
        self.max_remove_pct: i64 = given.max_remove_pct
        self.retail: i64 = given.retail
        self.stop_price = _amount(given.stop_price)
        self.discretion = _amount(given.discretion)
        self.peg_offset = _amount(given.peg_offset)
        self.expire_at = given.expire_at
        self.closes = given.position == "close"
        self.resets_risk = given.risk_reset
        self.are_for_options = bool(
            given.kind == "price_improving"
            or given.keep_on_halt
            or given.directed_to
            or given.position
            or given.risk_reset
        )
        self.unprintable = _unprintable(given)
        self.port: Final = port_of(given.origin)
        # The engine only hands these back, so they are not among the order's terms.
        self.packed_shown_as: Final = packed_text(given.shown_as)
        self.packed_tags: Final = packed_text(given.tags)
        self.has_mtp = given.mtp is not None
        self.has_mtp_settings = given.mtp_group is not None or given.mtp_scope != "member" or given.mtp_always_decrement
        self.has_routing = bool(
            given.strategy or given.reroute or given.post_away or given.bypass_book or given.reroute_odd_lot_only
        ) or bool(given.route_to)
        self._variants: dict[object, Terms] = {}

    def terms(self, venue: u8, tif: u8, member: str, firm: str) -> Terms:
        if self.are_none:
            return PLAIN
        variant = int(venue) << 8 | int(tif)
        key: object = (variant, member, firm) if self.has_mtp else variant
        terms = self._variants.get(key)
        if terms is None:
            if len(self._variants) >= _MOST_VARIANTS:
                self._variants.clear()
            terms = self._variants[key] = Terms(self._in_effect(venue, tif, member, firm))
        return terms

    def _in_effect(self, venue: u8, tif: u8, member: str, firm: str) -> StoredTerms:
        given = self.given
        pegged = self.is_peg or (self.kind == Kind.RPI and given.peg_offset is not None)
        passive = self.kind == Kind.SUPPLEMENTAL_PEG or self.kind == Kind.RPI
        strategy = (given.strategy or "ROUT").upper().replace(" ", "_")
        # Never routed: 11.9(b)(6), (c)(8), (c)(9), (c)(16), (d); BYX 11.24(f)(1). RMPT is for Mid-Point Pegs.
        stays = tif == TimeInForce.FOK or (self.iso and strategy != "DIRC") or passive or self.retail == 1
        routable = self.handling == Handling.ROUTE and not stays and pegged == (strategy == "RMPT")
        # 11.9(c)(5): a minimum is disregarded on any other order.
        honoured = not routable and (self.hidden or tif == TimeInForce.IOC)
        options = venue == Venue.BZXO or venue == Venue.EDGXO
        owner = (
            firm if given.mtp_scope == "firm" else member if given.mpid in (None, member) else f"{member}/{given.mpid}"
        )
        return StoredTerms(
            hidden=self.hidden,
            pegged=pegged,
            passive=passive,
            priority=self._priority(),
            peg_offset=parse_price(given.peg_offset or "0"),
            discretion=parse_price(given.discretion or "0"),
            display_range=given.display_range,
            min_qty=given.min_qty if honoured else 0,
            retail=given.retail,
            idle_when_locked=given.idle_when_locked,
            cancel_if_crossed=given.cancel_if_crossed,
            # A stock order stays through a halt unless it asks to go (11.18(f)); an option's is the reverse (20.3(b)).
            cancel_on_halt=not given.keep_on_halt if options else given.cancel_on_halt,
            post_only=self.handling == Handling.POST_ONLY,
            partial_post_only=self.handling == Handling.PARTIAL_POST_ONLY,
            max_remove_pct=given.max_remove_pct,
            slide=given.slide,
            mtp=given.mtp,
            mtp_always_decrement=given.mtp_always_decrement,
            unique_identifier=f"{given.mtp_scope}\n{owner}\n{given.mtp_group}" if self.has_mtp else "",
            routable=routable,
            strategy=strategy,
            route_to_fill=given.route_to_fill,
            bypass_book=given.bypass_book,
            lit_only=given.lit_only,
            unfilled=given.unfilled,
            post_away=(given.post_away or "").upper(),
            reroute=given.reroute,
            reroute_odd_lot_only=given.reroute_odd_lot_only,
            directed_to=given.directed_to or "",
            capacity=given.capacity,
            position=given.position,
            # EDGX 21.1(c): there, an order is attributed unless it says not.
            attributed=venue == Venue.EDGXO if given.attributed is None else given.attributed,
            account=given.account,
            clearing_member=given.clearing_member,
            origin=given.origin,
            route_to=(given.route_to or "").upper(),
            to_midpoint=self.kind == Kind.MIDPOINT_DISCRETIONARY,
            mtp_keeps_qty=given.mtp_keeps_qty,
            mpid=given.mpid,
            group=given.group,
        )

    def _priority(self) -> Priority:
        if not self.hidden:
            return "displayed"
        if self.kind == Kind.MID_PEG or self.kind == Kind.ALT_MID_PEG:
            return "midpoint"
        if self.kind == Kind.SUPPLEMENTAL_PEG:
            return "supplemental"
        if self.kind == Kind.RPI:
            return "retail"
        return "pegged" if self.is_peg else "non_displayed"


def _unprintable(given: NewOrder) -> str:
    """Which name holds a character that cannot be printed, and what that is. Empty if none does."""
    for field in ("account", "clearing_member", "mpid", "shown_as"):
        name: str = getattr(given, field) or ""
        for character in name:
            if not character.isprintable():
                what = "a no-break space" if character in "\xa0\u2007\u202f" else "a control or invisible character"
                return f"`{field}` may not hold {what} (U+{ord(character):04X})"
    return ""


def _amount(text: str | None) -> i64:
    return ABSENT if text is None else price_number(text)


NO_INSTRUCTIONS: Final = Instructions(NewOrder("", "", "", "buy", 0), b"")
_remembered: Final[dict[bytes, Instructions]] = {}
# Found by their hash, without making an object of their bytes.
_recent: Final = [NO_INSTRUCTIONS] * 256


def instructions_of(command: NewOrderReader) -> Instructions:
    """Unpacking them for the first time is also what checks their bytes."""
    if command.instructions_end - command.instructions_at == GROUP_HEADER_SIZE:
        return NO_INSTRUCTIONS
    data, start, end = command.data, command.instructions_at, command.instructions_end
    slot = hash_of(data, start, end) & len(_recent) - 1
    if not is_at(_recent[slot].packed, data, start, end):
        _recent[slot] = _recalled(command, data[start:end])
    return _recent[slot]


def _recalled(command: NewOrderReader, packed: bytes) -> Instructions:
    instructions = _remembered.get(packed)
    if instructions is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        instructions = _remembered[packed] = Instructions(unpack(command.data, command.start), packed)
    return instructions
