"""BOE ports on a running exchange."""

import pytest

from belfry_protocols.boe import messages as m
from belfry_protocols.boe.codec import encode
from tests.services.marketdata.handlers import Subscriber, number, pitch_login
from tests.services.sequencer.fix.peer import pick
from tests.services.sequencer.ports.peers import Boe, bits, boe_port, fix_port, make_port, resting, units
from tests.support import eventually, order
from tests.system.separate import Separate

ACK = bits(m.ORDER_ACKNOWLEDGMENT, "Symbol", "Account", "ClearingFirm", "LeavesQty", "DisplayPrice", "WorkingPrice")


def port(exchange, **settings):
    return make_port(exchange, protocol="boe", **settings)


def hit(exchange, symbol, qty, price="10.00", **more):
    return exchange.post(order("hit", "sell", qty, price, symbol=symbol, member="BBBB", tif="ioc") | more).json()


def feed_symbol(exchange, root, strike=10):
    listed = exchange.post({"type": "instrument", "symbol": f"{root:<6}160617C000{strike}000"}).json()
    return listed[-1]["feed_symbol"]


def test_the_life_of_an_order_on_the_port_that_up_makes(exchange):
    returns = (
        ACK,
        bits(m.ORDER_MODIFIED, "OrigClOrdID", "LeavesQty", "MaxFloor"),
        bits(m.ORDER_REJECTED, "Price", "EchoText"),
    )
    exchange.post({"type": "away_quote", "symbol": "LIFE", "center": "NYSE", "ask": "10.05"})
    with boe_port(exchange, exchange.endpoints["members"]["AAAA"]["boe"], *returns) as peer:
        ack = peer.order("a", "1", 300, 100_000, "LIFE", Account="ACCT", MaxFloor=200)
        assert pick(ack, "type", "sequence", "Symbol", "Account", "ClearingFirm") == (
            "OrderAcknowledgment",
            1,
            "LIFE",
            "ACCT",
            "AAAA",
        )
        assert pick(ack, "LeavesQty", "DisplayPrice", "WorkingPrice") == (300, 100_000, 100_000)
        assert peer.order("a", "1", 100, 100_000, "ELSE")["Reason"] == "D"
        refused = peer.order("big", "1", 25_001, 99_000, "LIFE", EchoText="why & how")
        assert pick(refused, "type", "sequence", "Reason", "Price", "EchoText") == (
            "OrderRejected",
            0,
            "M",
            99_000,
            "why & how",
        )
        assert "ExtExecInst" in peer.order("x", "1", 100, 100_000, "LIFE", ExtExecInst="X")["Text"]
        assert pick(peer.order("x", "1", 100, 100_000, "LIFE", OpenClose="O"), "Reason", "Text") == (
            "Z",
            "byte 4 bit 16 is not allowed here",
        )
        assert peer.order("x", "1", 100, 100_000, "LIFE", Capacity="")["Reason"] == "C"
        slid = peer.order("slid", "1", 100, 100_500, "LIFE", RoutingInst="B")
        assert pick(slid, "DisplayPrice", "WorkingPrice") == (100_400, 100_500)
        assert pick(peer.ask(m.CANCEL_ORDER, OrigClOrdID="slid"), "type", "Reason") == ("OrderCancelled", "U")

        trade = hit(exchange, "LIFE", 100)[-1]
        fill = peer.receive()
        assert pick(fill, "ExecID", "LastShares", "LeavesQty", "ContraBroker") == (trade["exec_id"], 100, 200, "BATS")
        changed = peer.ask(m.MODIFY_ORDER, ClOrdID="b", OrigClOrdID="a", OrderQty=250, Price=100_000, MaxFloor=100)
        assert pick(changed, "OrderID", "OrigClOrdID", "LeavesQty", "MaxFloor") == (ack["OrderID"], "a", 150, 100)
        assert (
            peer.ask(m.MODIFY_ORDER, ClOrdID="c", OrigClOrdID="a", OrderQty=1, Price=1)["type"] == "UserModifyRejected"
        )
        shrunk = peer.ask(m.MODIFY_ORDER, ClOrdID="c", OrigClOrdID="b", OrderQty=100, Price=100_000)
        assert pick(shrunk, "type", "ClOrdID", "LeavesQty") == ("OrderModified", "c", 0)
        assert pick(peer.ask(m.CANCEL_ORDER, OrigClOrdID="c"), "type", "Reason") == ("CancelRejected", "J")
        goodbye = peer.ask(m.LOGOUT_REQUEST, sequence=0)
        assert pick(goodbye, "Reason", "LastReceived") == ("U", peer.sequence - 1)


