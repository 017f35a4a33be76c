"""Runs in which two archivists archive and trim the log, and in most of which its disk is then lost.

A restore loses whatever followed its cut. So that the checker can still demand that nothing else is lost, the members
and the other market are cut off at that instant, and only a ghost, whom nobody asks afterwards, trades on.
"""

import asyncio
from collections import Counter
from copy import deepcopy
from functools import partial
from unittest.mock import patch

from belfry.archive import backup
from belfry.archive.archivist import Archivist
from belfry_runtime.archive import catalog
from belfry_runtime.archive.log import ArchivedLog
from belfry_runtime.archive.stores import Location, StoreUnavailable
from belfry_runtime.config import ArchiveConfig
from belfry_runtime.service import run_in_stages
from belfry_sequencer.access import Principal
from tests.faults.traders import HttpTrader
from tests.simulation.fakes import FakeLog
from tests.simulation.world import current

CONFIG = ArchiveConfig(location="s3://simulated", keep_days=0)
ARCHIVISTS = ("archivist-a", "archivist-b")
OUTSIDERS = {"FIXA", "FIXB", "HTTP", "BOEA", "nyse", "operator"}
HISTORY = ("commands", "events", "routes", "sessions")


class FakeStore:
    """It loses a write, or its acknowledgement, or flips a byte of it. Reads are only slow."""

    def __init__(self, weather, url):
        self.weather, self.location, self.files = weather, Location(url), {}

    def put(self, volume, name, content):
        mishap = self.weather.chance.choice(("lost", "unanswered", "flipped")) if self.weather.mishap() else None
        if mishap != "lost":
            self.files[volume, name] = content[:-1] + bytes([content[-1] ^ (mishap == "flipped")])
        if mishap in ("lost", "unanswered"):
            raise StoreUnavailable("simulated")

    def get(self, volume, name):
        return self.files.get((volume, name))

    def discard(self, volume):
        self.files = {key: content for key, content in self.files.items() if key[0] != volume}


class Disk(FakeLog):
    def __init__(self, weather, on_cut):
        super().__init__(weather)
        self.on_cut = on_cut

    async def cut(self, parts):
        ends = await super().cut(parts)
        self.on_cut()
        return ends


