"""Starting real processes, and waiting for things without timing them."""

import asyncio
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import asyncpg
import httpx
import pytest

from scripts import tools

ROOT, SHARED = tools.ROOT, tools.SHARED
BELFRY = str(Path(sys.executable).with_name("belfry"))
PORT_FLAGS = ("--http-port", "--fix-port", "--feed-port", "--pitch-port")
CLOCK = "2016-06-01T10:00:00"
# No test runs Java for long enough to repay its optimising compiler.
LIGHT_JAVA = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -Xms256m"}
# Below those that the kernel hands out, and apart for each worker, so that none is taken before its server starts.
_FIRST_PORT = 20_000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_PORTS = iter(range(_FIRST_PORT, _FIRST_PORT + 500))


def shared(path):
    """A file that is not ours to ship. CI has it."""
    found = SHARED / path
    if not found.exists():
        pytest.skip(f"{found} is not on this machine")
    return found


def free_port():
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("this test process has used all its ports")


def eventually(look, explain=lambda: ""):
    """The first true result of `look`. The limit only keeps a failure from hanging."""
    began = time.monotonic()
    while not (result := look()):
        waited_s = time.monotonic() - began
        assert waited_s < 120, f"it never happened\n{explain()}"
        # Looking takes a core from whatever is awaited, so a long wait looks less often.
        time.sleep(min(0.5, 0.02 + waited_s / 20))
    return result


def belfry(*args, stdin=b"", check=True):
    done = subprocess.run([BELFRY, *map(str, args)], input=stdin, capture_output=True)
    assert not check or done.returncode == 0, done.stderr.decode()
    return done


def json_lines(data):
    return [json.loads(line) for line in data.splitlines()]


def query(dsn, sql, *args):
    async def ask():
        connection = await asyncpg.connect(dsn)
        try:
            return [tuple(row) for row in await connection.fetch(sql, *args)]
        finally:
            await connection.close()

    return asyncio.run(ask())


def script(dsn, sql):
    async def run():
        connection = await asyncpg.connect(dsn)
        try:
            await connection.execute(sql)
        finally:
            await connection.close()

    asyncio.run(run())


def order(id, side, qty, price, **fields):
    return {
        "type": "order",
        "symbol": "ZVZZT",
        "member": "AAAA",
        "id": id,
        "side": side,
        "qty": qty,
        "price": price,
    } | fields


class Process:
    def __init__(self, output, *command):
        self.command = list(map(str, command))
        self.output = output
        self.start()

    def start(self):
        with self.output.open("ab") as output:
            self.popen = subprocess.Popen(self.command, stdout=output, stderr=output, stdin=subprocess.DEVNULL)

    def said(self):
        return self.output.read_text()

    def wait_until(self, look):
        def alive_and_true():
            assert self.popen.poll() is None, self.said()[-3000:]
            return look()

        return eventually(alive_and_true, lambda: self.said()[-3000:])

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        self.popen.send_signal(signal.SIGINT)
        try:
            return self.popen.wait(60)
        finally:
            self.kill()


class Exchange(Process):
    """`belfry up`."""

    def __init__(self, folder, *flags):
        self.data = folder / "data"
        ports = [each for flag in PORT_FLAGS if flag not in flags for each in (flag, 0)]
        super().__init__(folder / "up.log", BELFRY, "up", "--data", self.data, *ports, *flags)

    def start(self):
        file = self.data / "endpoints.json"
        file.unlink(missing_ok=True)
        super().start()
        self.wait_until(file.exists)
        self.endpoints = json.loads(file.read_text())

    def token(self, who):
        return self.endpoints["operator_token"] if who == "operator" else self.endpoints["members"][who]["token"]

    def request(self, method, path, who="operator", token=None, headers=None, **more):
        headers = {"Authorization": f"Bearer {token or self.token(who)}"} | (headers or {})
        # Loading the system's certificates takes longer than most requests do.
        more.setdefault("verify", self.endpoints["http"].startswith("https"))
        url = self.endpoints["http"] + path
        return httpx.request(method, url, headers=headers, timeout=60, trust_env=False, **more)

    def post(self, commands, who="operator", **more):
        return self.request("POST", "/v1/commands", who, json=commands, **more)

    def sql(self, sql, *args):
        return query(self.endpoints["postgres"], sql, *args)


def require(is_there, what):
    """Elsewhere a test that lacks something is skipped, but in CI it fails."""
    if not is_there:
        assert not os.environ.get("CI"), what
        pytest.skip(what)


def tool(name):
    """The path of one of scripts/tools.py's. No test fetches anything."""
    found = tools.find(name)
    require(found, f"{name} is not here; `make tools` fetches it")
    return found
