"""QuickFIX's FIX 4.2 acceptor tests, against the real acceptor and journal on a socket.

They were written for an application that echoes orders, under the standard dictionary, with numbers that start
again at each logon; so that is what is plugged in. The clock is ours, so that no test waits for a heartbeat.
"""

import asyncio
import re
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest

from belfry_protocols.fix.dictionary import Dictionary, Layout
from belfry_runtime.listening import listen, serve_tcp
from belfry_runtime.log.interface import SESSIONS
from belfry_runtime.log.sqlite import SqliteLog
from belfry_sequencer.entry.holding import Holder
from belfry_sequencer.entry.journal import Claim, Journal
from belfry_sequencer.entry.key import Key
from belfry_sequencer.fix.acceptor import Acceptor, Admission, Unwelcome
from tests.services.sequencer.fix.peer import complete, stamp, take_message
from tests.support import SHARED, shared

SCRIPTS = sorted(path.name for path in SHARED.glob("data/fix/sessions/*.def")) or ["absent"]
TIMES = (52, 60, 122)
# The milliseconds that pass before each expected line, in the scripts that wait for a timer.
WAITS = {
    "4a_NoDataSentDuringHeartBtInt.def": [0, 6000, 6000],
    "6_SendTestRequest.def": [0, 6000, 6000, 1200, 6000, 6000, 1200, 7200],
    "2i_BeginStringValueUnexpected.def": [0, 0, 0, 0, 0, 2000],
}


@pytest.fixture(scope="module")
def standard():
    root = ElementTree.parse(shared("data/fix/FIX42.xml")).getroot()
    fields = {each.get("name"): each for each in root.find("fields")}

    def tag(element):
        return int(fields[element.get("name")].get("number"))

    def layout(element):
        groups = {
            tag(group): [tag(each) for each in group.iter() if each is not group] for group in element.iter("group")
        }
        required = [tag(each) for each in element if each.get("required") == "Y" and tag(each) not in (8, 9)]
        return Layout(required, frozenset(tag(each) for each in element.iter() if each is not element), groups)

    return Dictionary(
        {tag(each): each.get("type") for each in fields.values()},
        {tag(each): frozenset(value.get("enum") for value in each) for each in fields.values() if len(each)},
        layout(root.find("header")),
        {each.get("msgtype"): layout(each) for each in root.find("messages")},
    )


class Echo:
    def __init__(self, header):
        self.header = header
        self.link = None
        self.ids = set()

    def identify(self, logon, address):
        if (logon.get(49), logon.get(56)) != ("TW42", "ISLD"):
            raise Unwelcome("unknown")
        return Admission(Key("TW42", "ISLD", False), False)

    def claim_for(self, admission, logon, state):
        return Claim(admission.key, "", "", False, True, {})

    @asynccontextmanager
    async def attach(self, admission, state, link):
        self.link = link
        yield self.echo, {}

    async def clean_up(self, key, state):
        self.link = None

    async def echo(self, messages):
        for message in messages:
            if message.type not in ("D", "d"):
                self.link.session.refuse_type(message)
            elif message.get(97) != "Y" or message.get(11) not in self.ids:
                self.ids.add(message.get(11))
                body = [field for field in message.fields.items() if field[0] == 97 or field[0] not in self.header]
                self.link.send(message.type, body)
        self.link.wake.set()


class Driver:
    def __init__(self, application, waits):
        self.application = application
        self.waits = iter(waits)
        self.now_ms = 1_800_000_000_000
        self.connections = {}
        self.last_seq = 0

    async def play(self, line, port):
        action, which, text = re.fullmatch(r"(.)(?:(\d),)?(.*)", line).groups()
        if action == "i" and text == "CONNECT":
            self.connections[which] = [*await asyncio.open_connection("127.0.0.1", port), b""]
        elif action == "i":
            self.connections[which][1].close()
        elif action == "I":
            moments = re.sub(r"<TIME([+-]\d+)?>", lambda found: self.time(int(found[1] or 0)), text)
            self.connections[which][1].write(complete(moments))
            self.last_seq = int(re.search(r"34=(\d+)", text)[1])
        else:
            await self.let_time_pass()
            got = await self.receive(self.connections[which])
            pairs = [field.split("=", 1) for field in text.split("\x01") if "=" in field]
            wanted = {int(tag): value for tag, value in pairs if tag not in ("8", "9", "10")} or None
            if got and wanted:
                assert all(re.fullmatch(r"\d{8}-\d\d:\d\d:\d\d(\.\d{3})?", got[tag]) for tag in TIMES if tag in got)
                wanted |= {tag: got.get(tag) for tag in TIMES if tag in wanted and tag in got}
            assert got == wanted, line

    def time(self, seconds):
        return stamp(datetime.fromtimestamp(self.now_ms / 1000 + seconds, UTC))

    async def let_time_pass(self):
        if wait_ms := next(self.waits, 0):
            # Only once what was sent has been heard, or the silence would be measured from too late.
            while self.application.link.session.next_in < self.last_seq + (wait_ms != 2000):  # noqa: ASYNC110
                await asyncio.sleep(0.001)
            self.now_ms += wait_ms

    async def receive(self, connection):
        while True:
            message, connection[2] = take_message(connection[2])
            data = b"" if message else await asyncio.wait_for(connection[0].read(65536), 30)
            if not data:
                return message
            connection[2] += data


@pytest.mark.parametrize("script", SCRIPTS)
async def test_script(script, standard, tmp_path):
    log = SqliteLog(tmp_path / "log.sqlite")
    await log.create(SESSIONS, 1)
    journal, echo = Journal(log), Echo(standard.header.allowed)
    driver = Driver(echo, WAITS.get(script, []))
    acceptor = Acceptor(Holder(journal, echo.clean_up), echo, standard, lambda: driver.now_ms)
    with listen("127.0.0.1", 0, "") as listener:
        tasks = [asyncio.create_task(each) for each in (serve_tcp(acceptor.connect, listener, None), journal.follow())]
        try:
            for line in shared(f"data/fix/sessions/{script}").read_text("latin-1").splitlines():
                if line.strip() and not line.startswith("#"):
                    await driver.play(line.strip(), listener.getsockname()[1])
        finally:
            for connection in driver.connections.values():
                connection[1].close()
            for task in tasks:
                task.cancel()
                await asyncio.wait([task])
            await log.close()
