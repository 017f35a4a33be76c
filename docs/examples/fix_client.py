"""Buy 100 shares by FIX 4.2, with only the standard library: python fix_client.py belfry-data/endpoints.json

It shows what goes over the wire. Real software needs a FIX engine, such as QuickFIX, for heartbeats and resends.
"""

import json
import re
import socket
import sys
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

SHOWN = {"35": "MsgType", "11": "ClOrdID", "150": "ExecType", "32": "LastShares", "31": "LastPx", "58": "Text"}

endpoints = json.loads(Path(sys.argv[1]).read_text())
host, _, port = endpoints["fix"].rpartition(":")
connection, numbers = socket.create_connection((host, int(port)), timeout=60), count(1)


def now():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S")


def send(kind, fields):
    header = {35: kind, 49: "AAAA", 56: "BZX", 34: next(numbers), 52: now()}
    body = "".join(f"{tag}={value}\x01" for tag, value in (header | fields).items())
    message = f"8=FIX.4.2\x019={len(body)}\x01{body}".encode()
    connection.sendall(message + b"10=%03d\x01" % (sum(message) % 256))


def receive():
    message = b""
    while not re.search(rb"\x0110=\d{3}\x01$", message):
        message += connection.recv(1) or sys.exit("The exchange closed the connection. Its log says why.")
    fields = dict(field.split("=", 1) for field in message.decode().split("\x01")[:-1])
    print(*(f"{name}={fields[tag]}" for tag, name in SHOWN.items() if tag in fields))
    return fields


# Logon. 141=Y starts the sequence numbers again, and 554 is the password.
send("A", {98: 0, 108: 30, 141: "Y", 554: endpoints["members"]["AAAA"]["fix_password"]})
receive()
# New Order Single: an immediate-or-cancel limit order to buy, which is not to be routed to other markets.
send("D", {11: "f1", 21: 1, 55: "ZVZZT", 54: 1, 38: 100, 40: 2, 44: "10.01", 59: 3, 9303: "B", 60: now()})
while receive().get("150") == "0":
    pass
# Logout.
send("5", {})
receive()
