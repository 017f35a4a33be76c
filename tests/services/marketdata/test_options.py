"""Options from order entry to the feeds and the reports."""

import json
from decimal import Decimal

from websockets.sync.client import connect

from belfry_marketdata.options_top import Top, TopQueue
from tests.services.marketdata.handlers import PitchBook, Subscriber, pitch_login
from tests.services.sequencer.fix.peer import log_on, pick
from tests.support import eventually, order


def option(root, id, side, qty, price, **fields):
    return order(id, side, qty, price, symbol=f"{root:<6}160617C00010000", venue="EDGXO", capacity="firm") | fields


def test_a_newer_quote_replaces_an_unsent_one_and_prices_go_before_sizes():
    def top(symbol, bid, qty):
        return Top("BZXO", symbol, bid, qty, False, None, 0, False)

    queue = TopQueue()
    for symbol in "ABC":
        queue.offer(top(symbol, "1.00", 1))
    assert len(queue.take(10)) == 3
    for each in [("A", "1.00", 2), ("B", "1.05", 1), ("B", "1.10", 1), ("C", "1.05", 1), ("C", "1.00", 1)]:
        queue.offer(top(*each))
    assert queue.take(10) == [top("B", "1.10", 1), top("A", "1.00", 2)]


def test_the_feeds_map_the_series_and_mark_customers(exchange):
    url = exchange.endpoints["http"].replace("http", "ws") + "/v1/market/stream?feed=options_top&symbol=FEED"
    with Subscriber(exchange.endpoints["pitch"], pitch_login(b"EDGO")) as pitch, connect(url, proxy=None) as tops:
        pitch.until(0x02)
        exchange.post(option("FEED", "a", "buy", 5, "2.00", capacity="customer"))
        [top] = eventually(lambda: json.loads(tops.recv(60)))
        assert (top["bid"], top["bid_qty"], top["bid_customer"], top["ask"]) == ("2.00", 5, True, None)
        exchange.post(option("FEED", "b", "sell", 2, "2.00"))
        messages, book = [message for _, _, message in pitch.until(0x23) if message[1] != 0x80], PitchBook(options=True)
    for message in messages:
        book.apply(message)
    mapping, add = ([each for each in messages if each[1] == kind][-1] for kind in (0x2E, 0x2F))
    assert (mapping[8:29], mapping[2:8], add[40:]) == (b"FEED  160617C00010000", add[19:25], b"C    ")
    assert mapping[30:] == b"FEED    "
    assert (list(book.orders.values()), book.volume) == ([["B", 20_000, 3]], 2)
    with Subscriber(exchange.endpoints["pitch"], pitch_login(b"EDGO")) as late:
        assert late.until(0x2E)[-1][1:] == (0, mapping)


def test_a_fix_order_trades_is_cleared_and_is_adjusted(exchange):
    series = "55=OPTS|167=OPT|200=201606|205=17|201=1|202=10"
    with log_on(exchange.endpoints, venue="BZXO") as peer:
        ack = peer.ask("D", f"11=a|{series}|54=1|38=2|40=2|44=5.00|47=F|77=O|439=CLRM")
        assert pick(ack, 150, 55, 200, 205, 201, 202) == ("0", "OPTS", "201606", "17", "1", "10.00")
        sell = option("OPTS", "b", "sell", 2, "5.00", venue="BZXO", member="BBBB")
        trade = exchange.post(sell).json()[-1]
        assert pick(peer.receive(), 150, 32, 9621) == ("2", "2", "-0.80")
        ruling = {"type": "erroneous_ruling", "decision": "break", "reference_price": "4.00"}
        exchange.post(ruling | {"symbol": trade["symbol"], "exec_id": trade["exec_id"]})
        assert pick(peer.receive(), 35, 20, 9620) == ("UCC", "2", "4.30")
    sql = "SELECT clearing_member, position, price FROM matched_trades WHERE symbol = $1 AND price < 5 ORDER BY 1"
    cleared = eventually(lambda: exchange.sql(sql, trade["symbol"]))
    assert cleared == [("BBBB", None, Decimal("4.30")), ("CLRM", "open", Decimal("4.30"))]


def test_an_account_is_professional_above_390_orders_a_day(exchange):
    for account, count in (("CALM", 390), ("BUSY", 391)):
        terms = {"capacity": "customer", "account": account, "tif": "ioc"}
        exchange.post([option("PROS", f"{account}{n}", "buy", 1, "1.00", **terms) for n in range(count)])
    assert eventually(lambda: exchange.sql("SELECT account, orders FROM professional_accounts")) == [("BUSY", 391)]


def test_an_order_routes_to_the_sister_venue_as_a_customer_and_a_contract_counts_100_shares(exchange):
    exchange.post({"type": "risk_limits", "member": "CCCC", "max_notional": 400})
    exchange.post(option("ROUT", "offer", "sell", 9, "2.00", member="BBBB"))
    terms = {"venue": "BZXO", "member": "CCCC", "handling": "route", "capacity": "customer", "tif": "ioc"}
    exchange.post([option("ROUT", f"for{qty}", "buy", qty, "2.00", **terms) for qty in (3, 2)])
    sql = "SELECT id, type FROM order_audit WHERE member = 'CCCC' AND type IN ('route_fill', 'route_return') ORDER BY 1"
    eventually(lambda: exchange.sql(sql)[1:])
    assert exchange.sql(sql) == [("for2", "route_fill"), ("for3", "route_return")]
    bought = "SELECT capacity, qty FROM matched_trades WHERE symbol LIKE 'ROUT%' AND side = 'buy'"
    assert exchange.sql(bought) == [("customer", 2)]
