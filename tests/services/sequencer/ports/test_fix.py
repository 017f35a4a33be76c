"""FIX that means what it says, on every session; and FIX ports."""

from xml.etree import ElementTree

import pytest

from belfry_runtime.config_file import load_config
from belfry_runtime.errors import BadInput
from belfry_sequencer.access import Credentials
from belfry_sequencer.ports import Ports
from scripts import release
from tests.services.marketdata.handlers import Subscriber, pitch_login
from tests.services.sequencer.fix.peer import Peer, log_on, pick
from tests.services.sequencer.ports.peers import fix_port, make_port, resting
from tests.services.sequencer.ports.test_boe import feed_symbol, hit
from tests.support import eventually, order

BUY = "54=1|38=300|40=2|44=10|47=A"


@pytest.fixture(params=["released", "port"])
def peer(request, exchange):
    with log_on(exchange.endpoints) if request.param == "released" else fix_port(exchange, make_port(exchange)) as peer:
        peer.mark = request.param[0].upper()
        yield peer


def test_poss_resend_is_judged_by_every_id_of_the_day(peer):
    new = f"11=r1|55=RES{peer.mark}|{BUY}"
    peer.ask("D", new)
    peer.ask("G", "11=r2|41=r1|38=200")
    peer.ask("F", "11=r3|41=r2")
    peer.ask("D", f"11=r4|55=RES{peer.mark}|54=1|38=0|40=1")
    for kind, body in [("D", new), ("G", "11=r2|41=r1|38=200"), ("F", "11=r3|41=r2"), ("D", new.replace("r1", "r4"))]:
        peer.send(kind, body, "97=Y|")
    peer.socket.sendall(b"".join(peer.encode("D", new.replace("r1", "r5") + "|59=3|9303=B", "97=Y|") for _ in "12"))
    assert [pick(peer.receive(), 11, 150) for _ in "12"] == [("r5", "0"), ("r5", "4")]
    assert [pick(peer.ask("H", f"11={id}"), 11, 39, 38) for id in ("r1", "r3")] == [
        ("r1", "4", "200"),
        ("r3", "4", "200"),
    ]


def test_a_size_of_any_length_is_refused_and_its_neighbours_are_entered(peer):
    sizes = ("100", "9" * 20, "9223372036854775808", "100")
    orders = [
        peer.encode("D", f"11=s{n}|55=HUGE{peer.mark}|54=1|38={each}|40=2|44=10|47=A") for n, each in enumerate(sizes)
    ]
    peer.socket.sendall(b"".join(orders) + peer.encode("G", f"11=s9|41=s0|38={sizes[1]}"))
    assert [peer.receive()[39] for _ in range(5)] == ["0", "8", "8", "0", "0"]


def test_the_symbol_or_the_order_id_picks_among_namesakes(exchange):
    with log_on(exchange.endpoints) as peer:
        ids = {
            symbol: peer.ask("D", f"11=twin|55={symbol}|{BUY}")[37] for symbol in ("TA", "TB", "TC", "TD", "TE", "TF")
        }
        assert [peer.ask("H", f"11=twin|55={symbol}")[37] for symbol in ids] == list(ids.values())
        assert peer.ask("H", f"11=twin|37={ids['TA']}")[55] == "TA"
        for kind, body in (("H", "11=twin"), ("F", "11=x|41=twin"), ("G", "11=x|41=twin|38=1")):
            assert "several symbols" in peer.ask(kind, body)[58]
        assert peer.ask("F", f"11=x|41=twin|37={ids['TA']}|55=TB")[35] == "9"
        assert pick(peer.ask("F", f"11=x|37={ids['TA']}"), 150, 55, 41) == ("4", "TA", "twin")
        assert pick(peer.ask("F", f"11=y|41=twin|37={ids['TB']}"), 150, 55) == ("4", "TB")
        assert pick(peer.ask("F", "11=z"), 35, 371) == ("3", "41")
    assert [bool(resting(exchange, symbol)) for symbol in ids] == [False, False, True, True, True, True]


