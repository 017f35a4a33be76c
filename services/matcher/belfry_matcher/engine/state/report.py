"""Writes what happened as packed events. This is where prices lose their sign."""

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from belfry_matcher.engine.state.book import Side
from belfry_matcher.engine.state.citations import counterpart, in_options_terms
from belfry_matcher.engine.state.instructions import Instructions
from belfry_matcher.engine.state.journey import Leg
from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.order import RESTING, Order
from belfry_matcher.engine.state.terms import rule_of
from belfry_matcher.engine.state.ticks import NO_LIMIT, NO_PRICE
from belfry_schemas.commands import BaseCommand, Refused, command_type
from belfry_schemas.events import BaseEvent, BookEntry, Rejected, RouteFill
from belfry_schemas.fields import IDS_PER_PARTITION
from belfry_schemas.packed import writers
from belfry_schemas.packed.structs import pack_into
from belfry_schemas.packed.wire import ABSENT, NO_TEXT, packed_text
from belfry_schemas.packed.words import Kind, Marking
from belfry_schemas.prices import price_text
from belfry_schemas.times import time_text

_MOST_PHRASES: Final = 4096


def text(price: i64) -> str:
    return price_text(abs(price))


def text_or_none(price: i64) -> str | None:
    return text(price) if NO_PRICE < price < NO_LIMIT else None


def _known(price: i64) -> i64:
    return abs(price) if NO_PRICE < price < NO_LIMIT else ABSENT


def _feed_symbol(listing: Listing) -> bytes:
    return NO_TEXT if listing.contract is None else packed_text(listing.contract.feed_symbol)


def _shown_price(order: Order) -> i64:
    return abs(order.shown) if order.shown_qty() else ABSENT


@final
class Phrases:
    """Rules and reasons, packed. There are few, and the last is usually the next."""

    def __init__(self) -> None:
        self._packed: Final[dict[str, bytes]] = {}
        self._last = ""
        self._last_packed = NO_TEXT

    def packed(self, phrase: str) -> bytes:
        if phrase is not self._last:
            packed = self._packed.get(phrase)
            if packed is None:
                if len(self._packed) >= _MOST_PHRASES:
                    self._packed.clear()
                packed = self._packed[phrase] = packed_text(phrase)
            self._last, self._last_packed = phrase, packed
        return self._last_packed


