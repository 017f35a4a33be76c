"""The feeds' bytes, without any I/O."""

import random
from collections import Counter

import msgspec
import pytest

from belfry_marketdata.hub import Hub
from belfry_marketdata.images import ORDERS_A_TURN, image_of
from belfry_marketdata.logins import Logins
from belfry_marketdata.outbox import MAX_BEHIND_BYTES, Outbox, TooSlow
from belfry_matcher.engine.core import Engine
from belfry_protocols import pcap, pitch
from belfry_protocols.binary import BlockReader, blocks
from belfry_protocols.feeds import readable
from belfry_runtime.config import MarketDataConfig
from belfry_schemas.commands import AwayQuote, BookQuery, NewOrder
from belfry_schemas.events import Trade
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.prices import parse_price
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.marketdata.handlers import OneBook, PitchBook, split_blocks
from tests.services.matcher.engine.flows import SYMBOL, Flow
from tests.support import shared

CENTERS = {"BZX": "Z", "BYX": "Y", "EDGA": "A", "EDGX": "X"}


class LossySubscriber:
    """Joins by an image, loses a packet in five, and asks for the gaps that the next one shows."""

    def __init__(self, unit, chance):
        self.unit, self.chance, self.book, self.expected = unit, chance, PitchBook(), unit.next_sequence
        for message in unit.image():
            self.book.apply(message)

    def hear(self, data, surely=False):
        [(_, sequence, messages)], _ = split_blocks(data)
        if surely or self.chance.random() > 0.2:
            for message in self.unit.recall(self.expected, sequence - self.expected) + messages:
                self.book.apply(message)
            self.expected = sequence + len(messages)