def test_a_replace_is_applied_or_refused(peer, exchange):
    peer.ask("D", f"11=g1|55=REP{peer.mark}|{BUY}|1=X|9303=B")
    for tags in ("59=3", "40=4|99=9", "40=P|18=M", "1=Y", "47=P", "9479=I", "210=100", "44=0", "38=1.5"):
        refusal = peer.ask("G", f"11=g2|41=g1|{tags}")
        assert pick(refusal, 35, 434, 39) == ("9", "2", "0"), tags
    assert "TimeInForce (59)" in peer.ask("G", "11=g2|41=g1|59=3")[58]
    same = "40=2|59=0|47=A|1=X|99=0|111=0|21=1"
    assert pick(peer.ask("G", f"11=g2|41=g1|38=200.0|44=10.010|{same}"), 150, 38, 44) == ("5", "200", "10.01")
    exchange.post(order("ask", "sell", 100, "10.05", symbol=f"REP{peer.mark}", member="BBBB"))
    market = peer.ask("G", "11=g3|41=g2|40=1|44=0")
    assert pick(market, 150, 44, 40) == ("5", None, "1" if peer.mark == "P" else None)
    assert [peer.receive()[150] for _ in "12"] == ["1", "4"]
    peer.ask("D", f"11=g4|55=REP{peer.mark}|{BUY}")
    assert [peer.ask("G", "11=g5|41=g4|59=3|9619=Y")[35], peer.receive()[150]] == ["9", "4"]


def test_a_session_that_changes_an_http_order_is_answered_and_hears_of_it_from_then_on(exchange):
    exchange.post([order(id, "buy", 200, "10", symbol="WEB") for id in ("w1", "w2")])
    with log_on(exchange.endpoints) as peer:
        assert pick(peer.ask("F", "11=c|41=w1|55=WEB"), 150, 41) == ("4", "w1")
        assert peer.ask("G", "11=w3|41=w2|55=WEB|38=100|59=3")[35] == "9"
        assert peer.ask("G", "11=w3|41=w2|55=WEB|38=100|40=2|59=0")[150] == "5"
        hit(exchange, "WEB", 100)
        assert pick(peer.receive(), 11, 150) == ("w3", "2")


def test_a_broken_fill_is_dropped_and_a_small_d_lowers_only_leaves(peer, exchange):
    symbol = f"BRK{peer.mark}"
    peer.ask("D", f"11=k1|55={symbol}|{BUY}|7928=dM")
    trade = hit(exchange, symbol, 100)[-1]
    assert peer.receive()[14] == "100"
    exchange.post(
        {
            "type": "erroneous_ruling",
            "symbol": symbol,
            "exec_id": trade["exec_id"],
            "decision": "break",
            "reference_price": "5",
        }
    )
    # A port is told of breaks only if it is set to be.
    assert peer.mark == "P" or peer.receive()[35] == "UCC"
    assert pick(peer.ask("H", "11=k1"), 39, 14, 6, 151) == ("0", "0", "0.00", "200")
    hit(exchange, symbol, 50, member="AAAA", mtp="mdc")
    assert pick(peer.receive(), 150, 38, 151) == ("D", "300", "150")
    assert pick(peer.ask("G", "11=k2|41=k1|38=250"), 38, 151) == ("250", "100")


def test_cboes_ordinary_tags_are_taken_and_the_unsupported_are_named(peer, exchange):
    with Subscriber(exchange.endpoints["pitch"], pitch_login()) as feed:
        feed.until(0x02)
        assert (
            peer.ask(
                "D",
                f"11=t1|55=TAG{peer.mark}|{BUY}|9732=R|7699=4|7692=SFC|5700=BRKR|109=C|9400=DIRC|100=N|9303=RL|59=3",
            )[150]
            == "0"
        )
        while peer.receive()[150] != "4":
            pass
        peer.ask("D", f"11=t2|55=TAG{peer.mark}|{BUY}|9732=R|9303=B")
        assert feed.until(0x2F)[-1][2][36:40] == b"RTAL"
    for tag in (
        "210=100",
        "18=G",
        "9416=X",
        "9303=N",
        "25025=1",
        "168=20160601-15:00:00",
        "167=MLEG",
        "18=1",
        "59=9",
        "7699=70000",
    ):
        refusal = peer.ask("D", f"11=t3|55=TAG{peer.mark}|{BUY}|{tag}")
        assert (refusal[150], tag.partition("=")[0] in refusal[58]) == ("8", True)


