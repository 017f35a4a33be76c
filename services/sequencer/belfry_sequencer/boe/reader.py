"""BOE messages as requests. Their optional fields become the FIX tags of the same meaning."""

from __future__ import annotations

from typing import Any, Final, cast, final

from librt.strings import BytesWriter, read_i64_le, read_u32_le
from mypy_extensions import i64, u8

from belfry_protocols.boe import messages
from belfry_protocols.boe.codec import (
    PRICE_UNIT,
    Malformed,
    Values,
    chosen_fields,
    decode,
    sequence_of,
    text_in,
    type_of,
)
from belfry_protocols.boe.fields import FIELDS
from belfry_protocols.fix.codec import timestamp
from belfry_schemas.commands import QuoteSide
from belfry_schemas.feed_ids import BY_FEED_SYMBOL, FEED_SYMBOL_LENGTH, partition_named_by
from belfry_schemas.packed.numbers import LATEST_NS
from belfry_schemas.packed.spans import copy_bytes, part_of
from belfry_schemas.packed.wire import ABSENT, LARGEST
from belfry_schemas.prices import CENT, price_text
from belfry_sequencer.entry.desk import is_an_id
from belfry_sequencer.entry.meanings import POSTING_TAG
from belfry_sequencer.entry.requests import (
    CANCEL,
    MOST_REMEMBERED,
    NEW,
    PURGE,
    QUOTES,
    REPLACE,
    RESET,
    OrderRequest,
    Tags,
)
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.entry.terms import BY_FEED, POSITIONS

_NEW_ORDER: Final[i64] = messages.NEW_ORDER.code
_CANCEL_ORDER: Final[i64] = messages.CANCEL_ORDER.code
_MODIFY_ORDER: Final[i64] = messages.MODIFY_ORDER.code
_LOGOUT_REQUEST: Final[i64] = messages.LOGOUT_REQUEST.code
_CLIENT_HEARTBEAT: Final[i64] = messages.CLIENT_HEARTBEAT.code
_ID_AT: Final[i64] = messages.HEADER_SIZE
_ID_SIZE: Final = 20
_SIDE_AT: Final[i64] = messages.NEW_ORDER.at("Side")
_QTY_AT: Final[i64] = messages.NEW_ORDER.at("OrderQty")
_TARGET_AT: Final[i64] = messages.MODIFY_ORDER.at("OrigClOrdID")
_SYMBOL_SIZE: Final = 8
_MOST_QUOTES: Final = 20
_MOST_GROUPS: Final = 10
# These differ from one order to the next, so they are read where they lie.
_VARYING: Final = ("Price", "OrderQty", "Symbol", "MaturityDate", "StrikePrice", "PutOrCall")
_QUOTE_SIDES: Final = {"1": "buy", "2": "sell"}

# By type, the least size of each of the member's application messages, and the kind of request that it is.
REQUESTS: Final = {
    layout.code: (layout.size + (0 if layout is messages.RESET_RISK else 1), kind)
    for layout, kind in [
        (messages.NEW_ORDER, NEW),
        (messages.CANCEL_ORDER, CANCEL),
        (messages.MODIFY_ORDER, REPLACE),
        (messages.PURGE_ORDERS, PURGE),
        (messages.QUOTE_UPDATE, QUOTES),
        (messages.QUOTE_UPDATE_SHORT, QUOTES),
        (messages.RESET_RISK, RESET),
    ]
}
_LEAST_SIZES: Final = [REQUESTS.get(code, (0, 0))[0] for code in range(256)]


@final
class _Shape:
    """Where the fields are, in messages of one type that have the same bitfields."""

    def __init__(self, layout: messages.Layout, bitfields: bytes, market: str) -> None:
        self.problem = ""
        self.size: i64 = layout.size + 1 + len(bitfields)
        places: dict[str, int] = {}
        # The stretches between the fields that vary, as a start and an end in turn.
        self.steady: list[int] = [_SIDE_AT, _SIDE_AT + 1] if layout is messages.NEW_ORDER else []
        try:
            for field in chosen_fields(layout.bits or {}, bitfields, market):
                places[field.name] = self.size
                if field.name not in _VARYING and self.steady and self.steady[-1] == self.size:
                    self.steady[-1] += field.size
                elif field.name not in _VARYING:
                    self.steady += [self.size, self.size + field.size]
                self.size += field.size
        except Malformed as error:
            self.problem = str(error)
        # Zero for one that is not there.
        self.price_at: i64 = places.get("Price", 0)
        self.qty_at: i64 = _QTY_AT if layout is messages.NEW_ORDER else places.get("OrderQty", 0)
        self.symbol_at: i64 = places.get("Symbol", 0)
        self.expiry_at: i64 = places.get("MaturityDate", 0)
        self.strike_at: i64 = places.get("StrikePrice", 0)
        self.right_at: i64 = places.get("PutOrCall", 0)
        self.tags: dict[bytes, Tags] = {}


