"""Sequencers and matchers as separate processes on either log. Each may be today's or the release's."""

import json
import os
import sys
from itertools import count
from secrets import token_hex

import httpx

from belfry_schemas.records import partition_of
from scripts import release
from tests.services.sequencer.fix.peer import log_on
from tests.support import BELFRY, CLOCK, Process, eventually

# A symbol in each partition.
SYMBOLS = [next(each for each in "ABCDEFGH" if partition_of(each, 2) == partition) for partition in range(2)]
DROP = "57=DROP|"


def command_of(old):
    if not old:
        return [BELFRY]
    if "BELFRY_RELEASE_BIN" in os.environ:
        return ["env", "-u", "PYTHONPATH", release.installed() / "belfry"]
    path = release.environment()["PYTHONPATH"]
    return ["env", f"PYTHONPATH={path}", sys.executable, "-P", "-c", "from belfry.cli import main; main()"]


class Door(Process):
    """A sequencer. Its folder is a link to the log alone, so it has its own endpoints."""

    def __init__(self, site, folder, old, more=()):
        folder.mkdir()
        (folder / "log.sqlite").symlink_to(site.data / "log.sqlite")
        self.file, self.members = folder / "endpoints.json", site.members
        self.http = httpx.Client(timeout=60, trust_env=False)
        flags = ["--data", folder, "--config", site.config, "--clock", CLOCK, "--http-port", 0, "--fix-port", 0]
        super().__init__(folder / "sequencer.log", *command_of(old), "sequencer", *flags, *site.log, *more)

    def ready(self):
        self.wait_until(self.file.exists)
        self.endpoints = json.loads(self.file.read_text()) | {"members": self.members}
        self.wait_until(lambda: self.request("GET", "/readyz").is_success)
        for name in {"AAAA", "BBBB"} - self.members.keys():
            self.members[name] = self.request("POST", "/v1/credentials", json={"name": name}).json()
        return self

    def token(self, who):
        return self.endpoints["operator_token"] if who == "operator" else self.members[who]["token"]

    def request(self, method, path, who="operator", headers=None, **more):
        headers = {"Authorization": f"Bearer {self.token(who)}"} | (headers or {})
        return self.http.request(method, self.endpoints["http"] + path, headers=headers, **more)

    def post(self, commands, who="operator"):
        return self.request("POST", "/v1/commands", who, json=commands).raise_for_status().json()

    def get(self, what, who="AAAA"):
        return self.request("GET", f"/v1/{what}", who).raise_for_status().json()

    def log_on(self, before=None, header=""):
        """Afresh, or where an earlier connection left off."""
        if before is None:
            return log_on(self.endpoints, header=header)
        return log_on(self.endpoints, more="", seq=before.seq, header=before.ids.split("|", 2)[2])


class Separate:
    def __init__(self, folder, config="", kafka=None):
        self.folder, self.data, self.config = folder, folder / "data", folder / "belfry.toml"
        self.data.mkdir(0o700, parents=True)
        self.config.write_text(f'[exchange]\nname = "test-{token_hex(4)}"\npartitions = 2\n{config}')
        self.log = ["--kafka", kafka] if kafka else []
        self.members, self.started, self.numbers = {}, [], count()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            process.kill()
            if isinstance(process, Door):
                process.http.close()

    def sequencer(self, *flags, old=False):
        self.started.append(Door(self, self.folder / f"sequencer-{next(self.numbers)}", old, flags))
        return self.started[-1]

    def matcher(self, *flags, old=False):
        output, where = (
            self.folder / f"matcher-{next(self.numbers)}.log",
            ["--data", self.data, "--config", self.config, *self.log],
        )
        self.started.append(Process(output, *command_of(old), "matcher", *where, *flags))
        return self.started[-1]

    def marketdata(self, *flags):
        where = ["--data", self.data, "--config", self.config, *self.log, "--postgres", "none"]
        ports = ["--http-port", 0, "--feed-port", 0, "--pitch-port", 0]
        output = self.folder / f"marketdata-{next(self.numbers)}.log"
        self.started.append(Process(output, BELFRY, "marketdata", *where, *ports, *flags))
        return self.started[-1]

    def published(self, name):
        """What marketdata has put in endpoints.json, once it is there."""
        file = self.data / "endpoints.json"
        return eventually(lambda: file.exists() and json.loads(file.read_text()).get(name))


def reports(peer, count):
    """The next application messages. A sequencer that was killed may ask again for what it had not noted."""
    found = []
    while len(found) < count:
        message = peer.receive()
        assert message is not None, found
        if message[35] == "2":
            seq, peer.seq = peer.seq, int(message[7])
            peer.send("4", f"123=Y|36={seq}", "43=Y|122=20200101-00:00:00|")
            peer.seq = seq
        else:
            found.append(message)
    return found


def owed(peer, count):
    """Exactly this many reports, by order. The answer to a status request would come after any more."""
    found = reports(peer, count)
    peer.send("H", "11=never|55=NONE|54=1")
    assert reports(peer, 1)[0].get(11) == "never", found
    assert len({each[17] for each in found}) == count
    return sorted(found, key=lambda each: each[11])


def leave(*peers):
    for peer in peers:
        with peer:
            assert peer.ask("5")[35] == "5"