@pytest.mark.parametrize("on_a_port", [False, True])
def test_options(exchange, on_a_port):
    root = "FOP" if on_a_port else "FOR"
    name, terms = (
        feed_symbol(exchange, root),
        "167=OPT|54=1|38=2|40=2|44=1.00|47=F|77=O|9303=RS|1462=MMMM|7933=RF|9324=x",
    )
    with (
        fix_port(exchange, make_port(exchange, venue="EDGXO"))
        if on_a_port
        else log_on(exchange.endpoints, venue="EDGXO") as peer
    ):
        assert pick(peer.ask("D", f"11=a|55={name}|{terms}"), 150, 55) == ("0", name if on_a_port else root)
        peer.ask("D", f"11=b|55={root}|200=201606|205=17|201=1|202=10|{terms}")
        assert peer.ask("F", f"11=c|41=b|55={root}|202=10")[150] == "4"
        assert [peer.ask("F", f"7700=AB|7695=m|55={root}")[150], pick(peer.receive(), 150, 7695, 7696)] == [
            "4",
            ("M", "m", "1"),
        ]
        assert pick(peer.ask("F", "7700=AS"), 35, 434) == ("9", "1")


def test_a_session_that_is_no_port_keeps_to_the_released_dictionary(exchange):
    root = ElementTree.parse(release.source() / "docs/fix/belfry-fix42.xml").getroot()
    numbers = {each.get("name"): int(each.get("number")) for each in root.find("fields")}
    parts = {each.get("msgtype"): [*each.iter(), *root.find("header")] for each in root.find("messages")}
    with log_on(exchange.endpoints) as peer:
        heard = [peer.ask("D", f"11=d1|55=DICT|{BUY}|59=5|111=100|439=CLRM|440=A|7928=N")]
        hit(exchange, "DICT", 100)
        heard += [
            peer.receive(),
            peer.ask("G", "11=d2|41=d1|44=9"),
            peer.ask("G", "11=d3|41=d2|59=3"),
            peer.ask("H", "11=d1"),
        ]
        heard += [peer.ask("F", "11=d4|41=d2"), peer.ask("D", "11=d5|55=DICT|54=1|38=0|40=1")]
    for message in heard:
        assert set(message) <= {numbers.get(each.get("name")) for each in parts[message[35]]}


def test_logons_that_are_refused_say_why_and_reset_nothing(exchange):
    issued = exchange.request("POST", "/v1/credentials", json={"name": "LOGN"}).json()
    endpoints, logon = exchange.endpoints | {"members": {"LOGN": issued}}, f"98=0|108=30|554={issued['fix_password']}"
    with log_on(endpoints, "LOGN") as peer:
        peer.ask("D", f"11=a|55=LOGN|{BUY}")
        peer.ask("5")
    for venue, seq, more, why in [
        ("BZX", 4, "141=Y", "ResetSeqNumFlag"),
        ("BZX", 4, "789=1", "789"),
        ("BZX", 1, "", "too low"),
        ("NYSE", 1, "", "TargetCompID"),
    ]:

        def refusal(venue=venue, seq=seq, more=more):
            with Peer(endpoints["fix"], "LOGN", venue, seq) as peer:
                return peer.ask("A", f"{logon}|{more}")

        assert why in eventually(refusal)[58]
        assert eventually(lambda why=why: why in exchange.said())
    with Peer(endpoints["fix"], "LOGN") as peer:
        assert peer.ask("A", "98=0|108=30|554=guess") is None
        assert "the password is wrong" in exchange.said()
    with log_on(endpoints, "LOGN", more="8013=Y", seq=4) as peer:
        assert peer.logon[34] == "7"
        order_before = peer.encode("D", f"11=b|55=LOGN|{BUY}")
        peer.seq = 1
        peer.socket.sendall(order_before + peer.encode("A", f"{logon}|141=Y|8013=Y") + peer.encode("H", "11=a"))
        assert [pick(peer.receive(), 35, 34, 11) for _ in "123"] == [("A", "1", None), ("8", "2", "b"), ("8", "3", "a")]
        assert len(resting(exchange, "LOGN")) == 2


