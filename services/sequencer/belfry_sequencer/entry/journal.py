"""FIX and BOE sessions' state, kept in the log's `sessions` topic and followed by every sequencer.

A connection claims its session, and the latest claim in the log holds it. Each write to the socket is recorded
first and read back: if another claim came between, the record is void and the write never happens. So a
session is live in one place, and whoever takes it over knows every number that the member may have seen.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import aclosing
from itertools import islice
from secrets import token_hex
from typing import Final

import msgspec
from msgspec import Raw, Struct

from belfry_protocols.fix.session import Stored
from belfry_runtime.log.interface import SESSIONS, Log
from belfry_schemas.records import FORMAT_VERSION, Versioned, decode_record, encoder
from belfry_schemas.retention import first_day_kept
from belfry_sequencer.entry.key import Key

# A sequencer that holds a session and says nothing for this long is taken to be dead.
LEASE_S: Final = 3.0
# How many of a session's latest application messages can be sent again.
RESEND_LIMIT: Final = 200_000
# And how much of a BOE port's day can be replayed.
REPLAY_BYTES: Final = 64 << 20
_decode_sent: Final = msgspec.json.Decoder(list[tuple[int, Stored]]).decode


class Claim(Struct, tag="claim"):
    key: Key
    claim: str
    # The claim that this one means to succeed. If that has changed, someone else was quicker.
    after: str
    cancel_on_disconnect: bool
    reset: bool
    # Where a new session's reports start.
    reported: dict[int, int]
    # What a port's cancel on disconnect leaves: orders for `auctions`, or `dated` ones.
    spares: str = ""
    # Today, for a session whose numbers start now.
    day: str = ""


class Progress(Struct, tag="progress"):
    """What a FIX session is about to write."""

    key: Key
    claim: str
    next_in: int
    next_out: int
    # A list of numbers and `Stored` messages. It stays JSON, since only a sequencer that takes over will read it.
    sent: Raw
    # By partition, the last event whose report is among the messages sent so far.
    reported: dict[int, int]
    # How many were sent.
    count: int | None = None


class Taken(Struct, tag="taken"):
    """What a BOE port is about to sequence."""

    key: Key
    claim: str
    next_in: int
    # The commands' own numbers go on rising from day to day, whatever the member's do.
    last_number: int
    # Packed, and compressed with Zstandard.
    commands: bytes


class Sent(Struct, tag="sent"):
    """What a BOE port is about to write."""

    key: Key
    claim: str
    # Counts these records, since the log may have one twice.
    write: int
    next_in: int
    # The last number of each unit.
    units: dict[int, int]
    messages: bytes
    reported: dict[int, int]


class Release(Struct, tag="release"):
    key: Key
    claim: str
    # The last of a BOE port's commands that is known to be sequenced. If the journal has a later one, this is void.
    last_number: int = 0


Entry = Claim | Progress | Release | Taken | Sent


class SessionRecord(Versioned):
    sequencer: str
    # None only says that the sequencer is alive.
    entry: Entry | None


class State:
    def __init__(self, reported: dict[int, int]) -> None:
        self.claim = ""
        self.sequencer = ""
        self.cancel_on_disconnect = False
        self.spares = ""
        # The day on which its numbers started.
        self.day = ""
        # How often its numbers have been reset. With a message's number, this identifies its command.
        self.epoch = 0
        self.next_in = 1
        self.next_out = 1
        # Its latest messages: any that a snapshot of format 1 had, then each record's count and JSON.
        self.stored: dict[int, Stored] = {}
        self.sent: deque[tuple[int, bytes]] = deque()
        self.sent_count = 0
        # By day, how many of those came before that day's first logon.
        self.sent_before: dict[str, int] = {}
        self.reported = reported
        # A BOE port's: the latest of each of its two kinds of record, and the day's messages.
        self.last_number = 0
        self.taken = b""
        self.writes = 0
        self.units: dict[int, int] = {}
        self.messages: deque[bytes] = deque()
        self.message_bytes = 0

    def restart(self, day: str) -> None:
        self.epoch, self.next_in, self.next_out, self.day = self.epoch + 1, 1, 1, day
        self.stored, self.sent, self.sent_count = {}, deque(), 0
        self.sent_before = {}
        self.units, self.messages, self.message_bytes = {}, deque(), 0

    def log_on(self, today: str) -> None:
        """For a session that never starts its numbers again. Weeks ago it could ask for what came before that logon."""
        self.sent_before.setdefault(today, self.sent_count)
        first = first_day_kept(today)
        old = max([self.sent_before.pop(day) for day in list(self.sent_before) if day < first], default=0)
        while self.sent and self.sent[0][0] <= old:
            old -= self._forget_oldest()

    def _forget_oldest(self) -> int:
        count = self.sent.popleft()[0]
        self.sent_count, self.stored = self.sent_count - count, {}
        self.sent_before = {day: before - count for day, before in self.sent_before.items()}
        return count

    def advance(self, entry: Progress | Taken | Sent) -> None:
        if isinstance(entry, Taken):
            if entry.last_number > self.last_number:
                self.next_in, self.last_number, self.taken = entry.next_in, entry.last_number, entry.commands
        elif isinstance(entry, Sent):
            if entry.write > self.writes:
                self.next_in, self.writes = max(self.next_in, entry.next_in), entry.write
                self.units, self.reported = entry.units, entry.reported
                self.messages.append(entry.messages)
                self.message_bytes += len(entry.messages)
                while self.message_bytes > REPLAY_BYTES:
                    self.message_bytes -= len(self.messages.popleft())
        elif entry.next_out >= self.next_out:
            self.next_in, self.next_out = max(self.next_in, entry.next_in), entry.next_out
            self.remember(entry.count, bytes(entry.sent))
            self.reported = entry.reported

    def remember(self, count: int | None, sent: bytes) -> None:
        count = len(_decode_sent(sent)) if count is None else count
        if count:
            self.sent.append((count, sent))
            self.sent_count += count
            while self.sent_count - self.sent[0][0] >= RESEND_LIMIT:
                self._forget_oldest()

    def resendable(self) -> dict[int, Stored]:
        return self.stored | {seq: message for _, sent in self.sent for seq, message in _decode_sent(sent)}


class Journal:
    def __init__(self, log: Log) -> None:
        self.id = token_hex(6)
        self.states: dict[Key, State] = {}
        self.on_progress: Callable[[int], None] = lambda log_bytes: None
        self.caught_up = asyncio.Event()
        self._log = log
        self._heard: dict[str, float] = {}
        self.next_offset = 0
        self._progress = asyncio.Condition()

    def silence_s(self, sequencer: str) -> float:
        """A snapshot's holders count as heard when they are first asked after."""
        return time.monotonic() - self._heard.setdefault(sequencer, time.monotonic())

    async def follow(self) -> None:
        end = await self._log.end(SESSIONS, 0)
        if end <= self.next_offset:
            self.caught_up.set()
        async with aclosing(self._log.follow(SESSIONS, 0, self.next_offset)) as arrivals:
            async for records in arrivals:
                for _, data in records:
                    self._apply(decode_record(data, SessionRecord))
                self.next_offset = records[-1][0] + 1
                self.on_progress(sum(len(data) for _, data in records))
                async with self._progress:
                    self._progress.notify_all()
                if self.next_offset >= end:
                    self.caught_up.set()

    def _apply(self, record: SessionRecord) -> None:
        self._heard[record.sequencer] = time.monotonic()
        entry = record.entry
        if entry is None:
            return
        if isinstance(entry, Claim):
            if entry.key not in self.states:
                self.states[entry.key] = State(entry.reported)
                self.states[entry.key].day = entry.day
            state = self.states[entry.key]
            if state.claim == entry.after:
                state.claim, state.sequencer = entry.claim, record.sequencer
                state.cancel_on_disconnect, state.spares = entry.cancel_on_disconnect, entry.spares
                if entry.reset:
                    state.restart(entry.day)
                if entry.day:
                    state.log_on(entry.day[:10])
        elif (state := self.states[entry.key]).claim != entry.claim:
            return
        elif isinstance(entry, Release):
            if entry.last_number >= state.last_number:
                state.claim, state.taken = "", b""
        else:
            state.advance(entry)

    async def record(self, entry: Entry | None) -> None:
        """Returns once `states` shows what became of the entry."""
        offset = await self._log.append(SESSIONS, 0, encoder.encode(SessionRecord(FORMAT_VERSION, self.id, entry)))
        async with self._progress:
            await self._progress.wait_for(lambda: self.next_offset > offset)


def forget_oldest(stored: dict[int, Stored]) -> None:
    if len(stored) > RESEND_LIMIT * 1.1:
        for seq in list(islice(stored, len(stored) - RESEND_LIMIT)):
            del stored[seq]
