"""The FIX 4.2 session layer, for either end, without I/O.

Messages and the time go in. What is to be sent gathers in `outbox`, and application messages come out in
sequence, each once. Whoever drives it decides what must be durable before the outbox is written.
"""

from typing import Final

from belfry_protocols.fix import dictionary
from belfry_protocols.fix.codec import (
    BEGIN_STRING,
    SOH,
    Message,
    frame,
    join_fields,
    parse_timestamp,
    timestamp,
    whole_number,
)
from belfry_protocols.fix.dictionary import Dictionary, Fault

MAX_CLOCK_SKEW_MS: Final = 120_000
# Messages held while a gap before them is filled. Any more are dropped, and the resend brings them again.
MAX_HELD: Final = 10_000
_LOGOUT_WAIT_MS: Final = 2000
_STORED_OVERHEAD: Final = 40
# A reject goes back by the route that its message came by.
_RETURN_ROUTE: Final = [(128, 115), (129, 116), (115, 128), (116, 129), (145, 144), (144, 145)]

Fields = list[tuple[int, str]]
# An application message as it was first sent: its type, SendingTime and body.
Stored = tuple[str, str, str]


class Session:
    def __init__(self, rules: Dictionary, us: str, them: str, now_ms: int) -> None:
        self.rules = rules
        self.us = us
        self.them = them
        self.sub_ids = ""
        # A port's. A message that gives another is not for this session.
        self.their_sub_id = ""
        self.next_in = 1
        self.next_out = 1
        # Earlier application messages by number. A number that is not here is gap-filled when asked for.
        self.stored: dict[int, Stored] = {}
        self.outbox: list[bytes] = []
        self.newly_stored: list[tuple[int, Stored]] = []
        self.stored_bytes = 0
        self.logged_on = False
        # A port follows its Logon with a Heartbeat, to say that it is ready for orders.
        self.beats_when_ready = False
        self.logout_text = ""
        self.closed = False
        # Whether a Logon may start the numbers again. If one has, it and all after it are for the next Session.
        self.may_restart = False
        self.restarted: list[Message] = []
        self.now_ms = now_ms
        self._printed = (-1, "")
        self._heartbeat_ms = 30_000
        self._last_sent_ms = now_ms
        self._last_heard_ms = now_ms
        self._testing = False
        self._logon_sent = False
        self._logout_ms = 0
        self._held: dict[int, Message | None] = {}
        self._resend_until = 0
        # The last message, if it had no fault.
        self._sound: Message | None = None

    def send(self, kind: str, fields: Fields) -> None:
        """Send an application message."""
        self.send_body(kind, join_fields(fields))

    def send_body(self, kind: str, body: str) -> None:
        stored = (kind, self._sending_time(), body)
        self.stored[self.next_out] = stored
        self.newly_stored.append((self.next_out, stored))
        self.stored_bytes += len(body) + _STORED_OVERHEAD
        self._write(kind, self.next_out, stored[2])
        self.next_out += 1

    def take(self) -> tuple[bytes, list[tuple[int, Stored]]]:
        """All that is to be written, and the application messages among it."""
        taken = b"".join(self.outbox), self.newly_stored
        self.outbox, self.newly_stored, self.stored_bytes = [], [], 0
        return taken

    def _sending_time(self) -> str:
        if self._printed[0] != self.now_ms:
            self._printed = self.now_ms, timestamp(self.now_ms)
        return self._printed[1]

    def _beat(self) -> None:
        self._administer("0", [])

    def _administer(self, kind: str, fields: Fields) -> None:
        self._write(kind, self.next_out, join_fields(fields))
        self.next_out += 1

    def _write(self, kind: str, seq: int, body: str) -> None:
        header = f"35={kind}{SOH}34={seq}{SOH}49={self.us}{SOH}52={self._sending_time()}{SOH}56={self.them}{SOH}"
        self.outbox.append(frame(header + self.sub_ids + body))
        self._last_sent_ms = self.now_ms

    def log_on(self, heartbeat_s: int, fields: Fields) -> None:
        self._heartbeat_ms = heartbeat_s * 1000
        self._logon_sent = True
        self._administer("A", [(98, "0"), (108, str(heartbeat_s)), *fields])

    def log_out(self, text: str, wait: bool) -> None:
        """With `wait`, the other end has a moment to answer before the connection closes."""
        if not self._logout_ms:
            self._administer("5", [(58, text)])
            self._logout_ms, self.logout_text = self.now_ms, text
        self.closed = self.closed or not wait

    def tick(self) -> None:
        silent_ms = self.now_ms - self._last_heard_ms
        if self._logout_ms:
            self.closed = self.closed or self.now_ms - self._logout_ms >= _LOGOUT_WAIT_MS
        elif silent_ms * 10 >= self._heartbeat_ms * 24:
            self.closed = True
        elif self.logged_on and not self._testing:
            if silent_ms * 10 >= self._heartbeat_ms * 12:
                self._testing = True
                self._administer("1", [(112, "TEST")])
            elif self.now_ms - self._last_sent_ms >= self._heartbeat_ms:
                self._beat()

    def is_sound_logon(self, message: Message) -> bool:
        return not self.fault_in_logon(message)

    def fault_in_logon(self, message: Message) -> str:
        """Why a connection may not start with this, or empty text."""
        found = self.rules.fault_in(message)
        if message.type != "A" or message.begin_string != BEGIN_STRING:
            return f"the first message must be a {BEGIN_STRING} Logon"
        if found is not None:
            return f"{found[0].text}: {found[1]}"
        if message.seq <= 0 or (message.get(141) == "Y" and message.seq != 1):
            return "MsgSeqNum starts at 1, and must be 1 with ResetSeqNumFlag"
        if not self._is_timely(message):
            return f"SendingTime is more than {MAX_CLOCK_SKEW_MS // 1000} seconds from the real time in UTC"
        return "" if self._is_ours(message) else dictionary.COMP_ID.text

    def _is_timely(self, message: Message) -> bool:
        return abs(parse_timestamp(message.get(52)) - self.now_ms) <= MAX_CLOCK_SKEW_MS

    def _is_ours(self, message: Message) -> bool:
        has_sub_id = not self.their_sub_id or message.get(50) in ("", self.their_sub_id)
        return message.get(49) == self.them and message.get(56) == self.us and has_sub_id

    def receive(self, message: Message) -> list[Message]:
        """The application messages that are now due. A Logout or a restart is among them, to come after the rest."""
        self._last_heard_ms = self.now_ms
        self._testing = False
        due: list[Message] = []
        if self.restarted:
            self.restarted.append(message)
        if self.closed or self.restarted:
            return due
        if not self.logged_on:
            self._on_logon(message)
        elif self._passes_checks(message):
            self._sequence(message, due)
        while self.next_in in self._held:
            held = self._held.pop(self.next_in)
            if held is None:
                self.next_in += 1
            else:
                self._process(held, due)
        return due

    def _on_logon(self, message: Message) -> None:
        if not self.is_sound_logon(message):
            self.closed = True
        elif message.seq < self.next_in:
            self._too_low(message)
        else:
            self.logged_on = True
            if not self._logon_sent:
                wanted_s = whole_number(message.get(108))
                self.log_on(min(wanted_s, 300) if wanted_s > 0 else 30, [(141, message.get(141))])
            if self.beats_when_ready:
                self._beat()
            self._count(message)

    def _passes_checks(self, message: Message) -> bool:
        if message.begin_string != BEGIN_STRING or message.seq < 0:
            self.log_out("MsgSeqNum is missing" if message.seq < 0 else "Incorrect BeginString", True)
            return False
        is_like = self._sound is not None and self.rules.is_like(message, self._sound)
        found = None if is_like else self.rules.fault_in(message)
        self._sound = message if found is None else None
        if found is not None:
            self._reject(message, found[0], "" if found[0] is dictionary.INVALID_TYPE else str(found[1]))
        elif not self._is_timely(message) or not self._is_ours(message):
            if self._logout_ms:
                # Two ends whose clocks disagree would otherwise reject each other's rejects, and any order among them.
                self.closed = True
                return False
            self._reject(message, dictionary.COMP_ID if self._is_timely(message) else dictionary.SENDING_TIME, "")
            self.log_out("", True)
        else:
            return True
        if message.seq >= self.next_in and message.type != "4":
            self._count(message)
        return False

    def _count(self, message: Message) -> None:
        """Use up the number of a message that needs no more done with it."""
        if message.seq == self.next_in:
            self.next_in += 1
        elif message.seq > self.next_in:
            self._hold(message.seq, None)

    def _hold(self, seq: int, message: Message | None) -> None:
        if len(self._held) < MAX_HELD:
            self._held[seq] = message
        if self.next_in > self._resend_until and not self._logout_ms:
            self._resend_until = seq - 1
            self._administer("2", [(7, str(self.next_in)), (16, "0")])

    def _sequence(self, message: Message, due: list[Message]) -> None:
        # These three are acted on whatever their number, or two ends with gaps could wait on each other for ever.
        if message.type == "5":
            if message.seq == self.next_in:
                self.next_in += 1
            due.append(message)
        elif message.type == "2":
            self._resend(whole_number(message.get(7)), whole_number(message.get(16)))
            self._count(message)
        elif message.type == "A" and message.get(141) == "Y" and self.may_restart and not self._logout_ms:
            if fault := self.fault_in_logon(message):
                self.log_out(fault, False)
                self._count(message)
            else:
                self.restarted.append(message)
                due.append(message)
        elif message.type == "4" and message.get(123) != "Y":
            self._move_to(message)
        elif message.seq > self.next_in:
            self._hold(message.seq, message)
        elif message.seq == self.next_in:
            self._process(message, due)
        elif message.get(43) != "Y":
            self._too_low(message)
        elif message.type != "4" and not message.get(122):
            self._reject(message, dictionary.MISSING, "122")
        elif parse_timestamp(message.get(122)) > parse_timestamp(message.get(52)):
            self._reject(message, dictionary.SENDING_TIME, "")
            self.log_out("", True)

    def _too_low(self, message: Message) -> None:
        self.log_out(f"MsgSeqNum too low, expecting {self.next_in} but received {message.seq}", False)

    def _process(self, message: Message, due: list[Message]) -> None:
        self.next_in += 1
        if message.type == "4":
            self._move_to(message)
        elif message.type == "1":
            self._administer("0", [(112, message.get(112))])
        elif message.type == "A":
            self.log_out("the session is already logged on", False)
        elif message.type != "0":
            due.append(message)

    def _move_to(self, message: Message) -> None:
        new = whole_number(message.get(36))
        if new < self.next_in:
            self._reject(message, dictionary.OUT_OF_RANGE, "")
        else:
            self.next_in = new
            self._held = {seq: held for seq, held in self._held.items() if seq >= new}

    def _resend(self, first: int, last: int) -> None:
        stop = self.next_out if last <= 0 else min(last + 1, self.next_out)
        gap = max(first, 1)
        for seq in [seq for seq in self.stored if gap <= seq < stop] + [stop]:
            if gap < seq:
                self._write("4", gap, f"43=Y{SOH}122={timestamp(self.now_ms)}{SOH}36={seq}{SOH}123=Y{SOH}")
            if seq < stop:
                kind, sent, body = self.stored[seq]
                self._write(kind, seq, f"43=Y{SOH}122={sent}{SOH}{body}")
            gap = seq + 1

    def _reject(self, message: Message, fault: Fault, tag: str) -> None:
        route = [(ours, message.get(theirs)) for ours, theirs in _RETURN_ROUTE]
        reasons = [(45, str(message.seq)), (58, fault.text), (371, tag), (372, message.type), (373, fault.reason)]
        self._administer("3", route + reasons)

    def refuse_type(self, message: Message) -> None:
        """Answer an application message that this end does not take. A reject is never rejected in turn."""
        if message.type != "3" and message.type != "j":
            self.send("j", [(45, str(message.seq)), (58, "Unsupported Message Type"), (372, message.type), (380, "3")])
