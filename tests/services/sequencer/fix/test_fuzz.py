import random
import re

import pytest

from belfry_protocols.fix.bats import DICTIONARY, quickfix_xml
from belfry_protocols.fix.codec import Framer, Oversized, parse_timestamp
from belfry_protocols.fix.session import Session
from belfry_schemas.commands import NewOrder, Refused
from belfry_schemas.reading import strict_decoder
from belfry_schemas.records import encoder
from tests.services.sequencer.fix.commands import command_for
from tests.services.sequencer.fix.peer import complete, take_message
from tests.support import ROOT

NOW = "20160601-14:00:00"
BODIES = {
    "D": "11=a|55=ZVZZT|54=1|38=100|40=2|44=10.00|59=0|47=A|9303=R|7928=NM|111=100|126=20160601-19:00:00",
    "F": "11=b|41=a|55=ZVZZT",
    "G": "11=c|41=a|55=ZVZZT|38=50|44=10.01|202=10|200=201606|205=17",
    "1": "112=x",
    "2": "7=1|16=0",
    "4": "36=1|123=Y",
}
JUNK = ["", "0", "-1", "1.5", "9" * 40, "1e9", "NaN", "\xff\x00", " ", "Y", "P", "=", "x" * 300, "99991231-23:59:60"]


def message(kind, seq, body):
    return complete(f"8=FIX.4.2|35={kind}|34={seq}|49=AAAA|56=BZX|52={NOW}|{body}|".replace("|", "\x01"))


def test_the_shipped_dictionary_is_current():
    assert (ROOT / "docs/fix/belfry-fix42.xml").read_text() == quickfix_xml() + "\n", "run `make schemas`"


@pytest.mark.parametrize("seed", range(20))
def test_messages_survive_any_splitting_and_any_garbage_between_them(seed):
    chance = random.Random(seed)
    stream = b"".join(chance.randbytes(chance.randrange(30)) + message("1", seq, "112=x") for seq in range(1, 50))
    framer, found = Framer(), []
    while stream:
        size = chance.choice([1, 2, 7, 500])
        found += framer.feed(stream[:size])
        stream = stream[size:]
    assert [each.seq for each in found if each] == list(range(1, 50))


@pytest.mark.parametrize("data", [b"8=FIX.4.2\x019=99999999\x01", b"8=FIX.4.2\x019=5\x01" + b"x" * 40_000])
def test_an_oversized_message_is_refused_before_it_is_held(data):
    with pytest.raises(Oversized):
        Framer().feed(data)


def test_a_data_field_may_hold_the_separator():
    [logon] = Framer().feed(message("A", 1, "98=0|108=30|95=5|96=a|b=c|141=Y"))
    assert (logon.get(96), logon.get(141)) == ("a\x01b=c", "Y")


@pytest.mark.parametrize("seed", range(20))
def test_mangled_messages_get_sound_answers_and_only_readable_commands(seed):
    chance, kinds, session = random.Random(seed), set(), None
    for _ in range(1500):
        if session is None or session.closed:
            session = Session(DICTIONARY, "BZX", "AAAA", parse_timestamp(NOW))
            session.receive(Framer().feed(message("A", 1, "98=0|108=30"))[0])
        kind = chance.choice(list(BODIES))
        fields = BODIES[kind].split("|")
        for _ in range(chance.randrange(3)):
            tag = (
                chance.choice([*DICTIONARY.types, -5, 70_000])
                if chance.random() < 0.5
                else chance.choice(fields).split("=")[0]
            )
            fields = [each for each in fields if not each.startswith(f"{tag}=")]
            fields.append(
                f"{tag if tag not in (9, 10) else 58}={chance.choice([*JUNK, *sorted(DICTIONARY.values.get(tag, []))])}"
            )
        data = bytearray(message(kind, session.next_in + chance.choice([0] * 30 + [-1, 2]), "|".join(fields)))
        if chance.random() < 0.1:
            data[chance.randrange(len(data))] = chance.randrange(256)
        for each in filter(None, Framer().feed(bytes(data))):
            for due in session.receive(each):
                if due.type in ("D", "F", "G") and (command := command_for(due)):
                    assert strict_decoder.decode(encoder.encode(command)) == command
                    kinds.add(type(command))
        for answer in session.outbox:
            assert re.fullmatch("[0-5A]", take_message(answer)[0][35])
        session.outbox.clear()
    assert {NewOrder, Refused} <= kinds


def test_a_wrong_clock_costs_one_reject_and_the_next_order_is_asked_for_again():
    session = Session(DICTIONARY, "BZX", "AAAA", parse_timestamp(NOW))
    session.receive(Framer().feed(message("A", 1, "98=0|108=30"))[0])
    session.now_ms += 3_600_000
    for each in Framer().feed(message("0", 2, "112=x") + message("D", 3, BODIES["D"])):
        assert session.receive(each) == []
    assert [take_message(answer)[0][35] for answer in session.outbox] == ["A", "3", "5"]
    assert (session.closed, session.next_in) == (True, 3)
