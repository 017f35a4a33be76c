"""The handler's ordering, and the images and numbers that it relies on, without any I/O."""

import heapq
import random
import socket
import time
from itertools import count
from types import SimpleNamespace

import pytest

from belfry.feeds.recovery import LONGEST_GAP, Recovery
from belfry_marketdata.gap_proxy import LIMITS, Quota
from belfry_marketdata.hub import Hub
from belfry_marketdata.multicast import Line, Outlet, sending_socket
from belfry_marketdata.spin_server import Mark
from belfry_matcher.engine.core import Engine
from belfry_protocols import ascii_pitch, pitch
from belfry_protocols.binary import blocks, unwrapped
from belfry_protocols.pitch_as_text import Translator
from belfry_protocols.unit_book import UnitBook
from belfry_runtime.config import MarketDataConfig
from belfry_schemas.commands import NewOrder
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.marketdata.handlers import split_blocks
from tests.services.matcher.engine.flows import Flow

LAST = 2**32 - 1
TICK_S = 0.05


@pytest.mark.parametrize("seed", range(40))
def test_each_message_comes_once_and_in_order_across_midnights(seed):
    """A fifth of everything is lost, a day may be longer or shorter than the last, and line B is a slower replica."""
    chance, delivered, sent, in_flight, order = random.Random(seed), [], [], [], count()
    recovery = Recovery(lambda number, message: delivered.append((number, message)), from_start=True)
    now, sent_at = 0.0, 0.0

    def send(line, first, messages):
        if chance.random() > 0.2:
            delay_s = 0.2 * (line == "B") + chance.choice([0, 0, 0.1])
            heapq.heappush(in_flight, (now + delay_s, next(order), line, first, messages))

    for day in range(4):
        today, busy = [], chance.choice([3, 40, 200])
        for tick in range(busy + 240):
            now += TICK_S
            fresh = [pitch.DELETE.pack(day, len(today) + n) for n in range(chance.randint(1, 9) * (tick < busy))]
            fresh = fresh if tick else [pitch.UNIT_CLEAR.pack(0), *fresh]
            fresh += [pitch.END_OF_SESSION.pack(0)] * (tick in (busy, busy + 30 * (day % 2)))
            if fresh or now - sent_at >= 1:
                sent_at, cut = now, chance.randrange(len(fresh) or 1)
                send("A", len(today) + 1, fresh)
                for start, some in [(0, fresh[:cut]), (cut, fresh[cut:])][not cut :]:
                    send("B", len(today) + 1 + start, some)
                today += fresh
            for first, how_many in recovery.requests(now):
                assert 0 < how_many <= 100
                if first + how_many - 1 <= len(today):
                    send("gap", first, today[first - 1 : first - 1 + how_many])
            while in_flight and in_flight[0][0] <= now:
                _, _, line, first, messages = heapq.heappop(in_flight)
                if line == "gap":
                    recovery.hear_again(first, messages, now)
                else:
                    recovery.hear(line, first, messages, now)
        sent += enumerate(today, 1)
    assert delivered == sent
    assert recovery.missed == 0


def test_a_replica_that_appears_in_yesterday_is_not_believed():
    delivered, clear, old, new = [], pitch.UNIT_CLEAR.pack(0), pitch.DELETE.pack(0, 1), pitch.DELETE.pack(0, 2)
    recovery = Recovery(lambda _, message: delivered.append(message), from_start=True)
    heard = [("A", 1, [clear, old], 0), ("A", 1, [clear], 10), ("B", 2, [old], 10.1), ("B", 1, [clear, new], 10.2)]
    for each in heard:
        recovery.hear(*each)
    assert delivered == [clear, old, clear, new]


def test_out_of_hours_only_the_first_heartbeats_have_a_number():
    said = []
    sender = SimpleNamespace(sendto=lambda data, address: said.append((address, split_blocks(data)[0][0][1])))
    outlet = Outlet(sender, 1, [Line("A", "live", "gap")], None, lambda: (7, False))
    outlet.publish(6, [pitch.END_OF_SESSION.pack(0)])
    for second in range(1, 13):
        outlet.beat_if_idle(time.monotonic() + 2 * second)
    assert [number for address, number in said if address == "live"] == [6, *[7] * 10, 0, 0]
    assert {number for address, number in said if address == "gap"} == {0}
    with sending_socket(MarketDataConfig()) as real:
        assert real.getsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL) == 16


