"""A sequencer and two matchers, which share one partition."""

import json
import signal
import sqlite3
from contextlib import ExitStack, closing
from secrets import token_hex

import httpx
import psutil

from tests.support import BELFRY, CLOCK, Process, eventually, json_lines


class Replicas:
    def __init__(self, folder, kafka, data=None, config=""):
        self.data = data or folder
        (folder / "belfry.toml").write_text(f'[exchange]\nname = "test-{token_hex(4)}"\npartitions = 1\n{config}')
        self.log = ["--data", self.data, "--config", folder / "belfry.toml", *(["--kafka", kafka] if kafka else [])]
        ports = ["--http-port", 0, "--fix-port", 0]
        self.sequencer = Process(folder / "sequencer.log", BELFRY, "sequencer", "--clock", CLOCK, *ports, *self.log)
        self.matchers = [Process(folder / f"matcher-{n}.log", BELFRY, "matcher", *self.log) for n in range(2)]
        self.http = httpx.Client(timeout=60, trust_env=False)

    def await_ready(self):
        self.sequencer.wait_until((self.data / "endpoints.json").exists)
        self.endpoints = endpoints = json.loads((self.data / "endpoints.json").read_text())
        self.http.base_url = endpoints["http"]
        self.http.headers["Authorization"] = f"Bearer {endpoints['operator_token']}"
        self.sequencer.wait_until(lambda: self.http.get("/readyz").is_success)

    def __enter__(self):
        try:
            self.await_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.http.close()
        for process in (self.sequencer, *self.matchers):
            process.kill()

    def post(self, command):
        return self.http.post("/v1/commands", json=command).raise_for_status().json()

    def publisher(self):
        """The one that took over last."""

        def took_over(matcher):
            said = matcher.said()
            lines = json_lines(said[: said.rfind("\n") + 1])
            return max((line["timestamp"] for line in lines if line["event"] == "matcher_publishing"), default="")

        return max(self.matchers, key=took_over)

    def signal(self, matcher, fault):
        """Never while it holds the embedded log's write lock, which a paused process would keep from all the rest."""
        with ExitStack() as stack:
            if "--kafka" not in self.log:
                log = stack.enter_context(closing(sqlite3.connect(self.data / "log.sqlite", timeout=60)))
                log.execute("BEGIN IMMEDIATE")
            matcher.popen.send_signal(fault)
            eventually(lambda: psutil.Process(matcher.popen.pid).status() in ("stopped", "zombie"))

    def revive(self, matcher, fault):
        if fault == signal.SIGSTOP:
            matcher.popen.send_signal(signal.SIGCONT)
        else:
            starts = matcher.said().count("matcher_recovered")
            matcher.kill()
            matcher.start()
            matcher.wait_until(lambda: matcher.said().count("matcher_recovered") > starts)