@final
class Reader:
    def __init__(self, seat: Seat, last_seen: int = 0) -> None:
        # The member's last number; and once it has ended the session or broken its rules, the Logout's reason and text.
        self.last_seen: i64 = last_seen
        self.ending: tuple[str, str] | None = None
        self._purpose, self._for_options = seat.purpose, seat.for_options
        self._market = "options" if seat.for_options else "stocks"
        # By type, and then by the bitfields with their count.
        self._shapes: dict[int, dict[bytes, _Shape]] = {_NEW_ORDER: {}, _CANCEL_ORDER: {}, _MODIFY_ORDER: {}}
        self._key = BytesWriter()

    def read_all(self, found: list[bytes]) -> list[OrderRequest]:
        """Up to any message that ends the session."""
        requests = []
        for message in found:
            code, sequence = type_of(message), sequence_of(message)
            if code == _LOGOUT_REQUEST:
                self.ending = "U", "the member asked"
            elif code == _CLIENT_HEARTBEAT:
                continue
            elif not _LEAST_SIZES[code]:
                self.ending = "!", f"message type {int(code):02X} is not taken here"
            elif len(message) < _LEAST_SIZES[code]:
                self.ending = "!", f"a message of type {int(code):02X} is too short"
            elif 0 < sequence <= self.last_seen:
                self.ending = "!", f"sequence {sequence} is not above {self.last_seen}"
            else:
                self.last_seen = max(sequence, self.last_seen)
                requests.append(self.read(message))
                continue
            break
        return requests

    def read(self, message: bytes) -> OrderRequest:
        """For one of the `REQUESTS` that is at least its size."""
        code = type_of(message)
        if code == _NEW_ORDER:
            return self._order(message, NEW, _QTY_AT + 4)
        if code == _MODIFY_ORDER:
            return self._order(message, REPLACE, _TARGET_AT + _ID_SIZE)
        if code == _CANCEL_ORDER:
            return self._order(message, CANCEL, _ID_AT + _ID_SIZE)
        kind = u8(REQUESTS[code][1])
        request = OrderRequest(
            kind, sequence_of(message), "" if kind == PURGE else text_in(message, _ID_AT, 16), Tags({})
        )
        try:
            values = decode(message, self._market)
        except Malformed as error:
            request.problem = "E" if kind == RESET else str(error)
            return request
        request.tags = Tags(_tags_in(values))
        if kind == PURGE:
            self._read_purge(request, values)
        elif kind == QUOTES:
            request.problem = self._read_quotes(request, values)
        else:
            letters = values["RiskReset"]
            request.problem = "E" if not letters or letters.strip("SFCG") else ""
            request.problem = request.problem or ("U" if "S" in letters and not values["RiskRoot"] else "")
        return request

    def _order(self, message: bytes, kind: u8, bits_at: i64) -> OrderRequest:
        shape, id = self._shape(message, bits_at), text_in(message, _ID_AT, _ID_SIZE)
        is_sound = not shape.problem and shape.size == len(message)
        by_feed = (
            is_sound
            and self._for_options
            and kind == NEW
            and not (shape.expiry_at and read_u32_le(message, shape.expiry_at))
        )
        tags = self._tags(message, shape, by_feed) if is_sound else _unsound(message, shape, kind)
        request = OrderRequest(kind, sequence_of(message), id, tags)
        if kind == REPLACE:
            request.target = text_in(message, _TARGET_AT, _ID_SIZE)
            if is_sound and not (shape.qty_at and shape.price_at):
                request.problem = "a modify needs OrderQty and Price"
        elif kind == CANCEL:
            request.id, request.target = "", id
            if self._for_options and (7700 in tags.given or 7693 in tags.given):
                request.kind, request.symbol = PURGE, tags.given.get(55, "")
                request.problem = "a purge port takes Purge Orders" if self._purpose == "purge" else ""
        if is_sound or kind == NEW:
            request.qty = i64(read_u32_le(message, shape.qty_at)) if shape.qty_at else ABSENT
        if is_sound and shape.price_at:
            price = read_i64_le(message, shape.price_at)
            if not -LARGEST // PRICE_UNIT < price < LARGEST // PRICE_UNIT:
                request.problem = "Price is out of range"
            elif price or kind == REPLACE:
                request.price = price * PRICE_UNIT
        if is_sound and shape.symbol_at:
            request.symbol = self._symbol(message, shape, tags, by_feed)
        return request

    def _shape(self, message: bytes, bits_at: i64) -> _Shape:
        shapes = self._shapes[type_of(message)]
        bitfields = part_of(message, bits_at, min(bits_at + 1 + i64(message[bits_at]), i64(len(message))))
        shape = shapes.get(bitfields)
        if shape is None:
            if len(shapes) >= MOST_REMEMBERED // 64:
                shapes.clear()
            whole = bitfields[1:].ljust(bitfields[0], b"\0")
            shape = shapes[bitfields] = _Shape(messages.LAYOUTS[type_of(message)], whole, self._market)
        return shape

    def _tags(self, message: bytes, shape: _Shape, by_feed: bool) -> Tags:
        out, steady = self._key, shape.steady
        out.truncate(0)
        out.append(1 if by_feed else 0)
        for place in range(0, len(steady), 2):
            copy_bytes(out, message, steady[place], steady[place + 1])
        key = out.getvalue()
        tags = shape.tags.get(key)
        if tags is None:
            if len(shape.tags) >= MOST_REMEMBERED:
                shape.tags.clear()
            given = _tags_in(decode(message))
            if type_of(message) == _MODIFY_ORDER:
                given.pop(18, None)  # BOE says that it is ignored.
            tags = shape.tags[key] = Tags(given | BY_FEED if by_feed else given)
        return tags

    def _symbol(self, message: bytes, shape: _Shape, tags: Tags, by_feed: bool) -> str:
        name = text_in(message, shape.symbol_at, _SYMBOL_SIZE)
        if not self._for_options:
            return f"{name}.{tags.given[65].lstrip('./')}" if 65 in tags.given else name
        if by_feed:
            return BY_FEED_SYMBOL + name.ljust(FEED_SYMBOL_LENGTH, "?")
        strike = read_i64_le(message, shape.strike_at) if shape.strike_at else 0
        right = {"0": "P", "1": "C"}.get(text_in(message, shape.right_at, 1) if shape.right_at else "", "?")
        # OSI has thousandths of a dollar. What does not fit gives a symbol that the engine does not take.
        thousandths = f"{int(strike) // 10:08}" if strike % 10 == 0 else "?"
        return f"{name:<6}{str(int(read_u32_le(message, shape.expiry_at)) - 20_000_000).zfill(6)}{right}{thousandths}"

    def _read_purge(self, request: OrderRequest, values: Values) -> None:
        root, suffix = values.get("Symbol") or values.get("RiskRoot", ""), values.get("SymbolSfx", "").lstrip("./")
        request.symbol = f"{root}.{suffix}" if suffix else root
        request.groups = [entry["CustomGroupID"] for entry in values["entries"]]
        if not self._for_options:
            request.tags.given.pop(7693, None)  # For stocks, that byte is reserved.
        if self._purpose != "purge":
            request.problem = "this is not a purge port"
        elif len(values["entries"]) > _MOST_GROUPS:
            request.problem = f"a purge may name {_MOST_GROUPS} groups"

    def _read_quotes(self, request: OrderRequest, values: Values) -> str:
        """Returns any problem. Each has a word by which `writer.py` knows its letter."""
        entries = values["entries"]
        request.tags.given[POSTING_TAG] = values["PostingInstruction"]
        for is_wrong, problem in [
            (self._purpose != "quotes", "this is not a quoting port"),
            (not is_an_id(request.id, 16), "QuoteUpdateID has the characters of a ClOrdID"),
            (not 0 < len(entries) <= _MOST_QUOTES, f"the count is from 1 to {_MOST_QUOTES}"),
            (values["SessionEligibility"] not in ("", "R", "A"), "SessionEligibility is R or A"),
            (any(each["Side"] not in _QUOTE_SIDES for each in entries), "Side is 1 or 2"),
            (
                any(each["OpenClose"] and each["OpenClose"] not in POSITIONS for each in entries),
                "OpenClose is O, C or N",
            ),
            (any(len(each["Symbol"]) != FEED_SYMBOL_LENGTH for each in entries), "no series has this symbol"),
            (len({partition_named_by(each["Symbol"]) for each in entries}) > 1, "the series are in several units"),
        ]:
            if is_wrong:
                return problem
        request.sides = [_side_in(each) for each in entries]
        return ""


