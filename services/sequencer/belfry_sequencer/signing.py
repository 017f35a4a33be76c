"""Saying in the log who has changed a setting, and writing the audit lines."""

import asyncio
from dataclasses import dataclass
from typing import Final

import structlog

from belfry_runtime.answers import Answered
from belfry_schemas.changes import SIGNED
from belfry_schemas.commands import Signature
from belfry_schemas.packed.catalogue import LAYOUTS
from belfry_schemas.packed.event_readers import EventTemplate
from belfry_schemas.packed.structs import pack, unpack
from belfry_schemas.packed.wire import split_messages, template_at
from belfry_sequencer.dealing import Request, Share

_SIGNED_TEMPLATES: Final = sum(1 << LAYOUTS[kind].template for kind in (*SIGNED, Signature))

logger = structlog.get_logger()


@dataclass(frozen=True)
class Author:
    name: str
    # Programs that were written before there were confirmations do not expect them in an answer.
    wants_confirmation: bool = False


def needs_signing(request: Request) -> bool:
    return request.templates & _SIGNED_TEMPLATES != 0


def is_partial(request: Request) -> bool:
    return any(getattr(each, "partial", False) for each in request.unpacked.values())


def sign(request: Request, shares: list[Share], by: str) -> list[Share]:
    if needs_signing(request):
        signed = {place for place, each in request.unpacked.items() if type(each) in SIGNED or type(each) is Signature}
        for share in shares:
            if not signed.isdisjoint(share.places):
                share.packed = pack(Signature(by, len(share.places))) + share.packed
                share.is_signed = True
    return shares


def for_the_sender(events: bytes, wants_confirmation: bool) -> bytes:
    """Without the copies that are only for the router."""
    unwanted = [EventTemplate.RISK_LIMITS_COPY] + ([] if wants_confirmation else [EventTemplate.SETTING_CHANGED])
    return b"".join([each for each in split_messages(events) if template_at(each, 0) not in unwanted])


def log_changes(answer: asyncio.Future[Answered]) -> None:
    """A line for each changed setting. New instruments are only counted, since a first file may have a million."""
    listed, by = 0, ""
    for message in [] if answer.cancelled() else split_messages(answer.result().payload):
        if template_at(message, 0) == EventTemplate.SETTING_CHANGED:
            event = unpack(message)
            is_new = event.subject.startswith("instrument ") and len(event.changes) > 1 and event.is_new()
            listed, by = listed + is_new, event.by
            for each in () if is_new else event.changes:
                what = {"subject": event.subject, "field": each.field, "before": each.before, "after": each.after}
                logger.info("setting_changed", by=by, exchange_time=event.at, **what)
    if listed:
        logger.info("instruments_listed", by=by, count=listed)
