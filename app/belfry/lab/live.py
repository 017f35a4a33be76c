"""`belfry trade`: a strategy as a member of a running exchange, with orders over HTTP and quotes from Bats One."""

import asyncio
import json
import sys
from contextlib import suppress
from pathlib import Path
from secrets import token_hex
from typing import Final, NamedTuple

from belfry.client import Client
from belfry.debugging.printing import plain
from belfry.lab import measures
from belfry.lab.floor import Floor
from belfry.lab.live_feed import LiveFeed
from belfry.lab.loading import blaming
from belfry.lab.market_file import read_changes
from belfry.lab.notices import moment_ns
from belfry.lab.realtime import RealTime
from belfry.lab.running import strategy_of
from belfry.lab.strategy import Strategy
from belfry.serving.data_folder import DataFolder
from belfry_runtime import service
from belfry_runtime.errors import BadInput, Fatal
from belfry_schemas.commands import BaseCommand, Cancel

_FAREWELL_S: Final = 10


class Doors(NamedTuple):
    url: str
    member: str
    token: str
    feeds: list[str]
    ca: str | None


def locate(
    data: Path | None, member: str, url: str | None, token: str | None, feeds: list[str], ca: str | None
) -> Doors:
    if data is None:
        if not (url and token and feeds):
            raise BadInput("say where the exchange is: --data belfry-data, or --url, --token, --member and --feed")
        return Doors(url, member, token, feeds, ca)
    folder = DataFolder(data)
    url, feeds = folder.endpoint("http"), feeds or [folder.endpoint("feed")]
    members = json.loads(folder.endpoints.read_bytes()).get("members", {})
    token = members[member]["token"] if member in members else token
    if not token:
        raise BadInput(f"{folder.endpoints} has no token for {member}; its members are {', '.join(members) or 'none'}")
    return Doors(url, member, token, feeds, ca or folder.certificate())


def trade(file: Path, settings: list[str], doors: Doors, seconds: float | None) -> None:
    changes = read_changes(settings)
    if any(names[0] != "strategy" for names, _ in changes):
        raise BadInput("live, --set changes only the strategy, as in strategy.size=200")
    if seconds is not None and not 0 < seconds < 10**9:
        raise BadInput("--seconds must be above zero")
    if strategy := strategy_of(file, changes):
        service.run(Session(strategy, doors).run(seconds), until_stopped=True)


class Session:
    def __init__(self, strategy: Strategy, doors: Doors) -> None:
        self._doors = doors
        self._client = Client(doors.url, doors.token, ca=doors.ca, packed=True)
        self._clock = RealTime(self._send)
        self._floor = Floor(self._clock.agenda, self._clock.post, token_hex(8))
        # An earlier run's orders may still be live.
        self._seat = self._floor.seat(strategy, doors.member, 0, f"{token_hex(3)}-")
        self._seat.fills = []
        self._feed = LiveFeed(self._floor, self._clock)
        self._sending: asyncio.Task[object] | None = None

    async def run(self, seconds: float | None) -> None:
        async with self._client:
            # This proves the token and tells the exchange's time, and changes nothing.
            answer = await self._client.send(Cancel("ZVZZT", self._doors.member, token_hex(8)))
            self._clock.note(moment_ns(answer[-1].at))
            listening = asyncio.create_task(self._listen())
            try:
                while self._client.cursor is None and not listening.done():  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
                print(f"Trading as {self._doors.member} at {self._doors.url}. Ctrl-C stops it.", file=sys.stderr)
                await self._trade(listening, seconds)
            finally:
                listening.cancel()

    async def _trade(self, listening: asyncio.Task[None], seconds: float | None) -> None:
        doors, clock, has_failed = self._doors, self._clock, False

        async def watch_listening() -> None:
            await asyncio.shield(listening)

        try:
            with blaming(clock.agenda):
                clock.stir()
                self._floor.start()
                if seconds is not None:
                    self._seat.timer(seconds, clock.agenda.stop, False)
                feeds = [self._feed.follow(each, doors.url.startswith("https"), doors.ca) for each in doors.feeds]
                await service.run_together(clock.keep_time(), clock.keep_sending(), watch_listening(), *feeds)
        except Exception:
            has_failed = True
            raise
        finally:
            # From here it hears only `on_stop`, so that it cannot answer a cancel with a new order.
            hooks = self._seat.hooks
            for name in [name for name in hooks if has_failed or name != "on_stop"]:
                del hooks[name]
            await self._withdraw()
            if not has_failed:
                with blaming(clock.agenda):
                    self._floor.finish()
            print(self._summary())

    async def _listen(self) -> None:
        async for event in self._client.events():
            self._clock.note(moment_ns(event.at))
            self._clock.stir()
            self._floor.deal([event])

    async def _send(self, commands: list[BaseCommand]) -> None:
        """One that is under way at the end is seen through, or its orders could arrive after their cancels."""
        self._sending = asyncio.create_task(self._client.send(*commands))
        await asyncio.shield(self._sending)

    async def _withdraw(self) -> None:
        """Orders that it had not yet sent go too, so that a last order before `stop()` is not lost."""
        seat = self._seat
        with suppress(TimeoutError, Fatal):
            async with asyncio.timeout(_FAREWELL_S):
                if self._sending is not None:
                    await asyncio.wait([self._sending])
                seat.cancel_all(None)
                while seat.open:
                    self._floor.drain(with_orders=True)
                    if commands := self._clock.unsent():
                        await self._client.send(*commands)
                    await asyncio.sleep(0.01)
        if seat.open:
            ids = ", ".join(plain(order.id) for order in seat.open)
            print(f"belfry: these orders may still be open: {ids}", file=sys.stderr)

    def _summary(self) -> str:
        quotes = self._feed.quotes
        marks = {symbol: (quote[0] + quote[2]) // 2 for symbol, quote in quotes.items() if quote[0] and quote[2]}
        lines = [measures.table([(each.name, each.text()) for each in measures.of_strategy(self._seat, marks)])]
        lines += [f"  {count:,} rejected: {plain(reason)}" for reason, count in self._seat.rejections.items()]
        return "\n".join([type(self._seat.strategy).__name__, *lines])
