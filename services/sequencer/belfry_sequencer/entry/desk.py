"""Requests as packed commands. One that cannot be granted becomes a refusal, so each has exactly one command."""

from __future__ import annotations

from typing import Any, Final, cast, final

from librt.strings import BytesWriter
from msgspec.structs import replace
from mypy_extensions import i64, u8

from belfry_protocols.fix.instruments import SIDES
from belfry_schemas.commands import Refused, Unlock
from belfry_schemas.packed import writers
from belfry_schemas.packed.structs import pack_into
from belfry_schemas.packed.wire import ABSENT, LARGEST, NO_TEXT, packed_text, text_at
from belfry_schemas.packed.words import Venue
from belfry_schemas.prices import price_text
from belfry_sequencer.entry import meanings, terms
from belfry_sequencer.entry.finder import NO_SYMBOL, Finder, InDoubt, Target
from belfry_sequencer.entry.requests import (
    CANCEL,
    MOST_REMEMBERED,
    NEW,
    NO_ID,
    QUOTES,
    REPLACE,
    Change,
    Meaning,
    OrderRequest,
)
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.refusals import RATE_LIMIT

# A BOE port's commands go into its journal as one record, so this must leave room for base 64.
_MOST_BYTES: Final = 400_000
_LONGEST_NAME: Final = 64
_LONGEST_ON_A_PORT: Final = 20
_SECOND_MS: Final = 1000
_COMMANDS: Final = ["order", "cancel", "replace", "quote_update"]
_DUPLICATE: Final = "the member has a live order with this id"
_BAD_ID: Final = "an id is 1 to 20 characters, from ! to ~ but for , ; and |"
_PORT_RATE: Final = "over the port's limit of commands a second"


@final
class Lot:
    """Some of a session's requests, in their order, and their commands."""

    def __init__(self) -> None:
        self.requests: list[OrderRequest] = []
        self.commands = b""
        # What must go to every partition before them.
        self.unlock: Unlock | None = None
        # The place of the first request that has not been dealt with.
        self.stop = 0


