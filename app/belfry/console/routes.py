"""The console's HTTP routes. They serve its own page, and are not a stable interface."""

import re
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from hmac import compare_digest
from importlib.resources import files
from secrets import token_urlsafe
from typing import Annotated, Any, Final

import msgspec
from litestar import Response, Router, get, post
from litestar.handlers import HTTPRouteHandler
from litestar.params import PathParameter

from belfry.console.aides import Address, Aides
from belfry.console.forms import Task
from belfry.console.live import Live
from belfry.console.past import Question
from belfry.console.queues import queues_at
from belfry.console.sources import Source
from belfry.console.tape import tape_of
from belfry.console.why import Why
from belfry.debugging.story import Subject
from belfry_schemas.osi import canonical
from belfry_sequencer.access import Denied, Principal
from belfry_sequencer.requests import AnyRequest, body_of, token_of

LINK_LASTS_S: Final = 3600
_FILES: Final = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class Link:
    """A code that signs its holder in for a while. The link is printed, so it must not hold the lasting token."""

    def __init__(self, token: str) -> None:
        self._token, self._code, self._ends_s = token, "", 0.0

    def issue(self, url: str) -> str:
        self._code, self._ends_s = token_urlsafe(24), time.monotonic() + LINK_LASTS_S
        return f"{url}/#code={self._code}"

    def redeem(self, code: str) -> str:
        if time.monotonic() >= self._ends_s or not compare_digest(code.encode(), self._code.encode()):
            raise Denied(401, "this link has expired; sign in with a token from endpoints.json")
        return self._token


def _text(request: AnyRequest, name: str) -> str:
    text: str = request.query_params.get(name, "")
    if len(text) > 64 or not text.isprintable():
        raise Denied(400, f"`{name}` is up to 64 printable characters")
    return text


def _number(request: AnyRequest, name: str, default: int = 0) -> int:
    text = _text(request, name)
    if not re.fullmatch("[0-9]{0,18}", text):
        raise Denied(400, f"`{name}` is a whole number")
    return int(text or default)


@asynccontextmanager
async def open_console(source: Source, address: Address, link: Link) -> AsyncIterator[Router]:
    async with (
        # Apart, so that no member's question keeps the operator waiting, and no slow report delays a kill switch.
        aclosing(Aides("past", address, 1)) as for_operator,
        aclosing(Aides("past", address, 1)) as for_members,
        aclosing(Aides("tasks", address, 4)) as clerks,
    ):
        market = _market(source, {"operator": for_operator, "member": for_members})
        yield Router("/", route_handlers=[*_pages(link), *market, *_tasks(source, clerks)])


def viewer(source: Source, request: AnyRequest, role: str | None = None) -> Principal:
    principal = source.credentials.by_token(token_of(request))
    if principal is None:
        raise Denied(401, "this is not a valid token")
    if principal.role not in ("member", "operator"):
        raise Denied(403, "the console is for members and the operator")
    if role not in (None, principal.role):
        raise Denied(403, f"this is for the {role} only")
    return principal


def _pages(link: Link) -> list[HTTPRouteHandler]:
    root = files(__package__).joinpath("static")
    folders = {"/": root, "/vendor/": root.joinpath("vendor")}
    pages = {at + each.name: each for at, folder in folders.items() for each in folder.iterdir() if each.is_file()}

    def page(name: str) -> Response[bytes]:
        if name not in pages:
            raise Denied(404, "the console has no such file")
        kind = _FILES.get(name.rpartition(".")[2], "text/plain")
        return Response(pages[name].read_bytes(), media_type=kind, headers=_HEADERS)

    @get("/")
    async def index() -> Response[bytes]:
        return page("/index.html")

    @get("/console/static/{name:path}")
    async def static(name: Annotated[str, PathParameter()]) -> Response[bytes]:
        return page(name)

    @post("/console/sign-in", status_code=200)
    async def sign_in(request: AnyRequest) -> dict[str, str]:
        return {"token": link.redeem(request.headers.get("belfry-code", ""))}

    return [index, static, sign_in]


def _market(source: Source, historians: dict[str, Aides]) -> list[HTTPRouteHandler]:
    live = Live(source)
    asking: set[str] = set()

    def asked(request: AnyRequest, role: str | None = None) -> tuple[Principal, str]:
        principal = viewer(source, request, role)
        if not source.is_started():
            raise Denied(503, "the exchange is starting")
        return principal, canonical(_text(request, "symbol"))

    @get("/console/view")
    async def view(request: AnyRequest) -> dict[str, Any]:
        who, symbol = asked(request)
        is_operator = who.role == "operator"
        own = live.operator_view(symbol, _text(request, "member")) if is_operator else live.member_view(who.name)
        listing = live.engine(symbol).system.find_listing(symbol)
        queues = queues_at(listing, _text(request, "price"), own["member"], with_names=is_operator)
        return {"role": who.role, "queues": queues} | live.market_view(symbol) | own

    @get("/console/trades")
    async def trades(request: AnyRequest) -> dict[str, Any]:
        _, symbol = asked(request)
        return tape_of(live.engine(symbol), symbol, _number(request, "after"), _text(request, "edition"))

    @get("/console/past")
    async def past(request: AnyRequest) -> Response[bytes]:
        _, symbol = asked(request, "operator")
        question = Question(symbol, _number(request, "seq"), bool(_number(request, "forward")))
        return _json(await historians["operator"].ask(question))

    @get("/console/why")
    async def why(request: AnyRequest) -> Response[bytes]:
        who, symbol = asked(request)
        is_member = who.role == "member"
        names = (symbol, who.name if is_member else _text(request, "member"), _text(request, "id"))
        subject = Subject(live.partition(symbol), _number(request, "entered"), *names, _number(request, "order_id"))
        if is_member and who.name in asking:
            raise Denied(429, "your last question is still being answered")
        asking.add(who.name)
        try:
            return _json(await historians[who.role].ask(Why(subject, is_member)))
        finally:
            asking.discard(who.name)

    return [view, trades, past, why]


def _tasks(source: Source, clerks: Aides) -> list[HTTPRouteHandler]:
    @get("/console/tasks")
    async def menu(request: AnyRequest) -> Response[bytes]:
        viewer(source, request, "operator")
        return _json(await clerks.ask(Task("")))

    @post("/console/tasks", status_code=200)
    async def perform(request: AnyRequest) -> Response[bytes]:
        viewer(source, request, "operator")
        try:
            task = msgspec.json.decode(await body_of(request), type=Task)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise Denied(400, str(error)) from None
        task.token = token_of(request)
        return _json(await clerks.ask(task))

    return [menu, perform]


def _json(answer: bytes) -> Response[bytes]:
    """It may hold a new password."""
    return Response(answer, media_type="application/json", headers={"Cache-Control": "no-store"})
