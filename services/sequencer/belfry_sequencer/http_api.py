"""The sequencer's HTTP routes."""

import asyncio
import re
from secrets import token_urlsafe
from typing import Annotated, Any, Final, Literal

import msgspec
from litestar import Litestar, Request, Response, delete, get, post
from litestar.connection import ASGIConnection
from litestar.params import PathParameter
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from belfry_runtime.gateway import JSON_LINES
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.reading import BadCommand, read_json_list
from belfry_schemas.records import Credential
from belfry_sequencer.access import OPERATOR, Denied, Principal, digest
from belfry_sequencer.openapi import document
from belfry_sequencer.sequencer import Sequencer

MAX_BODY_BYTES: Final = 16 << 20
ANSWER_TIMEOUT_S: Final = 30
_NAME: Final = re.compile(r"[A-Za-z0-9_.-]{1,64}")

AnyRequest = Request[Any, Any, Any]
AnyConnection = ASGIConnection[Any, Any, Any, Any]


class CredentialRequest(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    role: Literal["member", "feed"] = "member"


def sequencer_of(connection: AnyConnection) -> Sequencer:
    sequencer: Sequencer = connection.app.state.sequencer
    return sequencer


def authenticate(connection: AnyConnection, role: str | None = None) -> Principal:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    principal = sequencer_of(connection).registry.credentials.by_token(token.strip())
    if principal is None or scheme.lower() != "bearer":
        raise Denied(401, "send a valid token as `Authorization: Bearer TOKEN`")
    if role not in (None, principal.role):
        raise Denied(403, f"this is for the {role} only")
    return principal


def _request_key(request: AnyRequest) -> tuple[str, int] | None:
    session, number = request.headers.get("belfry-session"), request.headers.get("belfry-number")
    if session is None and number is None:
        return None
    if not _NAME.fullmatch(session or "") or not re.fullmatch(r"[0-9]{1,18}", number or ""):
        raise Denied(400, "Belfry-Session is 1 to 64 letters, digits or `_.-`, and Belfry-Number a whole number")
    return session or "", int(number or "")


@post("/v1/commands", status_code=200)
async def post_commands(request: AnyRequest) -> Response[bytes]:
    principal = authenticate(request)
    try:
        commands = read_json_list(await request.body())
    except BadCommand as error:
        raise Denied(400, str(error)) from None
    try:
        async with asyncio.timeout(ANSWER_TIMEOUT_S):
            lines = await sequencer_of(request).submit(principal, commands, _request_key(request))
    except TimeoutError:
        raise Denied(504, "no matcher has answered yet; the commands may still take effect") from None
    if request.headers.get("accept") == JSON_LINES:
        return Response(lines, media_type=JSON_LINES)
    return Response(b"[" + lines[:-1].replace(b"\n", b",") + b"]", media_type="application/json")


@post("/v1/credentials")
async def issue_credential(request: AnyRequest) -> dict[str, str]:
    authenticate(request, "operator")
    try:
        wanted = msgspec.json.decode(await request.body(), type=CredentialRequest)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Denied(400, str(error)) from None
    if not _NAME.fullmatch(wanted.name) or wanted.name in (ROUTER_MEMBER, OPERATOR.name):
        raise Denied(400, f"a name is 1 to 64 letters, digits or `_.-`, and not {ROUTER_MEMBER} or {OPERATOR.name}")
    token, password = token_urlsafe(32), token_urlsafe(24)
    await sequencer_of(request).registry.record(Credential(wanted.name, wanted.role, digest(token), digest(password)))
    return {"name": wanted.name, "role": wanted.role, "token": token, "fix_password": password}


@delete("/v1/credentials/{name:str}")
async def revoke_credential(request: AnyRequest, name: Annotated[str, PathParameter()]) -> None:
    authenticate(request, "operator")
    registry = sequencer_of(request).registry
    if name not in registry.credentials.issued:
        raise Denied(404, "no credential has that name")
    await registry.record(Credential(name, registry.credentials.issued[name].role, "", ""))


@get("/healthz")
async def healthz() -> dict[str, str]:
    return {"status": "alive"}


@get("/readyz")
async def readyz(request: AnyRequest) -> dict[str, str]:
    if not sequencer_of(request).is_ready():
        raise Denied(503, "a partition's matcher is not answering")
    return {"status": "ready"}


@get("/metrics")
async def metrics() -> Response[bytes]:
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST.partition("; charset")[0])


@get("/openapi.json")
async def openapi() -> dict[str, Any]:
    return document()


def _explain(_: AnyRequest, denied: Denied) -> Response[dict[str, object]]:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
    body: dict[str, object] = {"status_code": denied.status, "detail": denied.detail}
    return Response(body, status_code=denied.status, headers=headers.get(denied.status))


def make_app(sequencer: Sequencer) -> Litestar:
    app = Litestar(
        [post_commands, issue_credential, revoke_credential, healthz, readyz, metrics, openapi],
        exception_handlers={Denied: _explain},
        request_max_body_size=MAX_BODY_BYTES,
        openapi_config=None,
        logging_config=None,
    )
    app.state.sequencer = sequencer
    return app
