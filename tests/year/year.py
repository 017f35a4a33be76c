"""`belfry up` through many days on a simulated clock, and what it then takes of disk, memory and time."""

import asyncio
import time
from collections import Counter
from contextlib import aclosing
from datetime import date, timedelta

import psutil

from belfry_runtime.charter import read_charter
from belfry_runtime.config import SnapshotConfig
from belfry_runtime.log import open_log
from belfry_runtime.market_calendar import calendar_for
from belfry_runtime.snapshots.shelf import Shelf
from tests.support import Exchange, belfry
from tests.year.traders import Traders

FIRST_DAY = date(2016, 1, 4)
CONFIG = '[exchange]\npartitions = 2\n[archive]\nlocation = "{folder}/archive"\n'


def trading_days():
    """Without the half days, which would end before the GTD orders do."""
    calendar = calendar_for(FIRST_DAY.year)
    days = [FIRST_DAY + timedelta(days=n) for n in range(363)]
    return [day for day in days if day.weekday() < 5 and day not in (*calendar.holidays, *calendar.half_days)]


class Year:
    def __init__(self, folder, size, *flags):
        self.folder = folder
        (folder / "belfry.toml").write_text(CONFIG.format(folder=folder))
        self.config = ["--config", folder / "belfry.toml"]
        self.exchange = Exchange(folder, "--clock", f"{FIRST_DAY}T05:00:00", *self.config, *flags)
        self.traders = Traders(self.exchange, size)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.traders.http.close()
        self.exchange.stop()

    def memory(self):
        return psutil.Process(self.exchange.popen.pid).memory_info().rss

    def stop(self):
        assert self.exchange.stop() == 0, self.exchange.said()[-3000:]

    def crash(self):
        self.exchange.kill()
        self.exchange.start()

    def start(self):
        """Returns the seconds until it was ready, and the CPU seconds."""
        begun = time.monotonic()
        self.exchange.start()
        return time.monotonic() - begun, sum(psutil.Process(self.exchange.popen.pid).cpu_times()[:2])

    def stored(self):
        """Bytes, while it is stopped. The log is trimmed to one day, or a Monday's would be half a Thursday's."""
        belfry("archive", "--data", self.exchange.data, "--keep-days", 0, *self.config)
        log = sum(each.stat().st_size for each in self.exchange.data.glob("log.sqlite*"))
        return {"log": log} | asyncio.run(self._snapshots())

    async def _snapshots(self):
        """Each service's newest, before compression."""
        log, newest = await open_log(None, self.exchange.data, "belfry", True), {}
        shelf = Shelf(log, await read_charter(log), SnapshotConfig())
        async with aclosing(shelf.manifests()) as manifests:
            async for manifest in manifests:
                newest.setdefault((manifest.service, manifest.partition), manifest)
        sizes = Counter()
        for (service, _), manifest in sorted(newest.items()):
            sizes[f"{service}'s snapshot"] += len(await shelf.image(manifest))
        await log.close()
        return dict(sizes)

    def errors(self):
        return [line for line in self.exchange.said().splitlines() if '"level": "error"' in line]
