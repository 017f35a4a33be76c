"""Cboe's channels for one process: where each is, and what serves it."""

import asyncio
import socket
import ssl
import time
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from functools import partial
from ipaddress import IPv4Address
from typing import Any, Final

from belfry_marketdata.gap_proxy import GapProxy
from belfry_marketdata.hub import Hub, Messages, Product
from belfry_marketdata.levels import SUSPENDED
from belfry_marketdata.logins import Logins, limited
from belfry_marketdata.multicast import Line, Outlet, sending_socket
from belfry_marketdata.soup_server import SoupServer
from belfry_marketdata.spin_server import SpinServer
from belfry_marketdata.top_server import TopServer
from belfry_marketdata.unit import DAILY_HISTORY, Unit, recall
from belfry_protocols.channels import Channel
from belfry_runtime.config import MarketDataConfig, Multicast
from belfry_runtime.errors import BadInput
from belfry_runtime.listening import Handler, address_of, listen, serve_tcp
from belfry_runtime.service import run_together

_PORTS: Final = {"pitch": 30_000, "premium": 32_200, "summary": 32_201}
_TEXT_FEEDS: Final = ("top", "ascii_pitch", "auction_feed")
_BEAT_CHECK_S: Final = 0.2


def lines_of(groups: Multicast, name: str, offset: int) -> list[Line]:
    port = (groups.port or _PORTS[name]) + offset
    return [Line(line, (live, port), (gap, port)) for line, (live, gap) in groups.lines().items()]


def check_addresses(config: MarketDataConfig, units: int, shards: int = 1) -> None:
    """Nothing in a datagram says which venue it is from, so no two feeds may share a group and a port."""
    feeds = [
        (f"pitch.{venue}", lines_of(each, "pitch", unit + 1))
        for venue, each in config.pitch.items()
        for unit in range(units)
    ]
    feeds += [
        (f"bats_one.{name}", lines_of(each, name, n)) for name, each in config.bats_one.items() for n in range(shards)
    ]
    owners = {address: f"udp.{venue}" for venue, address in config.udp.items()}
    for name, lines in feeds:
        if all(line.name not in config.lines for line in lines):
            raise BadInput(f"`marketdata.lines` is {config.lines}, but `marketdata.{name}` has no `b_group`")
        for group, port in [address for line in lines for address in (line.live, line.gap)]:
            if (owner := owners.setdefault(f"{group}:{port}", name)) != name:
                raise BadInput(f"`marketdata.{owner}` and `marketdata.{name}` would both send to {group}:{port}")
    if feeds:
        try:
            IPv4Address(config.multicast_interface)
        except ValueError:
            given = config.multicast_interface
            raise BadInput(f"`marketdata.multicast_interface` must be an IPv4 address, not {given!r}") from None
    _check_servers(config, units)


def _check_servers(config: MarketDataConfig, units: int) -> None:
    ports = [(f"{name}.{venue}", port) for name in _TEXT_FEEDS for venue, port in getattr(config, name).items()]
    ports += [(f"bats_one.{name}.proxy_port", each.proxy_port) for name, each in config.bats_one.items()]
    for venue, each in config.pitch.items():
        ports.append((f"pitch.{venue}.proxy_port", each.proxy_port))
        ports += [(f"pitch.{venue}.spin_port", each.spin_port + unit + 1) for unit in range(units) if each.spin_port]
    owners: dict[int, str] = {}
    for name, port in ports:
        if port and (owner := owners.setdefault(port, name)) != name:
            raise BadInput(f"`marketdata.{owner}` and `marketdata.{name}` would both listen on port {port}")


class _Recent:
    """What a Bats One product has sent by multicast in this run and on this day."""

    def __init__(self, product: Product) -> None:
        self._product = product
        self._messages: list[bytes] = []

    def keep(self, first: int, messages: list[bytes]) -> None:
        if first == 1:
            self._messages = []
        self._messages += messages
        if len(self._messages) > DAILY_HISTORY + DAILY_HISTORY // 4:
            del self._messages[:-DAILY_HISTORY]

    def recall(self, sequence: int, count: int) -> list[bytes] | None:
        return recall(self._messages, self._product.next_sequence, sequence, count) if sequence else None


