"""Market data for a floor, from a running exchange's Bats One feed."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from typing import Any, Final

from belfry.lab import notices
from belfry.lab.floor import Floor
from belfry.lab.realtime import RealTime
from belfry_protocols import bats_one
from belfry_protocols.binary import BlockReader, blocks, text
from belfry_protocols.feeds import readable
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import trusting
from belfry_runtime.secret_text import word_in
from belfry_schemas.prices import parse_price

_VENUES: Final = {code.decode(): venue for venue, code in bats_one.CENTERS.items()}
_STATUSES: Final = {"T": "trading", "H": "halted", "Q": "quote_only"}
_PATIENCE_S: Final = 60


class LiveFeed:
    def __init__(self, floor: Floor, clock: RealTime) -> None:
        self._floor, self._clock = floor, clock
        # Bid, size, offer, size: as the feed has it, and as the floor was last told.
        self.quotes: defaultdict[str, list[int]] = defaultdict(lambda: [0, 0, 0, 0])
        self._told: dict[str, list[int]] = {}
        self._statuses: dict[str, str] = {}
        # Sizes by side, price and venue.
        self._depths: defaultdict[str, dict[tuple[str, int, str], int]] = defaultdict(dict)

    async def follow(self, address: str, tls: bool, ca: str | None) -> None:
        """Each login starts with an image, so after a break only trades are lost."""
        host, _, port = address.rpartition(":")
        if not (host and port.isascii() and port.isdigit() and int(port) < 65_536):
            raise BadInput(f"--feed takes a host and a port, such as 127.0.0.1:9002, and not {address!r}")
        password = text(word_in("BELFRY_FEED_PASSWORD"), 10)
        product = text("DPTH" if self._floor.listeners["on_depth"] else "SUMM", 4)
        login = blocks(0, 0, [bats_one.LOGIN.pack(product, text("USER", 4), b"  ", password, 0)])[0]
        loop = asyncio.get_running_loop()
        heard = loop.time()
        while loop.time() - heard < _PATIENCE_S:
            with suppress(OSError):
                reader, writer = await asyncio.open_connection(
                    host.strip("[]"), int(port), ssl=trusting(ca) if tls else None
                )
                try:
                    writer.write(login)
                    found = BlockReader()
                    while data := await reader.read(1 << 16):
                        heard = loop.time()
                        self.hear([message for block in found.feed(data) for message in block.messages])
                finally:
                    writer.close()
            await asyncio.sleep(0.2)
        raise Fatal(f"the feed at {address} did not answer for {_PATIENCE_S} s")

    def hear(self, messages: list[bytes]) -> None:
        self._clock.stir()
        quoted: dict[str, None] = {}
        for message in messages:
            fields: dict[str, Any] = readable(message)
            kind, symbol = fields["type"], fields.get("symbol", "")
            if kind == "login_response" and fields["status"] != "A":
                raise Fatal(f"the feed refused the login ({fields['status']}); a password goes in BELFRY_FEED_PASSWORD")
            if kind in ("summary", "best_quote", "clear_quote"):
                self._on_quote(self.quotes[symbol], fields)
                quoted[symbol] = None
            elif kind == "depth":
                self._on_depth(symbol, fields)
            elif kind == "trade":
                terms = (_VENUES[fields["center"]], notices.dollars(parse_price(fields["price"])), fields["qty"])
                self._floor.tell("on_trade", notices.Trade(symbol, *terms, self._floor.agenda.now_ns))
            elif kind == "trading_status":
                status = _STATUSES.get(fields["status"], "halted")
                if status != self._statuses.get(symbol, "trading"):
                    self._statuses[symbol] = status
                    self._floor.tell("on_status", notices.Status(symbol, status, self._floor.agenda.now_ns))
        for symbol in quoted:
            if self.quotes[symbol] != self._told.get(symbol, [0, 0, 0, 0]):
                self._told[symbol] = self.quotes[symbol].copy()
                self._floor.show_quote(symbol, *self.quotes[symbol])

    def _on_quote(self, quote: list[int], fields: dict[str, Any]) -> None:
        if fields["type"] == "summary":
            quote[:] = parse_price(fields["bid"]), fields["bid_qty"], parse_price(fields["ask"]), fields["ask_qty"]
        elif fields["type"] == "best_quote":
            place = 0 if fields["side"] == "B" else 2
            quote[place : place + 2] = parse_price(fields["price"]), fields["qty"]
        else:
            quote[:] = 0, 0, 0, 0

    def _on_depth(self, symbol: str, fields: dict[str, Any]) -> None:
        sizes = self._depths[symbol]
        if fields["flags"] & bats_one.CLEAR_FIRST:
            sizes.clear()
        for center, side, price, qty in fields["levels"]:
            sizes[side, parse_price(price), _VENUES[center]] = qty
            if not qty:
                del sizes[side, parse_price(price), _VENUES[center]]
        if not fields["flags"] & bats_one.MORE_TO_COME:
            rows: dict[str, dict[int, dict[str, int]]] = {"B": {}, "S": {}}
            for (side, level, venue), qty in sizes.items():
                rows[side].setdefault(level, {})[venue] = qty
            bids, asks = (notices.levels(sorted(rows[side].items(), reverse=side == "B")) for side in "BS")
            self._floor.tell("on_depth", notices.Depth(symbol, bids, asks, self._floor.agenda.now_ns))
