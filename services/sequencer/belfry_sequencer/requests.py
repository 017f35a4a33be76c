"""What the HTTP routes and the WebSocket have in common."""

import asyncio
import re
from typing import Any, Final

from litestar import Request
from litestar.connection import ASGIConnection

from belfry_runtime.listening import PATIENCE_S
from belfry_schemas.packed.from_json import from_json_list
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.reading import BadCommand, read_json_list
from belfry_sequencer.access import Denied, Principal
from belfry_sequencer.controls import Reach
from belfry_sequencer.refusals import LOG_IS_DOWN
from belfry_sequencer.sequencer import Sequencer
from belfry_sequencer.signing import Author

ANSWER_TIMEOUT_S: Final = 30
NAME: Final = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_USER: Final = re.compile(r"[A-Za-z0-9_.@-]{1,64}")

AnyRequest = Request[Any, Any, Any]
AnyConnection = ASGIConnection[Any, Any, Any, Any]


def sequencer_of(connection: AnyConnection) -> Sequencer:
    sequencer: Sequencer = connection.app.state.sequencer
    return sequencer


def token_of(connection: AnyConnection) -> str:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def authenticate(connection: AnyConnection, role: str | None = None) -> Principal:
    principal = sequencer_of(connection).registry.credentials.by_token(token_of(connection))
    if principal is None:
        raise Denied(401, "send a valid token as `Authorization: Bearer TOKEN`")
    if role not in (None, principal.role):
        raise Denied(403, f"this is for the {role} only")
    if role == "operator" and connection.scope.get("method") != "GET" and sequencer_of(connection).log.is_down:
        raise Denied(503, f"{LOG_IS_DOWN}; nothing was changed")
    return principal


def author_of(connection: AnyConnection, principal: Principal | None = None) -> Author:
    """For the audit trail: the token's holder, and the person whom the request names, on that holder's word."""
    name, user = (principal or authenticate(connection)).name, connection.headers.get("belfry-user")
    if user is not None and not _USER.fullmatch(user):
        raise Denied(400, "the header Belfry-User is 1 to 64 letters, digits or `_.@-`")
    return Author(f"{name} ({user})", True) if user else Author(name)


async def body_of(request: AnyRequest) -> bytes:
    try:
        async with asyncio.timeout(3 * PATIENCE_S):
            return await request.body()
    except TimeoutError:
        raise Denied(408, "the request's body did not arrive") from None


def request_key(session: str, number: str) -> tuple[str, int]:
    if not NAME.fullmatch(session) or not re.fullmatch(r"[0-9]{1,18}", number):
        raise Denied(400, "a session is 1 to 64 letters, digits or `_.-`, and goes with a whole number")
    return session, int(number)


def wants_all_types(connection: AnyConnection) -> bool:
    """Whether it asks for the types of event that came after the first release. A browser cannot set a header."""
    asked = connection.headers.get("belfry-events") or connection.query_params.get("events")
    if asked not in (None, "all"):
        raise Denied(400, "`events`, or the header Belfry-Events, can only be `all`")
    return asked is not None


async def answer(
    sequencer: Sequencer,
    principal: Principal,
    commands: bytes,
    key: tuple[str, int] | None,
    all_types: bool,
    reach: Reach,
    author: Author,
) -> bytes:
    deadline = asyncio.timeout(ANSWER_TIMEOUT_S)
    try:
        async with deadline:
            sequencer.deadlines.add(deadline)
            return await sequencer.submit_packed(principal, commands, key, all_types, reach, author)
    except TimeoutError:
        cause = LOG_IS_DOWN if sequencer.log.is_down else "no matcher has answered yet"
        raise Denied(504, f"{cause}; the commands may still take effect") from None
    finally:
        sequencer.deadlines.discard(deadline)


def packed_from(json: bytes) -> bytes:
    """One command, or a list of them."""
    packed = from_json_list(json)
    try:
        return pack_all(read_json_list(json)) if packed is None else packed
    except BadCommand as error:
        raise Denied(400, str(error)) from None


def names_type(header: str, media_type: str) -> bool:
    return any(each.partition(";")[0].strip().lower() == media_type for each in header.split(","))


def as_array(events: bytes) -> bytes:
    return b"[" + to_json(events)[:-1].replace(b"\n", b",") + b"]"
