"""A real QuickFIX initiator, with the shipped configuration. It sends each line of its input as an order, and
prints each application message or reject that passes through it."""

import json
import sys

import quickfix


def show(direction, message):
    pairs = [field.split("=", 1) for field in message.toString().split("\x01") if field]
    print(json.dumps(dict(pairs) | {"direction": direction}), flush=True)


class Member(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        print(json.dumps({"direction": "logon"}), flush=True)

    def onLogout(self, session):
        pass

    def toAdmin(self, message, session):
        kind = message.getHeader().getField(35)
        if kind == "A":
            message.setField(554, sys.argv[2])
        elif kind == "3":
            show("reject", message)

    def fromAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            show("reject", message)

    def toApp(self, message, session):
        pass

    def fromApp(self, message, session):
        show("in", message)


member, settings = Member(), quickfix.SessionSettings(sys.argv[1])
store = quickfix.FileStoreFactory(settings)
initiator = quickfix.SocketInitiator(member, store, settings)
initiator.start()
for line in sys.stdin:
    order = quickfix.Message()
    order.getHeader().setField(35, "D")
    for field in line.strip().split("|"):
        tag, value = field.split("=")
        order.setField(int(tag), value)
    quickfix.Session.sendToTarget(order, member.session)
initiator.stop()
