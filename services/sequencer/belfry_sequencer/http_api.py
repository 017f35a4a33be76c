"""The sequencer's HTTP routes."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import attrgetter
from secrets import token_urlsafe
from typing import Annotated, Any, Final, Literal
from zlib import crc32

import msgspec
from litestar import Litestar, Response, Router, delete, get, post
from litestar.exceptions import HTTPException, MethodNotAllowedException, NotFoundException
from litestar.params import PathParameter
from msgspec.structs import asdict

from belfry_runtime import metrics
from belfry_runtime.accounts import queries
from belfry_runtime.accounts.account import Account
from belfry_runtime.accounts.fills import MOST_FILLS, rows_in
from belfry_runtime.accounts.tickets import Ticket
from belfry_runtime.gateway import JSON_LINES, SBE
from belfry_runtime.listening import MAX_MESSAGE_BYTES
from belfry_runtime.stopping import STOP
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.packed.event_readers import AcceptedReader
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.packed.wire import is_packed
from belfry_schemas.queries import MembersOrder
from belfry_schemas.records import Credential, encoder
from belfry_sequencer import configuration_api, ports_api
from belfry_sequencer.access import OPERATOR, Denied, Principal, digest
from belfry_sequencer.controls import Reach
from belfry_sequencer.openapi import document
from belfry_sequencer.refusals import DISK_FULL
from belfry_sequencer.requests import (
    ANSWER_TIMEOUT_S,
    NAME,
    AnyRequest,
    answer,
    as_array,
    authenticate,
    author_of,
    body_of,
    names_type,
    packed_from,
    request_key,
    sequencer_of,
    wants_all_types,
)
from belfry_sequencer.sequencer import Sequencer
from belfry_sequencer.stream import stream

_KEYS_REMEMBERED: Final = 100_000
_ROWS_AT_A_TIME: Final = 2000


class CredentialRequest(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    role: Literal["member", "feed"] = "member"


def _key(request: AnyRequest, principal: Principal, body: bytes) -> tuple[str, int] | None:
    headers = request.headers
    if "idempotency-key" in headers:
        session = f"key:{digest(headers['idempotency-key'])[:32]}"
        bodies = request.app.state.keyed_bodies
        if bodies.setdefault((principal.name, session), crc32(body)) != crc32(body):
            raise Denied(422, "this Idempotency-Key was used for a different request")
        if len(bodies) > _KEYS_REMEMBERED:
            bodies.popitem(last=False)
        return session, 1
    if "belfry-session" in headers or "belfry-number" in headers:
        return request_key(headers.get("belfry-session", ""), headers.get("belfry-number", ""))
    return None


@post("/v1/commands", status_code=200)
async def post_commands(request: AnyRequest) -> Response[bytes]:
    principal = authenticate(request)
    body = await body_of(request)
    if names_type(request.headers.get("content-type", ""), SBE):
        commands = body
    elif is_packed(body):
        raise Denied(400, f"these are packed commands, which need `Content-Type: {SBE}`")
    else:
        commands = packed_from(body)
    key, reach = _key(request, principal, body), Reach()
    author = author_of(request, principal)
    events = await answer(sequencer_of(request), principal, commands, key, wants_all_types(request), reach, author)
    headers = {f"Belfry-{name.title()}": ",".join(map(str, each)) for name, each in vars(reach).items() if each}
    if names_type(request.headers.get("accept", ""), SBE):
        return Response(events, media_type=SBE, headers=headers)
    if request.headers.get("accept") == JSON_LINES:
        return Response(to_json(events), media_type=JSON_LINES, headers=headers)
    return Response(as_array(events), media_type="application/json", headers=headers)


async def _accounts(request: AnyRequest, of_everyone: bool = False) -> list[Account]:
    """Of the member that is asked about."""
    principal, sequencer = authenticate(request), sequencer_of(request)
    name = request.query_params.get("member", principal.name)
    if principal.role != "operator" and (name != principal.name or principal.role != "member"):
        raise Denied(403, "a member may ask about itself only")
    if not sequencer.started.is_set():
        raise Denied(503, "the exchange is starting")
    if not 0 < len(name) <= 64:
        return []
    if of_everyone:
        member = await sequencer.members.everyone(ANSWER_TIMEOUT_S)
    else:
        member = sequencer.members.serve(name)
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_TIMEOUT_S):
                await member.arrived()
    if missing := member.missing():
        whose = "members'" if of_everyone else "member's"
        raise Denied(503, f"not all of the {whose} orders are known here: {missing}")
    return [account for _, account in sorted(member.accounts.items())]


async def _rows(items: list[Any], describe: Callable[[list[Any]], list[Any]]) -> list[Any]:
    """A few at a time, so that a member with many keeps no other waiting."""
    rows = []
    for start in range(0, len(items), _ROWS_AT_A_TIME):
        rows += describe(items[start : start + _ROWS_AT_A_TIME])
        await asyncio.sleep(0)
    return rows


def _in_symbol(request: AnyRequest, rows: list[Any]) -> Response[bytes]:
    symbol = request.query_params.get("symbol", "").upper()
    chosen = [row for row in rows if row.symbol == symbol] if symbol else rows
    return Response(encoder.encode(chosen), media_type="application/json")


def _with_members(tickets: list[Ticket]) -> list[MembersOrder]:
    reader, orders = AcceptedReader(), queries.open_orders(tickets)
    members = [ticket.entered(reader).member for ticket in tickets]
    return [MembersOrder(**asdict(order), member=member) for order, member in zip(orders, members, strict=True)]


@get("/v1/orders")
async def open_orders(request: AnyRequest) -> Response[bytes]:
    of_everyone = authenticate(request).role == "operator" and "member" not in request.query_params
    tickets = [ticket for account in await _accounts(request, of_everyone) for ticket in account.open.unsorted()]
    tickets.sort(key=attrgetter("order_id"))
    rows = await _rows(tickets, _with_members if of_everyone else queries.open_orders)
    return _in_symbol(request, sorted(rows, key=attrgetter("accepted_at")))


@get("/v1/fills")
async def fills(request: AnyRequest) -> Response[bytes]:
    accounts, rows = await _accounts(request), []
    corrections = {fill: price for account in accounts for fill, price in account.fills.corrections.items()}
    for block in [block for account in accounts for block in account.fills.blocks()]:
        rows += rows_in(block)
        await asyncio.sleep(0)
    latest = sorted(rows, key=attrgetter("at_ns"))[-MOST_FILLS:]
    return _in_symbol(request, await _rows(latest, partial(queries.fills, corrections=corrections)))


@post("/v1/credentials")
async def issue_credential(request: AnyRequest) -> dict[str, str]:
    authenticate(request, "operator")
    try:
        wanted = msgspec.json.decode(await body_of(request), type=CredentialRequest)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Denied(400, str(error)) from None
    if not NAME.fullmatch(wanted.name) or wanted.name in (ROUTER_MEMBER, OPERATOR.name):
        raise Denied(400, f"a name is 1 to 64 letters, digits or `_.-`, and not {ROUTER_MEMBER} or {OPERATOR.name}")
    token, password = token_urlsafe(32), token_urlsafe(24)
    credential = Credential(wanted.name, wanted.role, digest(token), digest(password))
    await sequencer_of(request).registry.record(credential, author_of(request).name)
    return {"name": wanted.name, "role": wanted.role, "token": token, "fix_password": password}


@delete("/v1/credentials/{name:str}")
async def revoke_credential(request: AnyRequest, name: Annotated[str, PathParameter()]) -> None:
    authenticate(request, "operator")
    registry = sequencer_of(request).registry
    if name not in registry.credentials.issued:
        raise Denied(404, "no credential has that name")
    await registry.record(Credential(name, registry.credentials.issued[name].role, "", ""), author_of(request).name)


@get("/healthz")
async def healthz() -> dict[str, str]:
    return {"status": "alive"}


@get("/readyz")
async def readyz(request: AnyRequest) -> dict[str, str]:
    if trouble := "this sequencer is stopping" if STOP.is_asked else sequencer_of(request).trouble():
        raise Denied(503, trouble)
    # Still ready, so that cancels go on reaching it.
    return {"status": "ready"} | ({"detail": DISK_FULL} if sequencer_of(request).log.is_full() else {})


@get("/metrics")
async def scrape() -> Response[bytes]:
    return Response(metrics.exposition(False), media_type=metrics.CONTENT_TYPE)


@get("/openapi.json")
async def openapi() -> dict[str, Any]:
    return document()


def _explain(request: AnyRequest, denied: Denied) -> Response[dict[str, object]]:
    if request.url.path != "/readyz":
        metrics.REFUSALS.labels(denied.status).inc()
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
    body: dict[str, object] = {"status_code": denied.status, "detail": denied.detail}
    return Response(body, status_code=denied.status, headers=headers.get(denied.status))


def _point_to_the_routes(request: AnyRequest, error: HTTPException) -> Response[dict[str, object]]:
    body: dict[str, object] = {
        "status_code": error.status_code,
        "detail": f"{error.detail}; /openapi.json lists the routes",
    }
    return Response(body, status_code=error.status_code, headers=error.headers)


def make_app(sequencer: Sequencer, more_routes: list[Router]) -> Litestar:
    app = Litestar(
        [
            post_commands,
            stream,
            open_orders,
            fills,
            issue_credential,
            revoke_credential,
            *ports_api.ROUTES,
            *configuration_api.ROUTES,
            healthz,
            readyz,
            scrape,
            openapi,
            *more_routes,
        ],
        exception_handlers={
            Denied: _explain,
            NotFoundException: _point_to_the_routes,
            MethodNotAllowedException: _point_to_the_routes,
        },
        request_max_body_size=MAX_MESSAGE_BYTES,
        openapi_config=None,
        logging_config=None,
    )
    app.state.sequencer = sequencer
    app.state.keyed_bodies = OrderedDict()
    return app