@final
class Desk:
    def __init__(self, seat: Seat, finder: Finder) -> None:
        self._seat, self._finder, port = seat, finder, seat.port
        self._member, self._origin = packed_text(seat.member), packed_text(seat.origin)
        self._venue = u8(Venue.WORDS.index(seat.venue))
        self._is_port, self._takes_orders = port is not None, seat.purpose == "orders"
        self._max_qty: i64 = LARGEST if port is None else port.max_qty
        self._rate: i64 = LARGEST if port is None else port.orders_per_second
        self._symbol_rate: i64 = 0 if port is None else port.orders_per_second_in_a_symbol or 0
        # While this is set, new orders are refused with it.
        self.objection = ""
        # The second that the rates are counted in starts with its first message.
        self._window_ms: i64 = -_SECOND_MS
        self._count: i64 = 0
        self._counts: dict[str, int] = {}
        self._out = BytesWriter()
        self._lot = Lot()

    def pack(self, requests: list[OrderRequest], start: int, allowed: int, now_ms: i64) -> Lot:
        """From `start`, until one of another kind or one in doubt. The member's own rate has room for `allowed`."""
        lot = self._lot = Lot()
        if now_ms - self._window_ms >= _SECOND_MS:
            self._window_ms, self._count, self._counts = now_ms, 0, {}
        self._out.truncate(0)
        place = start
        try:
            while place < len(requests) and requests[place].kind <= QUOTES and len(self._out) < _MOST_BYTES:
                request = requests[place]
                # One that is sent again under a new number has been dealt with if its id is known.
                if not (request.resent and self._finder.was_used(request)):
                    self._write(request, place - start < allowed)
                    self._count += 1
                    lot.requests.append(request)
                place += 1
        except InDoubt:
            pass
        lot.commands, lot.stop = self._out.getvalue(), place
        return lot

    def _write(self, request: OrderRequest, is_allowed: bool) -> None:
        if request.kind == NEW:
            self._enter(request, is_allowed)
        elif request.kind == QUOTES:
            self._quote(request)
        elif request.kind == CANCEL:
            # A cancel is always let through, so that a member over its rate can still get out.
            self._cancel(request, self._finder.target_of(request))
        else:
            self._replace(request, self._finder.target_of(request), is_allowed)

    def _enter(self, request: OrderRequest, is_allowed: bool) -> None:
        meaning, symbol = self.meaning_of(request), request.symbol
        target, price = Target(symbol, request.id), request.price
        problem = (
            self._fault_in(request, target) or meaning.problem or self.objection or self._over_limit(request, symbol)
        )
        if not problem and not is_allowed:
            problem = RATE_LIMIT
        if not problem and self._is_port and self._finder.is_taken(request.id, symbol):
            problem = _DUPLICATE
        if problem:
            self._refuse(request, target, problem, meaning.packed_tags, False)
            return
        if meaning.unlock is not None:
            self._unlock(replace(meaning.unlock, security=symbol if meaning.unlocks_its_symbol else None))
        if price == 0 and not meaning.needs_a_price:
            price = ABSENT
        writers.write_order(
            self._out, packed_text(symbol), self._member, packed_text(request.id), meaning.side, request.qty, price,
            NO_TEXT, self._venue, meaning.tif, ABSENT, NO_TEXT, meaning.instructions,
        )  # fmt: skip
        target.packed_tags, target.has_price = meaning.packed_tags, price != ABSENT
        self._finder.expect(target)

    def _unlock(self, unlock: Unlock) -> None:
        """It goes before its lot, so it must start one, or the orders before it would be let through too."""
        if self._lot.requests and unlock != self._lot.unlock:
            raise InDoubt
        self._lot.unlock = unlock

    def meaning_of(self, request: OrderRequest) -> Meaning:
        meaning = request.tags.meaning
        if meaning is None:
            meaning = request.tags.meaning = meanings.meaning_of(request.tags.given, self._seat)
        return meaning

    def _cancel(self, request: OrderRequest, target: Target) -> None:
        if problem := self._fault_in(request, target):
            self._refuse(request, target, problem, NO_TEXT, False)
            return
        names = (packed_text(target.symbol), self._member, packed_text(target.id))
        writers.write_cancel(self._out, *names, self._venue, packed_text(request.id), self._origin, ABSENT, NO_TEXT)
        self._finder.expect(target)
        if request.id:
            self._finder.note(request.id)

    def _replace(self, request: OrderRequest, target: Target, is_allowed: bool) -> None:
        change = self._change(request, target)
        template, price = change.template, request.price
        problem = self._fault_in(request, target) or change.problem or self._over_limit(request, target.symbol)
        if problem == _PORT_RATE:
            self._cancel(request, target)  # As at Cboe: the order is stale, and the member cannot move it.
            return
        if not problem and not is_allowed:
            problem = RATE_LIMIT
        if not problem and self._is_port and self._is_a_duplicate(request, target):
            problem = _DUPLICATE
        if problem:
            self._refuse(request, target, problem, NO_TEXT, template.cancel_if_rejected and not target.problem)
            return
        if price == 0 and (template.kind == "market" or not target.has_price):
            price = ABSENT
        pack_into(self._out, replace(
            template, symbol=target.symbol, id=target.id, new_id=request.id,
            qty=None if request.qty == ABSENT else request.qty, price=None if price == ABSENT else price_text(price),
        ))  # fmt: skip
        self._finder.expect(target)
        self._finder.expect_renaming(Target(target.symbol, request.id))

    def _is_a_duplicate(self, request: OrderRequest, target: Target) -> bool:
        """An order may keep its id only through a cut in its size."""
        if request.id != target.id:
            return self._finder.is_taken(request.id, target.symbol)
        if self._finder.awaits(target.id):
            raise InDoubt
        ticket = target.ticket
        return ticket is not None and (request.qty > ticket.qty or request.price not in (ABSENT, 0, ticket.price))

    def _change(self, request: OrderRequest, target: Target) -> Change:
        tags, has_tags = request.tags, len(target.packed_tags) > len(NO_TEXT)
        if not has_tags:
            own = None if target.ticket is None else meanings.tags_of(target.ticket)
            return meanings.change_for(tags.given, own, False, self._seat)
        change = tags.changes.get(target.packed_tags)
        if change is None:
            if len(tags.changes) >= MOST_REMEMBERED // 16:
                tags.changes.clear()
            own = terms.read_tags(text_at(target.packed_tags, 0))
            change = tags.changes[target.packed_tags] = meanings.change_for(tags.given, own, True, self._seat)
        return change

    def _quote(self, request: OrderRequest) -> None:
        sides, problem = request.sides or [], request.problem or self.objection
        if not problem and max([side.qty for side in sides]) > self._max_qty:
            problem = self._too_large()
        try:
            if not problem:
                pack_into(self._out, meanings.update_for(request, self._seat))
                return
        except terms.Unreadable as error:
            problem = str(error)
        self._refuse(request, Target(sides[0].symbol if sides else NO_SYMBOL, request.id), problem, NO_TEXT, False)

    def _fault_in(self, request: OrderRequest, target: Target) -> str:
        if not self._takes_orders:
            return f"this port is for {self._seat.purpose}, and not for orders"
        if request.problem or target.problem:
            return request.problem or target.problem
        if not 0 < len(target.symbol) <= _LONGEST_NAME:
            return "Symbol is needed, and has up to 64 characters"
        if self._is_port and (request.id or request.kind != CANCEL) and not is_an_id(request.id, _LONGEST_ON_A_PORT):
            return _BAD_ID
        return "an id has up to 64 characters" if max(len(request.id), len(target.id)) > _LONGEST_NAME else ""

    def _over_limit(self, request: OrderRequest, symbol: str) -> str:
        if request.qty > self._max_qty:
            return self._too_large()
        if self._symbol_rate:
            self._counts[symbol] = self._counts.get(symbol, 0) + 1
            if self._counts[symbol] > self._symbol_rate:
                return _PORT_RATE
        return _PORT_RATE if self._count >= self._rate else ""

    def _too_large(self) -> str:
        return f"the size is over the port's limit of {int(self._max_qty):,}"

    def _refuse(self, request: OrderRequest, target: Target, problem: str, packed_tags: bytes, cancels: bool) -> None:
        is_about_another = request.kind in (CANCEL, REPLACE)
        pack_into(self._out, Refused(
            target.symbol[:_LONGEST_NAME] or NO_SYMBOL, self._seat.member, target.id[:_LONGEST_NAME] or NO_ID,
            cast(Any, _COMMANDS[request.kind]), problem[:200], "11.9", self._seat.venue,
            cast(Any, SIDES.get(request.tags.given.get(54, ""))), None if request.qty == ABSENT else request.qty,
            (request.id[:_LONGEST_NAME] or (NO_ID if request.kind == REPLACE else None)) if is_about_another else None,
            self._seat.origin, None if request.price == ABSENT else price_text(request.price),
            text_at(packed_tags, 0) or None, cancels,
        ))  # fmt: skip
        self._finder.note(request.id)
        if cancels:
            self._finder.expect(target)


def is_an_id(text: str, longest: int) -> bool:
    for index in range(len(text)):
        code = ord(text[index])
        if not 33 <= code <= 126 or code == 44 or code == 59 or code == 124:
            return False
    return 0 < len(text) <= longest