def _side_in(entry: Values) -> QuoteSide:
    price = max(-int(LARGEST) + 1, min(int(LARGEST) - 1, entry["Price"] * PRICE_UNIT))
    side, position = cast(Any, _QUOTE_SIDES[entry["Side"]]), cast(Any, POSITIONS.get(entry["OpenClose"]))
    return QuoteSide(
        BY_FEED_SYMBOL + entry["Symbol"], side, entry["OrderQty"], price_text(price) if price else None, position
    )


def _unsound(message: bytes, shape: _Shape, kind: u8) -> Tags:
    problem = shape.problem or f"its bitfields make it {shape.size} bytes long, and not {len(message)}"
    return Tags({54: text_in(message, _SIDE_AT, 1)} if kind == NEW else {}, problem)


def _tags_in(values: Values) -> dict[int, str]:
    """A field that is all zeros has no value."""
    tags = {}
    for name, value in values.items():
        field = FIELDS.get(name)
        if field is None or not field.tag or not value:
            continue
        if field.kind == "T":
            micro = min(value, LATEST_NS) // 1000
            value = timestamp(micro // 1000) + (f"{micro % 1000:03}" if micro % 1000 else "")
        elif field.kind == "p" or name == "DiscretionAmount":
            value = price_text(value * (PRICE_UNIT if field.kind == "p" else CENT))
        tags[field.tag] = str(value)
    return tags