@final
class Report:
    def __init__(self, partition: int) -> None:
        self.out: Final = BytesWriter()
        self.seq: i64 = 0
        self.at_ns: i64 = 0
        self.has_options = False
        self.last_order_id: i64 = partition * IDS_PER_PARTITION
        self.last_exec_id: i64 = partition * IDS_PER_PARTITION
        self.last_route_id: i64 = partition * IDS_PER_PARTITION
        # The latest acknowledgement: its order, where it lies in `out`, and which kind it is.
        self._acked_id: i64 = 0
        self._ack_start: i64 = 0
        self._ack_end: i64 = 0
        self._ack_is_replace = False
        # One for each kind of event that is frequent, so that each finds its last phrase waiting.
        self._limit_order_rule: Final = packed_text(rule_of(Kind.LIMIT))
        self._entry_rules: Final = Phrases()
        self._replace_rules: Final = Phrases()
        self._cancel_rules: Final = Phrases()
        self._cancel_reasons: Final = Phrases()
        self._phrases: Final = Phrases()

    @property
    def at(self) -> str:
        return time_text(self.at_ns) if self.at_ns else ""

    def take(self) -> bytes:
        events = self.out.getvalue()
        self.out.truncate(0)
        self._acked_id = 0
        return events

    def next_command(self) -> None:
        self.seq += 1
        self._acked_id = 0

    def add(self, event: BaseEvent) -> None:
        """For the events that are too rare to need a writer of their own."""
        pack_into(self.out, in_options_terms(event) if self.has_options else event)

    def cite(self, listing: Listing, rule: str) -> bytes:
        return _cited(self._phrases, listing, rule)

    def _entry_rule(self, order: Order) -> bytes:
        if order.kind == Kind.LIMIT and order.side.listing.contract is None:
            return self._limit_order_rule
        return _cited(self._entry_rules, order.side.listing, rule_of(order.kind))

    # These reach each name by its whole path. Compiled, that borrows it, and a local would count a reference.

    def accepted(self, order: Order, told: Instructions) -> None:
        self._acked_id, self._ack_start, self._ack_is_replace = order.order_id, len(self.out), False
        writers.write_accepted(
            self.out, self.seq, self.at_ns, order.side.book.venue, order.owner.member_and_symbol,
            order.packed_id, order.order_id,
            self._entry_rule(order), order.marking, order.qty,
            _known(order.limit), order.kind, order.tif, 0, ABSENT, order.terms.capacity, order.terms.packed_account,
            order.terms.packed_origin, order.terms.attributed, order.terms.position,
            order.terms.packed_clearing_member, told.packed_shown_as, told.packed_tags,
            _feed_symbol(order.side.listing) if order.terms.is_on_a_port else NO_TEXT,
        )  # fmt: skip
        self._ack_end = len(self.out)

    def replaced(self, order: Order, packed_previous_id: bytes, kept_priority: bool, packed_tags: bytes) -> None:
        self._acked_id = i64(0) if kept_priority else order.order_id
        self._ack_start, self._ack_is_replace = len(self.out), True
        writers.write_replaced(
            self.out, self.seq, self.at_ns, order.side.book.venue, order.owner.member_and_symbol,
            order.packed_id, order.order_id,
            _cited(self._replace_rules, order.side.listing, "11.12(a)(4)"), order.marking, order.qty,
            _known(order.limit), order.leaves, packed_previous_id, kept_priority, order.shown_qty(),
            _shown_price(order), packed_tags,
        )  # fmt: skip
        self._ack_end = len(self.out)

    def posted(self, order: Order, rule: str) -> None:
        if self._acked_id == order.order_id and self._ack_end == len(self.out) and order.shown == order.limit:
            # Nothing came between the acknowledgement and the display, so one event tells of both.
            self._acked_id = 0
            if self._ack_is_replace:
                writers.amend_replaced(self.out, self._ack_start, order.shown_qty(), abs(order.shown))
            else:
                writers.amend_accepted(self.out, self._ack_start, order.shown_qty(), abs(order.shown))
            return
        writers.write_posted(
            self.out, self.seq, self.at_ns, order.side.book.venue, order.owner.member_and_symbol,
            order.packed_id, order.order_id, self.cite(order.side.listing, rule),
            order.marking, order.leaves, _known(order.ranked), order.shown_qty(), _shown_price(order), False,
        )  # fmt: skip

    def repriced(self, order: Order, price: i64, rule: str, kept_priority: bool = False) -> None:
        writers.write_repriced(
            self.out, self.seq, self.at_ns, order.side.book.venue, order.owner.member_and_symbol,
            order.packed_id, order.order_id, self.cite(order.side.listing, rule),
            order.marking, order.leaves, _known(price), order.shown_qty(), _shown_price(order), kept_priority,
        )  # fmt: skip

    def cancelled(self, order: Order, qty: i64, reason: str, rule: str, packed_request_id: bytes) -> None:
        writers.write_cancelled(
            self.out, self.seq, self.at_ns, order.side.book.venue, order.owner.member_and_symbol,
            order.packed_id, order.order_id,
            _cited(self._cancel_rules, order.side.listing, rule), qty, self._cancel_reasons.packed(reason),
            order.leaves, packed_request_id,
        )  # fmt: skip

    def _about(self, order: Order, rule: str) -> tuple[BytesWriter, i64, i64, u8, bytes, bytes, i64, bytes]:
        """What every event about one order starts with. Those above spell it out, which is faster."""
        book, listing = order.side.book, order.side.listing
        return (
            self.out, self.seq, self.at_ns, book.venue, order.owner.member_and_symbol, order.packed_id,
            order.order_id, self.cite(listing, rule),
        )  # fmt: skip

    def queued(self, order: Order, until: str, rule: str) -> None:
        writers.write_queued(*self._about(order, rule), self._phrases.packed(until))

    def elected(self, order: Order) -> None:
        writers.write_elected(*self._about(order, rule_of(order.kind)))

    def pending(self, order: Order, request: str, request_id: str | None) -> None:
        writers.write_pending(*self._about(order, "11.13(b)(5)"), packed_text(request), packed_text(request_id))

    def route(self, order: Order, leg: Leg, rule: str) -> None:
        listing = order.side.listing
        writers.write_route(
            *self._about(order, rule), leg.route_id, packed_text(leg.center), order.marking, abs(leg.price), leg.qty,
            leg.tif, leg.iso, leg.midpoint, listing.tape.last or listing.prev_close or ABSENT, order.terms.capacity,
        )  # fmt: skip

    def route_cancel(self, order: Order, leg: Leg) -> None:
        writers.write_route_cancel(*self._about(order, "11.13(b)(5)"), leg.route_id, packed_text(leg.center))

    def route_return(self, order: Order, leg: Leg, reason: str) -> None:
        what = (leg.route_id, packed_text(leg.center), leg.qty - leg.filled, packed_text(reason))
        writers.write_route_return(*self._about(order, "11.13(b)(5)"), *what)

    def route_fill(self, order: Order, leg: Leg, price: i64, qty: i64) -> RouteFill:
        self.last_exec_id += 1
        book = order.side.book
        fill = RouteFill(
            self.seq, self.at, book.rules.name, book.listing.symbol, order.member, order.id, order.order_id,
            "11.13(b)(2)", leg.route_id, leg.center, Marking.WORDS[order.marking], text(price), qty, order.leaves,
            self.last_exec_id,
        )  # fmt: skip
        self.add(fill)
        return fill

    def away_sale(self, listing: Listing, center: str, price: i64, qty: i64) -> None:
        writers.write_away_sale(self.out, self.seq, self.at_ns, listing.packed_symbol, packed_text(center), price, qty)

    def rejected(self, command: BaseCommand, reason: str, rule: str) -> None:
        """Echoes whichever of these the command has, so that its sender can tell which one this answers."""
        echo = {
            name: getattr(command, name, None) for name in ("venue", "symbol", "member", "id", "side", "qty", "origin")
        }
        if getattr(command, "tags", None):
            echo |= {name: getattr(command, name, None) for name in ("tags", "price")}
        request_id = getattr(command, "request_id", None) or getattr(command, "new_id", None)
        kind = command.command if isinstance(command, Refused) else command_type(command)
        self.add(Rejected(self.seq, self.at, kind, reason, rule, request_id=request_id, **echo))


def _cited(phrases: Phrases, listing: Listing, rule: str) -> bytes:
    return phrases.packed(rule if listing.contract is None else counterpart(rule))


def book_entries(side: Side) -> list[BookEntry]:
    """An idle peg is listed at the last price it had, and left out if it never had one."""
    entries = []
    for order in side.orders():
        if order.ranked != NO_PRICE:
            shown = text_or_none(order.shown) if order.state == RESTING else None
            entries.append(
                BookEntry(order.id, order.member, order.leaves, text(order.ranked), order.shown_qty(), shown)
            )
    return entries