def test_a_gap_that_is_too_long_or_is_refused_ends_in_an_image():
    delivered, message = [], pitch.DELETE.pack(0, 1)
    recovery = Recovery(lambda number, _: delivered.append(number))
    recovery.hear("A", 11, [message] * 2, 0)
    recovery.follow_image(11, 0)
    recovery.hear("A", 2 * LONGEST_GAP, [message], 1)
    assert (recovery.requests(1), recovery.requests(2), recovery.needs_image) == ([], [], True)
    recovery.follow_image(2 * LONGEST_GAP - 1, 2)
    assert (delivered, recovery.missed) == ([12, 2 * LONGEST_GAP], 2 * LONGEST_GAP - 13)
    recovery.refused("O", 3)
    assert not recovery.needs_image
    recovery.refused("O", 7)
    assert recovery.needs_image


def test_after_the_last_number_comes_1():
    hub, heard, delivered = Hub(1), [], []
    [unit] = hub.units("BZX")
    unit.next_sequence = LAST - 2
    hub.pitch_listeners.add(lambda _, first, messages: heard.extend(blocks(1, first, messages)))
    orders = [NewOrder("ZVZZT", "AAAA", f"b{n}", "buy", 100, "10.00") for n in range(4)]
    hub.apply(0, Engine().run(pack_all(orders), DEFAULT_START_NS))
    found, _ = split_blocks(b"".join(heard))
    assert [(first, len(messages)) for _, first, messages in found] == [(LAST - 2, 3), (1, 3)]
    assert (unit.recall(LAST, 2), unit.recall(4, 1)) == ([found[0][2][2], found[1][2][0]], None)
    recovery = Recovery(lambda number, _: delivered.append(number))
    recovery.follow_image(LAST - 3, 0)
    for _, first, messages in found:
        recovery.hear("A", first, messages, 0)
    assert (delivered, recovery.day) == (list(range(LAST - 2, LAST + 4)), 0)
    assert (unwrapped(LAST, LAST + 5), unwrapped(LAST, 5)) == (LAST, LAST)


def test_a_login_has_so_many_requests_a_second_a_minute_and_a_day():
    quota = Quota(LIMITS)

    def granted(day, second):
        statuses = [quota.take(day, second) for _ in range(321)]
        return statuses.count(b"A"), statuses[-1]

    assert [granted("Monday", second) for second in range(6)] == [*[(320, b"S")] * 4, (220, b"M"), (0, b"M")]
    rest = [granted("Monday", 60 * minute) for minute in range(1, 310)]
    assert (1500 + sum(n for n, _ in rest), rest[-1], granted("Tuesday", 86_400)) == (100_000, (0, b"D"), (320, b"S"))


def queues(book):
    return [(each.id, each.side, each.price, each.qty) for queue in book.queues.values() for each in queue.values()]


@pytest.mark.parametrize("seed", range(4))
def test_an_old_marks_image_and_ascii_pitch_agree_with_the_live_feed(seed):
    flow, engine, hub = Flow(seed), Engine(), Hub(1)
    [unit] = hub.units(flow.venues[0])
    live, translator, text_book, marks, making = UnitBook(), Translator(), {}, [], []

    def hear(source, _, messages):
        for message in messages if source is unit else ():
            live.apply(message)
            for line in translator.translate(message):
                said = ascii_pitch.decode(line)[1]
                if isinstance(said, ascii_pitch.Add):
                    text_book[said.order_id] = [said.side, said.price, said.qty]
                elif isinstance(said, ascii_pitch.Executed | ascii_pitch.Reduced):
                    text_book[said.order_id][2] -= said.qty
                    if not text_book[said.order_id][2]:
                        del text_book[said.order_id]

    hub.pitch_listeners.add(hear)
    for step in range(900):
        events = engine.apply_all([flow.command()], flow.now)
        flow.observe(events)
        hub.apply(0, pack_all(events))
        if step == 200:
            unit.begin_spins()
        if step in range(200, 800, 50):
            marks.append((Mark(unit, marks[-1][0] if marks else None), queues(live), dict(live.statuses)))
        if step == 780:
            making = [mark.make() for mark, _, _ in marks]
        for steps in making:
            next(steps, None)
    for mark, orders, statuses in marks:
        image = UnitBook()
        for message in [message for _, _, messages in split_blocks(mark.blocks)[0] for message in messages]:
            image.apply(message)
        assert (queues(image), image.statuses, mark.orders) == (orders, statuses, len(orders))
    assert any(orders for _, orders, _ in marks)
    as_text = [(int(id, 36), *terms) for id, terms in text_book.items()]
    assert as_text == [(id, side, price * 10_000, qty) for id, side, price, qty in queues(live)]