def test_each_refusal_of_a_login(exchange):
    own = port(exchange)
    for status, login, groups in [
        ("S", own | {"sub_id": "NONE"}, ()),
        ("N", own | {"password": "wrong"}, ()),
        ("D", port(exchange, enabled=False), ()),
        ("I", own, [units({5: 0})]),
        ("Q", own, [units({1: 1})]),
        ("F", own, [bits(m.ORDER_EXECUTION, "LeavesQty")]),
        ("M", own, [b"\x09\0\x80"]),
        ("A", port(exchange, allow=["127.0.0.0/8"]) | {"password": ""}, ()),
        ("N", port(exchange, allow=["10.0.0.1"]) | {"password": ""}, ()),
    ]:
        with Boe(exchange.endpoints["boe"]) as peer:
            assert peer.log_in(login, *groups) == status
    with boe_port(exchange, own) as first, Boe(exchange.endpoints["boe"]) as second:
        assert (second.log_in(own), second.receive()) == ("B", None)
        first.ask(m.CANCEL_ORDER, OrigClOrdID="a", sequence=7)
        assert pick(first.ask(m.CANCEL_ORDER, OrigClOrdID="a", sequence=7), "type", "Reason") == ("Logout", "!")
    assert own["password"] not in exchange.said()


def test_a_replay_has_what_happened_while_away_and_orders_go_with_the_connection(exchange):
    kept, gone = port(exchange, cancel_on_disconnect=False), port(exchange)
    with boe_port(exchange, kept) as peer, boe_port(exchange, gone) as other:
        unit = peer.order("a", "1", 200, 100_000, "AWAY")["unit"]
        assert other.order("a", "1", 100, 90_000, "AWAY")["type"] == "OrderAcknowledgment"
        assert (
            "origin"
            in exchange.post({"type": "cancel", "symbol": "AWAY", "member": "AAAA", "id": "a"}).json()[0]["reason"]
        )
    eventually(lambda: resting(exchange, "AWAY") == [("a", 200, "10.00")])
    hit(exchange, "AWAY", 100)
    early = encode(m.CANCEL_ORDER, {"OrigClOrdID": "a", "sequence": 2})
    with boe_port(exchange, kept, units({unit: 1}), then=early) as peer:
        assert {"Unit": unit, "Sequence": 2} in peer.response["entries"]
        assert [pick(each, "type", "sequence") for each in peer.replayed] == [("OrderExecution", 2)]
        assert pick(peer.receive(), "type", "Reason") == ("CancelRejected", "y")
    for groups, count in (((), 2), ([units({}, 1)], 0)):
        with boe_port(exchange, kept, *groups) as peer:
            assert (len(peer.replayed), peer.response["LastReceived"]) == (count, 2)
    with boe_port(exchange, gone) as other:
        assert pick(other.replayed[-1], "type", "Reason") == ("OrderCancelled", "A")


def test_a_silent_member_is_logged_out(exchange):
    with Boe(exchange.endpoints["boe"], beating=False) as peer:
        peer.log_in(port(exchange))
        assert (peer.receive()["Reason"], peer.receive()) == ("!", None)


def test_ids_are_the_feeds_and_a_refill_has_a_new_one(exchange):
    restated = bits(m.ORDER_RESTATED, "SecondaryOrderID")
    with (
        Subscriber(exchange.endpoints["pitch"], pitch_login()) as feed,
        boe_port(exchange, port(exchange), restated) as peer,
    ):
        feed.until(0x02)
        ack = peer.order("a", "1", 300, 100_000, "QUEUE", MaxFloor=100, AttributedQuote="R")
        add = feed.until(0x2F)[-1][2]
        assert (number(add, 6, 8), add[36:40]) == (ack["OrderID"], b"RTAL")
        hit(exchange, "QUEUE", 100)
        fill, refill = peer.receive(), peer.receive()
        assert number(feed.until(0x23)[-1][2], 18, 8) == fill["ExecID"]
        assert number(feed.until(0x2F)[-1][2], 6, 8) == refill["SecondaryOrderID"] != ack["OrderID"]
        assert pick(refill, "Reason", "OrderID") == ("L", ack["OrderID"])


