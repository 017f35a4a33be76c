"""A real QuickFIX acceptor that plays a trading center. It prints each order, and fills when its input says so."""

import json
import sys
import threading

import quickfix

orders, lock = {}, threading.Lock()


def report(order, status, **more):
    order["reports"] = order.get("reports", 0) + 1
    fields = {
        37: order["id"],
        11: order["id"],
        17: f"{order['id']}.{order['reports']}",
        20: "0",
        150: status,
        39: status,
    }
    fields |= {
        55: order["symbol"],
        54: "1",
        14: order["filled"],
        6: "10.00",
        151: 0 if status in "248" else order["qty"] - order["filled"],
    }
    message = quickfix.Message()
    message.getHeader().setField(35, "8")
    for tag, value in (fields | {int(name[1:]): value for name, value in more.items()}).items():
        message.setField(tag, str(value))
    order["status"] = status
    quickfix.Session.sendToTarget(message, venue.session)


class Venue(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        print(json.dumps({"type": "logon"}), flush=True)

    def onLogout(self, session):
        pass

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            print(json.dumps({"type": "reject", "text": message.toString()}), flush=True)

    def fromAdmin(self, message, session):
        pass

    def toApp(self, message, session):
        pass

    def fromApp(self, message, session):
        kind, id, symbol = message.getHeader().getField(35), message.getField(11), message.getField(55)
        with lock:
            if kind == "D":
                orders[id] = {"id": id, "symbol": symbol, "qty": int(message.getField(38)), "filled": 0}
                report(orders[id], "0")
            elif kind == "H":
                order = orders.get(id) or {"id": id, "symbol": symbol, "qty": 0, "filled": 0, "status": "8"}
                report(order, order["status"], t20="3")
            print(json.dumps({"type": kind, "id": id, "symbol": symbol}), flush=True)


venue, settings = Venue(), quickfix.SessionSettings(sys.argv[1])
store = quickfix.FileStoreFactory(settings)
acceptor = quickfix.SocketAcceptor(venue, store, settings)
acceptor.start()
for line in sys.stdin:
    id, qty = line.split()
    with lock:
        orders[id]["filled"] += int(qty)
        report(orders[id], "1", t32=qty, t31="10.00")
        report(orders[id], "4")
    print(json.dumps({"type": "fill", "id": id, "symbol": orders[id]["symbol"], "qty": int(qty)}), flush=True)
acceptor.stop()