class Channels:
    def __init__(
        self, hub: Hub, config: MarketDataConfig, host: str, feed: socket.socket, stack: AsyncExitStack
    ) -> None:
        """This binds every listener, so that a port that is taken stops the start. `feed` is Bats One's."""
        check_addresses(config, len(hub.partitions), hub.shard.total)
        self._hub, self._config, self._host, self._stack = hub, config, host, stack
        self._logins = Logins(config)
        self._listeners: dict[tuple[str, str, int], socket.socket] = {}
        self.table: list[Channel] = []
        for venue, groups in config.pitch.items():
            proxy = self._listen(("proxy", venue, 0), groups.proxy_port, f"pitch.{venue}.proxy_port")
            for unit in [partition + 1 for partition in hub.served]:
                port = groups.spin_port and groups.spin_port + unit
                spin = self._listen(("spin", venue, unit), port, f"pitch.{venue}.spin_port")
                about = (venue, unit, hub.roots.units[unit - 1] if hub.roots.units else "")
                self._add_lines("pitch", about, lines_of(groups, "pitch", unit), proxy, spin)
        for name, product in config.bats_one.items():
            proxy = self._listen(("proxy", name, 0), product.proxy_port, f"bats_one.{name}.proxy_port")
            lines = lines_of(product, name, hub.shard.number)
            self._add_lines(f"bats_one_{name}", ("", 0, ""), lines, proxy, self._public(feed))
        for service in _TEXT_FEEDS:
            for venue, port in getattr(config, service).items():
                self.table.append(
                    Channel(service, self._listen((service, venue, 0), port, f"{service}.{venue}"), venue)
                )
        if config.pitch or config.bats_one:
            self._sender = stack.enter_context(sending_socket(config))

    def _listen(self, key: tuple[str, str, int], port: int, setting: str) -> str:
        self._listeners[key] = self._stack.enter_context(listen(self._host, port, f"`marketdata.{setting}`"))
        return self._public(self._listeners[key])

    def _public(self, listener: socket.socket) -> str:
        host = self._config.public_host
        return f"{host}:{listener.getsockname()[1]}" if host else address_of(listener)

    def _own(self, lines: list[Line]) -> list[Line]:
        return [line for line in lines if line.name in self._config.lines]

    def _add_lines(self, service: str, about: tuple[str, int, str], lines: list[Line], proxy: str, spin: str) -> None:
        for name, (group, port), (gap_group, _) in self._own(lines):
            self.table.append(Channel(service, f"{group}:{port}", *about, name, f"{gap_group}:{port}", proxy, spin))

    async def run(self, tls: ssl.SSLContext | None) -> None:
        """Once the hub has caught up."""
        hub, config, logins, turns = self._hub, self._config, self._logins, self._hub.turns
        work: list[Coroutine[Any, Any, None]] = []

        def serve(handle: Handler, *key: Any) -> None:
            work.append(serve_tcp(limited(handle), self._listeners[key], tls))

        def serve_gaps(outlets: dict[int, Outlet], name: str) -> None:
            serve(logins.server(GapProxy(outlets, lambda: hub.day).serve), "proxy", name, 0)
            work.append(_beat(list(outlets.values())))

        for venue, groups in config.pitch.items():
            serve_gaps(self._send_pitch(venue, groups), venue)
            for unit in hub.units(venue):
                spins = SpinServer(unit, turns)
                serve(logins.server(spins.serve), "spin", venue, unit.number)
                work.append(spins.advertise())
        for name, product in config.bats_one.items():
            serve_gaps({0: self._send_bats_one(name, product)}, name)
        for venue in config.top:
            serve(TopServer(hub, venue, logins, turns).serve, "top", venue, 0)
        for service in ("ascii_pitch", "auction_feed"):
            for venue in getattr(config, service):
                serve(SoupServer(hub, venue, service == "auction_feed", logins).serve, service, venue, 0)
        await run_together(*work)

    def _send_pitch(self, venue: str, groups: Multicast) -> dict[int, Outlet]:
        def position(unit: Unit) -> tuple[int, bool]:
            is_night = self._hub.partitions[unit.number - 1].stock_hours == SUSPENDED
            return unit.next_sequence, not (is_night or unit.has_ended())

        outlets = {}
        for unit in self._hub.units(venue):
            lines = self._own(lines_of(groups, "pitch", unit.number))
            outlets[unit.number] = Outlet(self._sender, unit.number, lines, unit.recall, partial(position, unit))

        def on_pitch(unit: Unit, first: int, messages: list[bytes]) -> None:
            if unit.venue == venue and unit.fresh_mappings:
                outlets[unit.number].publish(0, unit.fresh_mappings)
            if unit.venue == venue and messages:
                outlets[unit.number].publish(first, messages)

        self._hub.pitch_listeners.add(on_pitch)
        return outlets

    def _send_bats_one(self, name: str, groups: Multicast) -> Outlet:
        product, lines = self._hub.products[name == "premium"], lines_of(groups, name, self._hub.shard.number)
        recent = _Recent(product)
        outlet = Outlet(self._sender, 0, self._own(lines), recent.recall, lambda: (product.next_sequence, True))

        def on_messages(first: int, messages: Messages) -> None:
            bare = [message for _, message in messages]
            recent.keep(first, bare)
            outlet.publish(first, bare)

        product.listeners.add(on_messages)
        return outlet


async def _beat(outlets: list[Outlet]) -> None:
    while True:
        for outlet in outlets:
            outlet.beat_if_idle(time.monotonic())
        await asyncio.sleep(_BEAT_CHECK_S)