def test_a_purge_reaches_every_port_and_locks_out_until_a_reset(exchange):
    settings = {"member": "PRGE", "mpids": ["PRGA", "PRGB"]}
    purge = {"ClearingFirm": "PRGA", "MassCancelID": "p1", "MassCancelInst": "FBL", "entries": [{"CustomGroupID": 7}]}
    with (
        boe_port(exchange, port(exchange, **settings)) as peer,
        fix_port(exchange, make_port(exchange, **settings)) as other,
        boe_port(
            exchange, port(exchange, purpose="purge", **settings), bits(m.PURGE_REJECTED, "MassCancelID")
        ) as purger,
    ):
        for id, symbol, more in [
            ("a", "PA", {}),
            ("b", "PD", {}),
            ("c", "PA", {"CustomGroupID": 8}),
            ("d", "PA", {"ClearingFirm": "PRGB"}),
        ]:
            peer.order(id, "1", 100, 100_000, symbol, **{"CustomGroupID": 7} | more)
        assert "MPID" in peer.order("e", "1", 100, 100_000, "PA", ClearingFirm="GSCO")["Text"]
        other.ask("D", "11=f|55=PA|54=1|38=100|40=2|44=9|47=A|7699=7")
        assert pick(purger.ask(m.PURGE_ORDERS, **purge), "MassCancelID", "CancelledOrderCount") == ("p1", 3)
        assert ({peer.receive()["ClOrdID"] for _ in "ab"}, other.receive()[150]) == ({"a", "b"}, "4")
        assert peer.order("g", "1", 100, 100_000, "PD", CustomGroupID=7)["Reason"] == "f"
        assert peer.order("g", "1", 100, 100_000, "PD", CustomGroupID=7, RiskReset="C")["type"] == "OrderAcknowledgment"
        assert other.ask("D", "11=h|55=PA|54=1|38=100|40=2|44=9|47=A|7699=7")[150] == "0"
        refused = purger.ask(m.PURGE_ORDERS, **purge | {"MassCancelInst": "ANL"})
        assert pick(refused, "type", "MassCancelID") == ("PurgeRejected", "p1")
        assert peer.ask(m.PURGE_ORDERS, **purge)["type"] == "PurgeRejected"
        assert purger.order("i", "1", 100, 100_000, "PA")["type"] == "OrderRejected"
        assert purger.ask(m.PURGE_ORDERS, MassCancelID="p2", MassCancelInst="AS")["CancelledOrderCount"] == 4
        assert peer.ask(m.CANCEL_ORDER, OrigClOrdID="c")["type"] == "CancelRejected"


def test_past_its_rate_a_port_refuses_orders_and_takes_a_modify_for_a_cancel(exchange):
    new = {"Side": "1", "OrderQty": 100, "Price": 100_000, "Symbol": "RATE", "Capacity": "A"}
    with boe_port(exchange, port(exchange, orders_per_second=2)) as peer:
        burst = [peer.encode(m.NEW_ORDER, ClOrdID=id, **new) for id in "abc"]
        burst.append(peer.encode(m.MODIFY_ORDER, ClOrdID="d", OrigClOrdID="a", OrderQty=1, Price=100))
        peer.write(b"".join([*burst, peer.encode(m.CANCEL_ORDER, OrigClOrdID="b")]))
        answers = [pick(peer.receive(), "ClOrdID", "Reason") for _ in range(5)]
        assert answers == [("a", None), ("b", None), ("c", "K"), ("a", "U"), ("b", "U")]


@pytest.mark.parametrize("by_feed", [False, True])
def test_an_option_by_either_name_and_a_mass_cancel(exchange, by_feed):
    root = "OPTF" if by_feed else "OPTR"
    name, series = feed_symbol(exchange, root), {"MaturityDate": 20160617, "StrikePrice": 100_000, "PutOrCall": "1"}
    with boe_port(exchange, port(exchange, venue="BZXO"), bits(m.ORDER_ACKNOWLEDGMENT, "Symbol", *series)) as peer:
        ack = peer.order("a", "1", 5, 20_000, name if by_feed else root, Capacity="F", **{} if by_feed else series)
        assert pick(ack, "Symbol", *series) == (name if by_feed else root, *series.values())
        assert peer.order("b", "1", 5, 20_000, "ZZZZZZ", Capacity="F")["Reason"] == "Y"
        assert (
            peer.ask(m.CANCEL_ORDER, MassCancelInst="AB", MassCancelID="m", RiskRoot=root)["type"] == "OrderCancelled"
        )
        assert pick(peer.receive(), "type", "CancelledOrderCount") == ("MassCancelAcknowledgment", 1)