def test_ports_are_apart_and_a_drop_copies_those_that_it_names(exchange):
    first, second = (make_port(exchange, "TWOP", allow=allow) for allow in ([], ["127.0.0.1"]))
    drop = make_port(exchange, "TWOP", purpose="drop", copies=[first["name"]], fills_only=True)
    with Peer(exchange.endpoints["fix"], "TWOP", header=f"50={first['sub_id']}|") as stranger:
        assert stranger.ask("A", "98=0|108=30") is None
    with fix_port(exchange, first) as one, fix_port(exchange, second | {"password": "none"}) as two:
        assert pick(one.logon, 50, 57) == ("TEST", first["sub_id"])
        for peer in (one, two):
            peer.send("D", f"11=same|55=TWOP|{BUY}|59=5|111=200", "115=MPID|116=ACCT|")
        acks = [one.receive(), two.receive()]
        assert pick(acks[0], 128, 129, 59, 111, 9690) == ("MPID", "ACCT", "5", "200", "10.00")
        assert two.ask("F", f"11=x|37={acks[0][37]}")[35] == "9"
        assert one.ask("D", "11=n|55=TWOP|54=1|38=100|40=2|44=10")[58].startswith("C: ")
        trades = [each for each in hit(exchange, "TWOP", 400) if each["type"] == "trade"]
        fill = one.receive()
        assert (len(fill[17]), fill[375]) == (9, "BATS")
        assert int(fill[17], 36) in [each["exec_id"] for each in trades]
        with fix_port(exchange, drop) as copy:
            assert pick(copy.receive(), 37, 17) == (acks[0][37], fill[17])
            assert copy.ask("D", f"11=no|55=TWOP|{BUY}")[35] == "j"
        exchange.request("DELETE", f"/v1/ports/{second['name']}")
        eventually(lambda: len(resting(exchange, "TWOP")) == 1)
    eventually(lambda: not resting(exchange, "TWOP"))


def test_a_port_can_be_set_to_stop_without_its_drop_copy(exchange):
    with fix_port(exchange, make_port(exchange, "NODR", without_drop="cancel", without_drop_s=1)) as peer:
        eventually(
            lambda: "drop copy" in (peer.send("D", f"11=n{peer.seq}|55=NODR|{BUY}") or peer.receive()).get(58, "")
        )
        eventually(lambda: not resting(exchange, "NODR"))


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ('protocol = "boe"\npurpose = "drop"', "a drop copy is FIX"),
        ('allow = "localhost"', "not an address"),
        ('password = "x"', "did you mean `password_variable`"),
        ('password_variable = "UNSET_VARIABLE"', "is not set"),
        ('defaults = { RoutingInst = "?" }', "RoutingInst"),
        ('purpose = "quotes"', "a quoting port is BOE"),
        ('[ports.b]\nmember = "AAAA"\nsub_id = "1"\nvenue = "bzx"', "could not tell it from the port a"),
        ("[members.BBBB]", "not one of the members"),
    ],
)
def test_a_port_that_could_not_work_is_refused(tmp_path, settings, problem):
    (tmp_path / "belfry.toml").write_text(f'[ports.a]\nmember = "AAAA"\nsub_id = "1"\n{settings}')
    with pytest.raises(BadInput, match=problem):
        Ports(load_config(tmp_path / "belfry.toml").ports, Credentials({}))