@pytest.mark.parametrize("seed", range(16))
def test_either_feeds_bytes_rebuild_the_displayed_book_after_every_command(seed):
    flow, engine, hub, chance = Flow(seed, whole_days=seed % 2), Engine(), Hub(1), random.Random(seed)
    subscribers, ones, traded = (
        [LossySubscriber(hub.units(venue)[0], chance) for venue in flow.venues],
        [OneBook()],
        Counter(),
    )
    hub.pitch_listeners.add(
        lambda unit, first, messages: [
            each.hear(data) for each in subscribers if each.unit is unit for data in blocks(1, first, messages)
        ]
    )
    hub.products[True].listeners.add(lambda _, messages: [each.apply(m) for _, m in messages for each in ones])
    for step in range(1000):
        events = engine.apply_all([flow.command()], flow.now)
        flow.observe(events)
        hub.apply(0, pack_all(events))
        for event in events:
            traded[getattr(event, "venue", None)] += event.qty if isinstance(event, Trade) else 0
        if step % 400 == 399:
            subscribers += [LossySubscriber(hub.units(venue)[0], chance) for venue in flow.venues]
            ones.append(OneBook())
            for message in hub.one.image(True):
                ones[-1].apply(message)

        shown = {}
        for book in engine.apply_all([BookQuery(SYMBOL, venue) for venue in flow.venues], flow.now):
            entries = [
                (side, each) for side, some in (("B", book.bids), ("S", book.asks)) for each in some if each.shown_qty
            ]
            shown[book.venue] = [(side, parse_price(each.shown_price) // 100, each.shown_qty) for side, each in entries]
        for each in subscribers:
            each.hear(blocks(1, each.unit.next_sequence, [])[0], surely=True)
            assert each.book.contents() == Counter(shown[each.unit.venue])
        depth, best = Counter(), {}
        for side in "BS":
            prices = sorted(
                {price for some in shown.values() for own, price, _ in some if own == side}, reverse=side == "B"
            )[:5]
            for venue, some in shown.items():
                for own, price, qty in some:
                    depth[CENTERS[venue], side, price] += qty if own == side and price in prices else 0
            best[side] = (
                (prices[0], sum(qty for key, qty in depth.items() if key[1:] == (side, prices[0])))
                if prices
                else (0, 0)
            )
        assert all((each.depth, each.best) == (+depth, best) for each in ones)
    assert [each.book.volume for each in subscribers[: len(flow.venues)]] == [traded[venue] for venue in flow.venues]
    assert traded.total()


def published(*commands):
    hub, said = Hub(1), []
    hub.pitch_listeners.add(lambda unit, first, messages: said.append((first, list(messages))))
    hub.products[True].listeners.add(lambda first, messages: said.append((first, messages)))
    hub.apply(0, Engine().run(pack_all([AwayQuote(SYMBOL, "NYSE", "9.90", 100, "10.02"), *commands]), DEFAULT_START_NS))
    return said


@pytest.mark.parametrize(
    "secretive",
    [
        [NewOrder(SYMBOL, "BBBB", "other", "buy", 100, "10.01")],
        [NewOrder(SYMBOL, "AAAA", "a", "buy", 900, "10.01", max_floor=100)],
        [NewOrder(SYMBOL, "AAAA", "a", "buy", 100, "10.01", discretion="0.01")],
        [NewOrder(SYMBOL, "AAAA", "a", "buy", 100, "10.09")],
        [
            NewOrder(SYMBOL, "AAAA", "h", "buy", 500, "10.00", hidden=True),
            NewOrder(SYMBOL, "AAAA", "a", "buy", 100, "10.01"),
        ],
    ],
    ids=["member", "reserve", "discretion", "slid", "hidden"],
)
def test_what_is_hidden_makes_no_difference_to_a_single_byte(secretive):
    assert published(*secretive) == published(NewOrder(SYMBOL, "AAAA", "a", "buy", 100, "10.01")) != []


def test_real_captures_decode_and_encode_to_the_same_bytes():
    kinds = Counter()
    for path in shared("data/pcap").glob("*Pitch*/*.pcap"):
        payloads = list(pcap.udp_payloads(path.read_bytes()))
        assert payloads, path
        for payload in payloads:
            [block] = BlockReader().feed(payload)
            again = []
            for message in block.messages:
                fields = pitch.LAYOUTS[message[1]].unpack(message)
                tail = fields.pop("tail", b"")
                again.append(pitch.LAYOUTS[message[1]].pack(*fields.values(), tail=tail))
                kinds[readable(message)["type"]] += 1
            assert blocks(block.unit, block.sequence, again) == [payload]
    assert {"add", "modify", "delete"} <= set(kinds)


async def test_a_subscriber_that_falls_too_far_behind_is_cut_off():
    outbox = Outbox()
    outbox.put(bytes(2 * MAX_BEHIND_BYTES), asked_for=True)
    outbox.put(bytes(MAX_BEHIND_BYTES))
    assert len(await outbox.take()) == 2 * MAX_BEHIND_BYTES
    outbox.put(b"x")
    with pytest.raises(TooSlow):
        await outbox.take()


async def test_an_image_that_is_made_slowly_is_of_the_moment_when_it_was_asked_for():
    engine, hub = Engine(), Hub(1)
    [unit], outbox = hub.units("BZX"), Outbox(hub.turns)
    orders = [NewOrder(SYMBOL, "AAAA", f"b{n}", "buy", 100, "10.00") for n in range(ORDERS_A_TURN + 1)]
    hub.apply(0, engine.run(pack_all(orders), DEFAULT_START_NS))
    wanted = unit.image()
    outbox.put_slowly(b"".join(piece) for piece in image_of(unit).pieces())
    outbox.put(b"live")
    taken = [await outbox.take()]
    hub.apply(0, engine.run(pack_all([NewOrder(SYMBOL, "BBBB", "s", "sell", 150, "10.00")]), DEFAULT_START_NS + 5))
    taken += [await outbox.take() for _ in range(3)]
    assert b"".join(taken) == b"".join([*wanted, b"live"])
    assert unit.image() != wanted
    assert outbox.unmade == 0


def test_naming_logins_closes_the_two_plain_servers_to_strangers(monkeypatch):
    monkeypatch.setenv("ACME_FEED", "secret")
    named = {"logins": [{"sub_id": "0001", "user": "ACME", "password_variable": "ACME_FEED"}]}
    logins = Logins(msgspec.convert(named, MarketDataConfig))
    assert [logins.knows(each) for each in ("secret", "", "other")] == [True, False, False]
    assert Logins(MarketDataConfig()).knows("anything")