def test_bulk_quotes(exchange):
    name, symbol = feed_symbol(exchange, "BULK"), "BULK  160617C00010000"
    limit = {"type": "risk_monitor", "member": "MMMM", "symbol": "BULK", "venue": "EDGXO", "volume": 5}
    exchange.post([{"type": "member", "member": "MMMM", "market_maker": True}, limit])

    def quote(id, *sides, layout=m.QUOTE_UPDATE, **more):
        entries = [{"Symbol": name, "Side": side, "Price": price, "OrderQty": qty} for side, price, qty in sides]
        answer = peer.ask(
            layout, **{"QuoteUpdateID": id, "Capacity": "M", "PostingInstruction": "P"} | more, entries=entries
        )
        return "".join(each["Result"] for each in answer["entries"]) if "entries" in answer else answer["Reason"]

    with (
        fix_port(exchange, make_port(exchange, "MMMM", venue="EDGXO", purpose="drop")) as drop,
        boe_port(exchange, port(exchange, member="MMMM", venue="EDGXO", purpose="quotes")) as peer,
    ):
        assert quote("q1", ("1", 20_000, 10), ("2", 21_000, 10)) == "AA"
        assert quote("q2", ("1", 20_000, 8), ("2", 21_000, 10), layout=m.QUOTE_UPDATE_SHORT) == "RN"
        assert quote("q3", ("1", 22_000, 10), ("2", 23_000, 10)) == "LL"
        assert quote("q4", ("2", 22_001, 10)) == "p"
        assert resting(exchange, symbol, "EDGXO") == [("quote-MMMM-EDGXO-buy", 10, "2.20")]
        assert (quote("q5", ("3", 1, 1)), quote("q6", ("1", 1, 1), PostingInstruction="?"), quote("q7")) == (
            "s",
            "P",
            "L",
        )
        hit(exchange, symbol, 6, "2.20", venue="EDGXO", capacity="customer")
        assert pick(peer.receive(), "type", "QuoteUpdateID", "Symbol", "LeavesQty") == ("QuoteExecution", "q3", name, 4)
        assert pick(peer.receive(), "type", "Reason") == ("QuoteCancelled", "s")
        assert pick(drop.receive(), 32, 9688) == ("6", "MMMM")
        assert quote("q8", ("1", 20_000, 10)) == "s"
        results = [
            peer.ask(m.RESET_RISK, RiskStatusID="r", RiskReset="S", RiskRoot=root)["Result"] for root in ("", "BULK")
        ]
        assert (results, quote("q9", ("1", 20_000, 10)), quote("q10", ("1", 0, 0))) == (["U", "Y"], "A", "U")


def test_a_reset_lets_through_only_what_comes_after_it(exchange):
    new = {"Side": "1", "OrderQty": 100, "Price": 100_000, "Symbol": "LOCK", "Capacity": "A"}
    with boe_port(exchange, port(exchange, member="LOCK")) as peer:
        exchange.post({"type": "purge", "member": "LOCK", "lockout": True})
        burst = [
            peer.encode(m.NEW_ORDER, ClOrdID=id, RiskReset=reset, **new)
            for id, reset in zip("abc", ("", "F", ""), strict=True)
        ]
        peer.write(b"".join(burst))
        assert [peer.receive().get("Reason") for _ in burst] == ["f", None, None]


def test_a_modify_that_waits_for_routed_shares_holds_its_id_and_can_be_cancelled_by_it(tmp_path):
    """With separate services and no router, the order stays away until the test brings it back."""
    with Separate(
        tmp_path, '[ports.own]\nmember = "AAAA"\nsub_id = "1"\nprotocol = "boe"\nallow = "127.0.0.1"'
    ) as site:
        site.matcher()
        site.sequencer().ready()
        # The port is in the log, so a sequencer whose file does not have it serves it too.
        site.config.write_text(site.config.read_text().partition("[ports")[0])
        door = site.sequencer().ready()
        door.post({"type": "away_quote", "symbol": "FAR", "center": "NYSE", "ask": "10.00", "ask_qty": 100})
        new = {"Side": "1", "OrderQty": 100, "Price": 100_000, "Capacity": "A"}
        with boe_port(door, {"sub_id": "1", "user": "AAAA", "password": ""}) as peer:
            burst = [peer.encode(m.NEW_ORDER, ClOrdID="a", Symbol="FAR", **new)]
            burst += [
                peer.encode(m.MODIFY_ORDER, ClOrdID=new_id, OrigClOrdID=old, OrderQty=100, Price=90_000)
                for old, new_id in ("ab", "bc")
            ]
            burst += [
                peer.encode(m.CANCEL_ORDER, OrigClOrdID="b"),
                peer.encode(m.NEW_ORDER, ClOrdID="b", Symbol="NEAR", **new),
            ]
            peer.write(b"".join(burst))
            assert {pick(peer.receive(), "ClOrdID", "Reason") for _ in "123"} == {("a", None), ("c", "P"), ("b", "D")}
            door.post(
                {"type": "route_result", "symbol": "FAR", "member": "AAAA", "id": "a", "center": "NYSE", "qty": 0}
            )
            assert [peer.receive()["type"] for _ in "12"] == ["OrderCancelled", "UserModifyRejected"]
        forged = order("x", "buy", 1, "1", origin="port:own")
        assert door.request("POST", "/v1/commands", "AAAA", json=forged).status_code == 403
