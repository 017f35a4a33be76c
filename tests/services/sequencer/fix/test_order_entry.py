import pytest
from msgspec.structs import replace

from belfry_protocols.fix.codec import Framer
from belfry_schemas.commands import NewOrder
from belfry_schemas.prices import parse_price, price_text
from tests.services.sequencer.fix.commands import command_for
from tests.services.sequencer.fix.peer import Peer, complete, log_on, pick
from tests.support import order


@pytest.mark.parametrize(
    ("tags", "terms"),
    [
        ("40=2|44=10|47=A|1=X", {"price": "10", "capacity": "agency", "account": "X"}),
        ("40=1|44=0|59=3|9303=B", {"kind": "market", "tif": "ioc", "handling": "book_only"}),
        ("40=4|44=10|99=9.5|59=R", {"kind": "stop_limit", "price": "10", "stop_price": "9.5", "tif": "rho"}),
        ("40=P|18=R|211=-0.01", {"kind": "primary_peg", "hidden": True, "peg_offset": "-0.01"}),
        ("40=P|18=R|9479=v", {"kind": "primary_peg"}),
        ("40=P|18=m|110=50", {"kind": "mid_peg", "idle_when_locked": True, "min_qty": 50}),
        ("40=2|44=10|59=7|18=r", {"price": "10", "tif": "late_close"}),
        ("40=2|44=10|18=f|9479=m", {"price": "10", "iso": True, "slide": "adjust_multi"}),
        ("40=2|44=10|9303=Q|9618=20", {"price": "10", "handling": "partial_post_only", "max_remove_pct": 20}),
        (
            "40=2|44=10|111=100|8020=100|9622=0.02",
            {"price": "10", "max_floor": 100, "display_range": 100, "discretion": "0.02"},
        ),
        ("40=2|44=10|7928=DF7", {"price": "10", "mtp": "mdc", "mtp_scope": "firm", "mtp_group": "7"}),
        ("40=2|44=10.001|9416=T", {"price": "10.001", "kind": "rpi"}),
        (
            "40=2|44=10|9303=AL|100=P|9350=RTF",
            {"price": "10", "post_away": "ARCA", "lit_only": True, "route_to_fill": True},
        ),
        (
            "40=2|44=10|59=6|126=20160601-19:30:00",
            {"price": "10", "tif": "gtd", "expire_at": "2016-06-01T15:30:00.000000000-04:00"},
        ),
    ],
)
def test_tags_become_instructions_and_an_order_routes_unless_it_says_otherwise(tags, terms):
    [message] = Framer().feed(complete(f"8=FIX.4.2|35=D|11=a|55=BRK|65=B|54=5|38=100.0|{tags}|".replace("|", "\x01")))
    wanted = NewOrder("BRK.B", "AAAA", "a", "short", 100, **{"handling": "route", "origin": "fix"} | terms)
    assert replace(command_for(message), tags=None) == replace(
        wanted, price=wanted.price and price_text(parse_price(wanted.price))
    )


def test_the_life_of_an_order(exchange):
    with log_on(exchange.endpoints) as peer:
        ack = peer.ask("D", "11=a|55=LIFE|54=1|38=300|40=2|44=10.00|1=ACCT|21=1|207=X")
        assert pick(ack, 35, 150, 39, 11, 151, 1) == ("8", "0", "0", "a", "300", "ACCT")
        assert ack[60].startswith("20160601-14:") and not ack[52].startswith("2016")  # noqa: PT018

        exchange.post(order("theirs", "sell", 100, "10.00", symbol="LIFE", member="BBBB"))
        fill = peer.receive()
        assert pick(fill, 150, 32, 31, 14, 151, 6, 9730, 9621) == (
            "1",
            "100",
            "10.00",
            "100",
            "200",
            "10.00",
            "A",
            "-0.32",
        )
        assert not {"BBBB", "theirs"} & set(fill.values())

        exchange.post({"type": "away_quote", "symbol": "LIFE", "center": "NYSE", "ask": "10.02", "ask_qty": 50})
        assert pick(peer.ask("G", "11=b|41=a|38=250|44=10.01|40=2"), 150, 11, 41, 38, 151, 37) == (
            "5",
            "b",
            "a",
            "250",
            "150",
            ack[37],
        )
        assert pick(peer.ask("H", "11=b|55=LIFE|54=1"), 20, 39, 14) == ("3", "1", "100")
        assert pick(peer.ask("G", "11=c|41=b|55=LIFE|44=10.011"), 35, 434, 39, 11, 41) == ("9", "2", "1", "c", "b")
        assert pick(peer.ask("F", "11=d|41=b"), 150, 39, 11, 41, 151) == ("4", "4", "d", "b", "0")
        assert pick(peer.ask("F", "11=e|41=b|55=LIFE"), 35, 434, 102) == ("9", "1", "0")
        assert pick(peer.ask("F", "11=f|41=never"), 35, 102, 37) == ("9", "1", "NONE")

        exec_id = int(fill[17][:-1], 36)
        exchange.post(
            {
                "type": "erroneous_ruling",
                "symbol": "LIFE",
                "exec_id": exec_id,
                "decision": "break",
                "reference_price": "5",
            }
        )
        assert pick(peer.receive(), 35, 20, 19, 32) == ("UCC", "1", fill[17], "100")


