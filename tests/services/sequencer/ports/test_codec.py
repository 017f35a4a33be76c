"""BOE's bytes, without any I/O."""

import random
import re
from itertools import pairwise

import pytest

from belfry_matcher.engine.core import Engine
from belfry_protocols.boe import messages
from belfry_protocols.boe.codec import Framer, Malformed, decode, encode, packed_value
from belfry_protocols.boe.login import Refusal, read_login, response
from belfry_runtime.accounts.blotter import Blotter
from belfry_schemas.commands import Instrument
from belfry_schemas.feed_ids import Disguise, base36
from belfry_schemas.packed.structs import pack
from belfry_schemas.ports import Port
from belfry_schemas.times import DEFAULT_START_NS
from belfry_sequencer.boe.reader import REQUESTS, Reader
from belfry_sequencer.boe.writer import BoeWriter
from belfry_sequencer.entry import meanings
from belfry_sequencer.entry.desk import Desk
from belfry_sequencer.entry.finder import Finder
from belfry_sequencer.entry.reporter import Reporter
from belfry_sequencer.entry.requests import PURGE, QUOTES
from belfry_sequencer.entry.seat import seat_of
from belfry_sequencer.entry.terms import Unreadable
from tests.services.sequencer.ports.peers import bits, units
from tests.support import shared


def captured(name):
    data = shared(f"data/pcap/Options.OrderEntry.Boe.v2.10.5/{name}Message.pcap").read_bytes()
    [message] = Framer().feed(data[data.index(b"\xba\xba") :])
    return message


def has(message, **values):
    return {name: decode(message)[name] for name in values} == values


def test_the_specifications_examples():
    text = shared("boe.md").read_text().partition("## 10. Examples")[2]
    login, new, modify, cancel, ack = [
        bytes.fromhex(each) for each in re.findall(r"(?:^    [0-9A-F ]+\n)+", text, re.M)
    ]
    assert has(new, sequence=100, ClOrdID="ABC123", OrderQty=1000, Price=1_234_500, RoutingInst="R", Account="DEFG")
    assert has(modify, ClOrdID="ABC124", OrigClOrdID="ABC123", OrderQty=12_000, Price=123_400)
    assert has(cancel, OrigClOrdID="ABC123", ClearingFirm="TEST")
    assert (decode(ack)["unit"], base36(decode(ack)["OrderID"])) == (3, "171WC1000005")
    for message in (login, new, modify, cancel, ack):
        assert encode(messages.LAYOUTS[message[4]], decode(message)) == message
    asked = read_login(login)
    assert (asked.password, asked.units, asked.named_units_only) == ("TESTING", {1: 113_482, 2: 0, 4: 41_337}, True)
    with pytest.raises(Refusal, match="type 2C: byte 5 bit 64"):
        asked.check_return_bits("stocks")


def test_a_real_session():
    assert has(captured("NewOrder"), OrderQty=100, Price=200_000, Symbol="A", ClearingFirm="CFAA")
    assert has(captured("ModifyOrder"), OrigClOrdID="1409538419471687", OrderQty=200)
    assert has(captured("CancelOrder"), ClearingFirm="BATS")
    # As captured, it sets the bit for ContraCapacity and has no byte for it.
    acknowledgment = captured("OrderAcknowledgement").replace(b"\xff\x1c", b"\xff\x18")
    assert has(acknowledgment, LeavesQty=100, WorkingPrice=25, RoutStrategy="ROUT")
    assert has(captured("OrderModified"), OrigClOrdID="1409538419471687", LeavesQty=200)
    assert has(captured("OrderCancelled"), Reason="A", OrderQty=600)
    assert has(captured("OrderExecution"), LastShares=100, LastPx=200_100, ContraBroker="BATS")
    assert has(captured("OrderRejected"), Reason="A", ClearingFirm="CFAA")
    for name in ("ClientHeartbeat", "ServerHeartbeat", "ReplayComplete"):
        assert decode(captured(name))["type"] == name
    login = read_login(captured("LoginRequest"))
    assert response(login, "A", "Login Accepted", 30, {1: 46, 2: 0, 3: 0}) == captured("LoginResponse")


def mangled(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice((0, 0, 0, 1, 3))):
        data[chance.randrange(10, len(data))] = chance.choice((0, 1, 255, chance.randrange(256)))
    data = data[: chance.randrange(10, len(data))] if chance.random() < 0.05 else data
    return bytes(data[:2]) + (len(data) - 2).to_bytes(2, "little") + bytes(data[4:])


def test_a_mangled_login_is_read_or_refused():
    chance, statuses = random.Random(1), set()
    groups = b"\3" + units({1: 5}) + bits(messages.ORDER_EXECUTION, "Side") + b"\4\0\x99\0"
    for _ in range(3000):
        try:
            read_login(mangled(chance, encode(messages.LOGIN_REQUEST, {"groups": groups}))).check_return_bits("stocks")
            statuses.add("A")
        except Refusal as refusal:
            statuses.add(refusal.status)
    assert statuses == {"A", "F", "M"}


