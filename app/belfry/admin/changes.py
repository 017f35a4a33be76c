"""The audit trail of settings: the engine's confirmations, and the ports and credentials in the `exchange` topic."""

from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing
from datetime import date
from typing import Any

import msgspec

from belfry.admin.terminal import Row, notice
from belfry.cli.flags import Range
from belfry.debugging.history import History
from belfry.end_of_day.day import last_day
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import EVENTS, EXCHANGE
from belfry_schemas.events import SettingChanged
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.structs import unpack
from belfry_schemas.packed.wire import is_packed, split_messages, template_at
from belfry_schemas.records import Credential, ExchangeRecord, PortPassword, PortSet, decode_record
from belfry_schemas.times import time_text

Values = dict[str, str]


async def changes(history: History, since: str | None, about: str | None) -> list[Row]:
    """A row for each field, oldest first."""
    try:
        day = await last_day(history) if since is None else date.fromisoformat(since)
    except ValueError:
        raise BadInput(f"--since: {since!r} is not a date such as 2016-06-01") from None
    first, words = max(day, date(1990, 1, 1)).isoformat(), (about or "").upper().split()
    rows = [row async for row in _of_the_registry(history)]
    for index in range(history.partitions):
        async for event in _confirmations(history, index, first):
            for each in event.changes:
                rows.append(_row(event.at, event.by, event.subject, each.field, each.before, each.after, event.note))
    chosen = [row for row in rows if row["at"] >= first and set(words) <= set(_words_of(row))]
    return sorted(chosen, key=lambda row: row["at"])


def for_people(rows: list[Row]) -> list[Row]:
    """A new member, instrument or port takes one line, and not one for each of its fields."""
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["at"], row["subject"]), []).append(row)
    lines: list[Row] = []
    for group in groups.values():
        is_a_thing = group[0]["subject"].split()[0] in ("member", "instrument", "port", "calendar")
        if is_a_thing and len(group) > 1 and all(row["before"] is None for row in group):
            lines.append({**group[0], "field": None, "after": "new"})
        else:
            lines += group
    return lines


def _words_of(row: Row) -> list[str]:
    return f"{row['subject']} {row['field']}".upper().split()


def _row(at: str, by: str, subject: str, field: str, before: str | None, after: str | None, note: str | None) -> Row:
    return {"at": at, "by": by, "subject": subject, "field": field, "before": before, "after": after, "note": note}


async def _confirmations(history: History, index: int, day: str) -> AsyncIterator[SettingChanged]:
    offset, _ = await history.bounds(index, Range(from_time=f"{day}T00:00:00"))
    earliest = await history.recomputable_from(index)
    if earliest and offset <= earliest:
        notice(f"partition {index}'s oldest records have expired, so its earliest changes may be missing")
    answered = (await history.reach(index, offset)).answered if offset > earliest else None
    async with aclosing(history.stored(index, answered, await history.log.end(EVENTS, index))) as answers:
        async for _, payload, _ in answers:
            for message in split_messages(payload) if is_packed(payload) else ():
                if template_at(message, 0) == EventTemplate.SETTING_CHANGED:
                    yield unpack(message)


async def _of_the_registry(history: History) -> AsyncIterator[Row]:
    log, known = history.log, dict[str, Values]()
    async for _, data in log.read(EXCHANGE, 0, 0, await log.end(EXCHANGE, 0)):
        record = decode_record(data, ExchangeRecord)
        for subject, field, before, after in _changes_in(record, known):
            # Release 0.1.0 recorded neither who nor when.
            if record.by:
                yield _row(time_text(record.at_ns), record.by, subject, field, before, after, None)


def _changes_in(record: ExchangeRecord, known: dict[str, Values]) -> Iterator[tuple[str, str, str | None, str | None]]:
    """Not even a secret's digest is shown."""
    entry = record.entry
    if isinstance(entry, Credential | PortPassword):
        subject = f"{'credential' if isinstance(entry, Credential) else 'port_password'} {entry.name}"
        was = known.get(subject, {}).get("secret")
        is_revoked = isinstance(entry, Credential) and not (entry.token_digest or entry.password_digest)
        known[subject] = {"secret": "revoked" if is_revoked else "issued"}
        yield subject, "secret", was, "revoked" if is_revoked else "rotated" if was == "issued" else "issued"
    elif isinstance(entry, PortSet):
        subject = f"port {entry.name}"
        given = {} if entry.port is None else msgspec.structs.asdict(entry.port)
        before, after = known.get(subject, {}), {name: _text(each) for name, each in given.items() if each is not None}
        known[subject] = after
        if entry.port is None:
            known.pop(f"port_password {entry.name}", None)
            yield subject, "exists", "true", "false"
        for name in before | after if after else ():
            if before.get(name) != after.get(name):
                yield subject, name, before.get(name), after.get(name)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(value) or "none"
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()