def test_restatements_reason_letters_and_rejects(exchange):
    exchange.post({"type": "away_quote", "symbol": "WHY", "center": "NYSE", "ask": "10.02"})
    with log_on(exchange.endpoints) as peer:
        peer.ask("D", "11=a|55=WHY|54=1|38=100|40=2|44=10.02|9303=B")
        assert pick(peer.receive(), 150, 378, 9690, 9691) == ("D", "3", "10.02", "10.01")
        assert peer.ask("D", "11=a|55=WHY|54=1|38=100|40=2|44=10")[58].startswith("D: ")
        assert peer.ask("D", "11=b|55=WHY|54=1|38=1.5|40=2|44=10")[150] == "8"
        peer.ask("D", "11=c|55=WHY|54=1|38=100|40=2|44=10.02|9303=B|9479=R")
        assert peer.receive()[58].startswith("L: ")
        assert pick(peer.ask("D", "11=d|55=WHY|54=7|38=100|40=1"), 35, 371, 373) == ("3", "54", "5")
        assert pick(peer.ask("R", "131=quote"), 35, 380) == ("j", "3")
        peer.socket.sendall(b"8=FIX.4.2\x019=999999\x01")
        assert (peer.receive()[35], peer.receive()) == ("5", None)


def test_a_password_is_for_one_member_and_a_session_is_live_once(exchange):
    password = exchange.endpoints["members"]["BBBB"]["fix_password"]
    for member, secret in (("AAAA", f"554={password}"), ("AAAA", ""), ("NOBODY", "554=x")):
        with Peer(exchange.endpoints["fix"], member) as impostor:
            assert impostor.ask("A", f"98=0|108=30|{secret}") is None
    with log_on(exchange.endpoints, "BBBB") as first, Peer(exchange.endpoints["fix"], "BBBB") as second:
        assert second.ask("A", f"98=0|108=30|554={password}|141=Y") is None
        exchange.post(order("hers", "buy", 100, "10.00", symbol="MINE"))
        assert pick(first.ask("F", "11=x|41=hers|55=MINE"), 35, 37) == ("9", "NONE")
        assert first.ask("H", "11=hers|55=MINE|54=1")[37] == "NONE"
        first.ids = "49=AAAA|56=BZX|"
        assert pick(first.ask("F", "11=y|41=hers|55=MINE"), 35, 373) == ("3", "9")
    assert password not in exchange.said()


def test_reports_wait_for_a_member_that_is_away_and_a_drop_copy_sees_all(exchange):
    with log_on(exchange.endpoints, venue="EDGX", header="57=DROP|") as copy:
        with log_on(exchange.endpoints, venue="EDGX") as peer:
            peer.ask("D", "11=a|55=AWAY|54=1|38=100|40=2|44=10")
            assert peer.ask("5")[35] == "5"
        exchange.post(order("http", "sell", 100, "10.00", symbol="AWAY", venue="EDGX"))
        with log_on(exchange.endpoints, more="", venue="EDGX", seq=peer.seq) as peer:
            fill = peer.receive()
            assert pick(fill, 34, 11, 150, 43) == ("5", "a", "2", None)
            assert pick(peer.ask("2", "7=5|16=5"), 34, 17, 43) == ("5", fill[17], "Y")
        copies = [copy.receive() for _ in range(4)]
        assert [pick(each, 11, 150) for each in copies] == [("a", "0"), ("http", "0"), ("a", "2"), ("http", "2")]
        assert len({each[17] for each in copies}) == 4
        assert pick(copy.ask("H", "11=a"), 20, 39) == ("3", "2")
        assert copy.ask("D", "11=b|55=AWAY|54=1|38=100|40=2|44=10")[35] == "j"


def test_revoking_credentials_ends_the_session(exchange):
    issued = exchange.request("POST", "/v1/credentials", json={"name": "GONE"}).json()
    with log_on(exchange.endpoints | {"members": {"GONE": issued}}, "GONE") as peer:
        exchange.request("DELETE", "/v1/credentials/GONE")
        assert (peer.receive()[35], peer.receive()) == ("5", None)