def test_the_framer_takes_any_splitting_and_stops_at_garbage():
    stream, framer = encode(messages.CANCEL_ORDER, {"OrigClOrdID": "a"}) * 3 + b"GET / HTTP", Framer()
    assert sum(len(framer.feed(stream[at : at + 1])) for at in range(len(stream))) == 3
    assert "BA BA" in framer.fault
    with pytest.raises(Malformed, match="shorter"):
        decode(stream[:30])


def random_request(chance, for_options):
    def value(field):
        if field.kind == "t":
            return chance.choice(["", "1", "2", "P", "R", "B", "NM", "S", "AM", "f", "ROUT", "\xff|&="])
        most = 256**field.size // 2 - 1
        return chance.choice([0, 1, 100, min(most, 100_000), most, -most if field.kind == "p" else 2])

    layout = messages.LAYOUTS[chance.choice([*REQUESTS, *[messages.NEW_ORDER.code] * 4])]
    values = {"ClOrdID": f"o{chance.randrange(20)}", "OrigClOrdID": f"o{chance.randrange(20)}", "QuoteUpdateID": "q"}
    values |= {"Side": chance.choice("12"), "OrderQty": 100, "Price": 100_000, "Capacity": "F" if for_options else "A"}
    values |= {"Symbol": "A00001" if for_options else "ZVZZT", "PostingInstruction": "P", "MassCancelInst": "AM"}
    values |= {"entries": [values | {"CustomGroupID": 1}] * chance.randrange(3)}
    values |= {"Side": ""} if for_options and layout is messages.MODIFY_ORDER else {}
    values.pop("MassCancelInst" if layout is messages.CANCEL_ORDER else "Side" if not values["Side"] else "", None)
    fields = [*layout.fields, *[bit.field for bit in (layout.bits or {}).values()]]
    for field in chance.sample(fields, min(len(fields), chance.choice((0, 0, 1, 3)))):
        values[field.name] = value(field) if field.name else 0
        packed_value(field, values[field.name])
    return mangled(chance, encode(layout, values))


@pytest.mark.parametrize(
    ("venue", "purpose"), [("BZX", "orders"), ("BZXO", "orders"), ("EDGXO", "quotes"), ("BZX", "purge")]
)
def test_every_mangled_request_gets_one_sound_answer(venue, purpose):
    chance, disguise, engine, blotter = random.Random(venue), Disguise("x"), Engine(0, 2), Blotter(True)
    seat = seat_of("p", Port(member="AAAA", sub_id="1", venue=venue, protocol="boe", purpose=purpose))
    market = "for_options" if seat.for_options else "for_stocks"
    everything = {
        code: sum(1 << place for place, bit in layout.bits.items() if getattr(bit, market)).to_bytes(17, "little")
        for code, layout in messages.LAYOUTS.items()
        if layout.bits
    }
    finder, writer, account = (
        Finder(seat, disguise, lambda _: 0),
        BoeWriter(seat, everything, disguise, {}),
        blotter.account("AAAA"),
    )
    reader, desk, reporter, heard = Reader(seat), Desk(seat, finder), Reporter(seat, writer), set()
    engine.run(pack(Instrument("ZVZZT 160617C00010000")), DEFAULT_START_NS)
    answers = {"OrderAcknowledgment", "OrderRejected", "OrderModified", "UserModifyRejected", "CancelRejected"}
    answers |= {"QuoteUpdateAcknowledgment", "QuoteUpdateRejected"}
    for n in range(1, 1500):
        message = random_request(chance, seat.for_options)
        if len(message) < REQUESTS[message[4]][0]:
            continue
        request = reader.read(message)
        finder.refresh([account], [], True, DEFAULT_START_NS)
        try:
            is_a_purge = request.kind == PURGE and not request.problem
            commands = (
                pack(meanings.purge_for(request, seat)[0]) if is_a_purge else desk.pack([request], 0, 1, n).commands
            )
        except Unreadable:
            continue
        blotter.apply(n, engine.run(commands, DEFAULT_START_NS))
        reporter.send_owed(account.door(seat.door).owed, 0, 0, 10**9)
        sent = [decode(each, market.removeprefix("for_")) for each in Framer().feed(writer.take())]
        firsts = [
            each
            for each in sent
            if each["type"] in answers or (each["type"], each.get("Reason")) == ("OrderCancelled", "U")
        ]
        assert not engine.faults
        assert request.kind > QUOTES or len(firsts) == 1 or firsts[1]["type"] == "OrderCancelled", (message, sent)
        heard |= {each["type"] for each in sent}
    wanted = {"orders": "OrderExecution", "quotes": "QuoteUpdateAcknowledgment", "purge": "OrderRejected"}
    assert wanted[purpose] in heard


def test_disguised_ids_can_be_undone_only_by_their_exchange_and_show_no_order():
    disguise, ids = Disguise("a"), range(3 * 10**12 + 1, 3 * 10**12 + 2000)
    shown = [disguise.shown(each, 0) for each in ids]
    assert [disguise.order_id(each) for each in shown] == list(ids)
    assert {len(base36(each)) for each in shown} == {12}
    assert 900 < sum(a < b for a, b in pairwise(shown)) < 1100
    assert Disguise("b").order_id(shown[0]) != ids[0]
