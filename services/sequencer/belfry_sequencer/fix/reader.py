"""FIX messages as requests."""

from typing import Final, final

from mypy_extensions import i64, u8

from belfry_protocols.fix.codec import SOH, Message, whole_number
from belfry_protocols.fix.instruments import symbol_in
from belfry_schemas.feed_ids import BY_FEED_SYMBOL, FEED_SYMBOL_LENGTH
from belfry_schemas.packed.numbers import price_number, scan_price
from belfry_schemas.packed.wire import ABSENT, LARGEST
from belfry_sequencer.entry.requests import CANCEL, MOST_REMEMBERED, NEW, PURGE, REPLACE, STATUS, OrderRequest, Tags
from belfry_sequencer.entry.terms import BY_FEED, INSTRUCTION_TAGS, Unreadable, size_in

KINDS: Final = {"D": NEW, "F": CANCEL, "G": REPLACE, "H": STATUS}
_PURGE_TAGS: Final = (115, 439, 7693, 7695, 7697, 7700)
_SERIES_TAGS: Final = (55, 200, 201, 202)


@final
class Reader:
    def __init__(self, for_options: bool) -> None:
        self._for_options = for_options
        self._remembered: dict[str, Tags] = {}
        # The last message's tags, which of them are instructions, and where those stand.
        self._tags: list[int] = []
        self._named = ""
        self._places: list[int] = []

    def read(self, message: Message) -> OrderRequest:
        """For one of the `KINDS`."""
        kind = u8(KINDS[message.type])
        if kind == CANCEL and (7700 in message.fields or 7693 in message.fields):
            return _purge_in(message)
        symbol = symbol_in(message)
        by_feed = self._for_options and len(message.get(55)) == FEED_SYMBOL_LENGTH and 202 not in message.fields
        if self._for_options and kind != NEW and not all(tag in message.fields for tag in _SERIES_TAGS):
            symbol = message.get(55)
        request = OrderRequest(
            kind, message.seq, message.get(11), self._instructions_in(message, by_feed and kind == NEW)
        )
        request.symbol, request.resent = BY_FEED_SYMBOL + symbol if by_feed else symbol, message.get(97) == "Y"
        if kind == NEW and 202 in message.fields and len(message.get(200) + message.get(205)) < len("YYYYMMD"):
            request.problem = "a series needs MaturityMonthYear (200) and MaturityDay (205)"
        if kind != NEW:
            request.target, request.order_id = message.get(41), message.get(37)
        if kind in (NEW, REPLACE):
            try:
                request.qty = _size(message.get(38))
                request.price = _price(message.get(44))
            except Unreadable as error:
                request.problem = str(error)
        return request

    def _instructions_in(self, message: Message, by_feed: bool) -> Tags:
        if message.tags is not self._tags:
            self._tags = message.tags
            self._places = [place for place, tag in enumerate(self._tags) if tag in INSTRUCTION_TAGS]
            self._named = " ".join([str(self._tags[place]) for place in self._places])
        key = self._named + ("+" if by_feed else SOH) + SOH.join([message.values[place] for place in self._places])
        tags = self._remembered.get(key)
        if tags is None:
            if len(self._remembered) >= MOST_REMEMBERED:
                self._remembered.clear()
            given = {self._tags[place]: message.values[place] for place in self._places}
            tags = self._remembered[key] = Tags(given | BY_FEED if by_feed else given)
        return tags


def _size(text: str) -> i64:
    plain = whole_number(text)
    return plain if plain >= 0 else size_in(text) if text else ABSENT


def _price(text: str) -> i64:
    spelled = text.encode()
    price = scan_price(spelled, 0, len(spelled))
    if price == ABSENT and text:
        price = price_number(text)
        if abs(price) >= LARGEST:
            raise Unreadable("Price (44) is out of range")
    return price


def _purge_in(message: Message) -> OrderRequest:
    given: dict[int, str] = {tag: message.get(tag) for tag in _PURGE_TAGS if tag in message.fields}
    request = OrderRequest(PURGE, message.seq, message.get(11), Tags(given))
    request.symbol = symbol_in(message)
    request.groups = [int(message.values[place]) for place, tag in enumerate(message.tags) if tag == 7699]
    if 41 in message.fields or 37 in message.fields:
        request.problem = "a mass cancel names no one order"
    return request
