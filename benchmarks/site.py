"""Real processes for the benchmarks: a broker, a sequencer and a matcher."""

import asyncio
import json
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from secrets import token_hex

import httpx

from benchmarks import load
from benchmarks.builds import today
from benchmarks.workloads import length_of
from tests.servers import local_kafka
from tests.support import CLOCK, Process, free_port

NO_RATE_LIMIT = "[access]\ncommands_per_second = 100000000\n"


@contextmanager
def kafka():
    with tempfile.TemporaryDirectory() as folder, local_kafka(Path(folder), free_port()) as hosts:
        yield hosts


class Site(ExitStack):
    def __init__(self, hosts, partitions=1, config="", build=None):
        super().__init__()
        self.hosts, self.build = hosts, build or today()
        self.folder, self.name = Path(self.enter_context(tempfile.TemporaryDirectory())), f"bench-{token_hex(4)}"
        (self.folder / "belfry.toml").write_text(
            f'[exchange]\nname = "{self.name}"\npartitions = {partitions}\n{config}'
        )
        self.log = [
            "--data",
            self.folder,
            "--config",
            self.folder / "belfry.toml",
            *(["--kafka", hosts] if hosts else []),
        ]
        self.ports = ["--http-port", free_port(), "--fix-port", free_port()]
        self.http = self.enter_context(httpx.Client(timeout=60, trust_env=False))

    def start(self, *words):
        clean = [] if "PYTHONPATH" in self.build.environment else ["env", "-u", "PYTHONPATH"]
        process = Process(self.folder / f"{token_hex(4)}.txt", *clean, self.build.bin / "belfry", *words, *self.log)
        self.callback(process.kill)
        return process

    def trade(self, clock=CLOCK):
        self.matcher, self.sequencer = self.start("matcher"), self.start("sequencer", "--clock", clock, *self.ports)
        self.sequencer.wait_until((self.folder / "endpoints.json").exists)
        self.endpoints = json.loads((self.folder / "endpoints.json").read_text())
        self.http.base_url = self.endpoints["http"]
        self.http.headers = {"Authorization": f"Bearer {self.endpoints['operator_token']}"}
        self.sequencer.wait_until(self.is_ready)
        return self

    def another_sequencer(self):
        """Its process and its URL."""
        port = free_port()
        process = self.start("sequencer", "--clock", CLOCK, "--http-port", port, "--fix-port", free_port())
        url = f"http://127.0.0.1:{port}"
        process.wait_until(lambda: self.is_ready(url))
        return process, url

    def is_ready(self, url=""):
        with suppress(httpx.TransportError):
            return self.http.get(f"{url}/readyz").is_success
        return False

    def admit(self, member):
        return self.http.post("/v1/credentials", json={"name": member}).raise_for_status().json()

    async def push(self, queues, tokens=None):
        """The seconds that the requests take, with a connection for each queue. The operator sends them by default."""
        tokens = tokens or [self.endpoints["operator_token"]] * len(queues)
        async with load.connections(self.endpoints["http"], tokens) as opened:
            return await load.push([each.send for each in opened], queues)

    def requests(self, flow):
        """In the fastest form that the build takes."""
        return load.packed_requests(flow) if self.build == today() else load.json_requests(flow)

    def rate(self, flow):
        """Commands a second, with a few requests always in flight."""
        return length_of(flow) / asyncio.run(self.push(load.shared(self.requests(flow))))


def logged(process, event):
    lines = process.said().splitlines(keepends=True)
    return [json.loads(line) for line in lines if f'"event": "{event}"' in line and line.endswith("\n")]