class Storage:
    """Goes in front of `Simulation`."""

    @property
    def log(self):
        """Each process has its own view of the archive."""
        process = current.get()
        if process not in self.views:
            self.views[process] = ArchivedLog(self.disk, catalog.Catalog(self.disk, CONFIG))
        return self.views[process]

    @log.setter
    def log(self, _):
        self.disk, self.views = Disk(self.weather, self.on_cut), {}

    async def run(self):
        self.store, self.plagues, self.done = FakeStore(self.weather, CONFIG.location), 0, Counter()
        # It is odd while the members are cut off.
        self.era = 0
        with patch.object(catalog, "open_store", lambda _: self.store), patch.object(asyncio, "to_thread", self.later):
            seen = await super().run()
            for name in ARCHIVISTS:
                self.running[name].kill()
            for topic in HISTORY:
                for index, records in enumerate(self.disk.topics[topic]):
                    end = len(records)
                    assert await self.read_whole(topic, index, end) == records[:end], f"the archive's {topic} differ"
        return seen + self.done

    async def later(self, work, *args):
        await asyncio.sleep(self.chance.uniform(0, 0.01))
        return work(*args)

    async def read_whole(self, topic, index, end):
        log = self.log.whole()
        assert await log.start(topic, index) == 0, f"the archive lacks the start of {topic}"
        return [record async for _, record in log.read(topic, index, 0, end)]

    async def archivist(self, process):
        async def keep_up(archivist):
            while True:
                await asyncio.sleep(self.chance.uniform(1, 5))
                try:
                    await archivist.archive(with_today=True)
                except StoreUnavailable:
                    self.done["archive_failed"] += 1
                self.done["log_trimmed"] += (await archivist.trim()).records > 0
                if not self.plagues:
                    await asyncio.Future()

        await self.with_an_archivist(keep_up)

    async def with_an_archivist(self, work):
        async def once_ready():
            await archivist.clock.catch_up()
            results.append(await work(archivist))

        archivist, results = Archivist(self.log, self.charter, CONFIG), []
        await run_in_stages(once_ready(), archivist.clock.follow())
        return results[0]

    async def plague(self, name):
        self.plagues += 1
        if name != "log":
            await super().plague(name)
            self.plagues -= 1
            return
        for each in ARCHIVISTS:
            self.start(each)
        copying = self.world.start("copier", self.take_a_copy).task
        await asyncio.gather(super().plague(name), *map(self.plague_archivist, ARCHIVISTS), copying)
        while self.plagues > 1:  # noqa: ASYNC110
            await asyncio.sleep(0.5)
        if copying.result():
            await self.lose_the_disk(copying.result())
        self.era += self.era % 2
        self.weather.cut_off -= OUTSIDERS
        await asyncio.sleep(4 if copying.result() else 0)
        self.plagues -= 1

    async def plague_archivist(self, name):
        while (calm_s := self.chance.expovariate(1 / self.calm_s)) + self.world.time() < self.ends_s:
            await asyncio.sleep(calm_s)
            fault = self.chance.choice((self.kill, self.pause, self.cut_off))
            self.faults[fault.__name__] += 1
            await fault(name, asyncio.sleep(self.chance.choice((0.05, 0.5, 2, 5))))

    async def take_a_copy(self, process):
        """The volume that will be restored, if one is."""
        kind = self.chance.choice(("none", "backup", "archive"))
        await asyncio.sleep(self.chance.uniform(8, 12))
        try:
            if kind == "backup":
                volume = await backup.back_up(self.log, self.charter, FakeStore(self.weather, "backups"))
            else:
                volume = kind == "archive" and await self.with_an_archivist(lambda each: each.archive(with_today=True))
        except StoreUnavailable:
            return None
        if volume:
            ghost = HttpTrader("GHOST", self.chance, 0.4, partial(self.submit, Principal("GHOST", "member")))
            self.running["ghost"] = self.world.start("ghost", lambda _: ghost.run())
        return volume

    def on_cut(self):
        if current.get().name == "copier":
            self.era, self.pitch_at_the_cut = self.era + 1, deepcopy(self.pitch)
            self.weather.cut_off |= OUTSIDERS
            for process in self.world.processes:
                for socket in process.sockets if process.name in OUTSIDERS else ():
                    socket.close()

    async def submit(self, *request):
        """An answer that was on its way at the cut does not arrive."""
        while True:
            era, answer = self.era, await super().submit(*request)
            if current.get().name not in OUTSIDERS or (era == self.era and era % 2 == 0):
                return answer

    async def upgrade(self, name, wait):
        """A file that was rolled out and replaced after the cut would be lost with the rest."""
        await (self.kill if self.era % 2 else super().upgrade)(name, wait)

    async def lose_the_disk(self, volume):
        await asyncio.sleep(1)
        self.check_alive()
        for process in self.running.values():
            process.kill()
        del self.running["ghost"]
        self.faults[f"restore_from_{volume.index.kind}"] += 1
        self.log, self.pitch = None, self.pitch_at_the_cut
        self.rollout.log = self.disk
        await backup.restore(await backup.chain_to(volume), self.disk)
        # For the checker, which wants every record.
        for (topic, index), start in list(self.disk.starts.items()):
            if topic in HISTORY:
                self.disk.topics[topic][index][:start] = await self.read_whole(topic, index, start)
        for name in self.running:
            self.start(name)
        self.world.start("copier", self.rebuild_postgres_if_it_is_refused)

    async def rebuild_postgres_if_it_is_refused(self, process):
        names = [name for name in self.running if name.startswith("marketdata")]
        await asyncio.sleep(1)
        while not any(self.running[name].writer.refusal for name in names):  # noqa: ASYNC110
            await asyncio.sleep(1)
        for name in names:
            self.running[name].kill()
        self.postgres.positions = {}
        self.postgres.tables.clear()
        self.done["postgres_rebuilt"] += 1
        for name in names:
            self.start(name)
