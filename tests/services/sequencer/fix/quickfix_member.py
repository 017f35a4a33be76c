"""A real QuickFIX initiator, with the shipped configuration. It sends each line of its input as an order, and
prints each application message or reject that passes through it. A line's tag 50 says which port it is for."""

import json
import sys

import quickfix


def show(direction, message):
    pairs = [field.split("=", 1) for field in message.toString().split("\x01") if field]
    print(json.dumps(dict(pairs) | {"direction": direction}), flush=True)


class Member(quickfix.Application):
    sessions, live = {}, {}

    def onCreate(self, session):
        self.sessions[session.getSessionQualifier()] = session

    def onLogon(self, session):
        self.live[session.getSessionQualifier()] = True
        print(json.dumps({"direction": "logon"}), flush=True)

    def onLogout(self, session):
        if self.live.pop(session.getSessionQualifier(), False):
            print(json.dumps({"direction": "logout"}), flush=True)

    def toAdmin(self, message, session):
        kind = message.getHeader().getField(35)
        self.toApp(message, session)
        if kind == "A" and sys.argv[2]:
            message.setField(554, sys.argv[2])
        elif kind == "3":
            show("reject", message)

    def fromAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            show("reject", message)

    def toApp(self, message, session):
        if session.getSessionQualifier():
            message.getHeader().setField(50, session.getSessionQualifier())

    def fromApp(self, message, session):
        show("in", message)


member, settings = Member(), quickfix.SessionSettings(sys.argv[1])
store = quickfix.FileStoreFactory(settings)
initiator = quickfix.SocketInitiator(member, store, settings)
initiator.start()
for line in sys.stdin:
    order = quickfix.Message()
    order.getHeader().setField(35, "D")
    fields = dict(field.split("=") for field in line.strip().split("|"))
    session = member.sessions[fields.pop("50", "")]
    for tag, value in fields.items():
        order.setField(int(tag), value)
    quickfix.Session.sendToTarget(order, session)
initiator.stop()
