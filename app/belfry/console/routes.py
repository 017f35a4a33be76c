"""The console's HTTP routes. They serve its own page, and are not a stable interface."""

import re
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from hmac import compare_digest
from importlib.resources import files
from secrets import token_urlsafe
from typing import Annotated, Any, Final

from litestar import Response, Router, get, post
from litestar.handlers import HTTPRouteHandler
from litestar.params import PathParameter

from belfry.console.aides import Address, Aides
from belfry.console.live import Live
from belfry.console.past import Question
from belfry.console.sources import Source
from belfry.console.tape import tape_of
from belfry.debugging.story import Subject
from belfry_schemas.osi import canonical
from belfry_sequencer.access import Denied, Principal
from belfry_sequencer.requests import AnyRequest, token_of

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
    async with aclosing(Aides("past", address, 1)) as historian:
        yield Router("/", route_handlers=[*_pages(link), *_market(source, historian)])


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
    pages = {each.name: each.read_bytes() for each in files(__package__).joinpath("static").iterdir()}

    def page(name: str) -> Response[bytes]:
        if name not in pages:
            raise Denied(404, "the console has no such file")
        return Response(pages[name], media_type=_FILES[name.rpartition(".")[2]], headers=_HEADERS)

    @get("/")
    async def index() -> Response[bytes]:
        return page("index.html")

    @get("/console/static/{name:str}")
    async def static(name: Annotated[str, PathParameter()]) -> Response[bytes]:
        return page(name)

    @post("/console/sign-in", status_code=200)
    async def sign_in(request: AnyRequest) -> dict[str, str]:
        return {"token": link.redeem(request.headers.get("belfry-code", ""))}

    return [index, static, sign_in]


def _market(source: Source, historian: Aides) -> list[HTTPRouteHandler]:
    live = Live(source)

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
        return {"role": who.role} | live.market_view(symbol) | own

    @get("/console/trades")
    async def trades(request: AnyRequest) -> dict[str, Any]:
        _, symbol = asked(request)
        return tape_of(live.engine(symbol), symbol, _number(request, "after"), _text(request, "edition"))

    @get("/console/past")
    async def past(request: AnyRequest) -> Response[bytes]:
        (_, symbol), subject = asked(request, "operator"), None
        if order_id := _number(request, "order_id"):
            names = (symbol, _text(request, "member"), _text(request, "id"))
            subject = Subject(live.partition(symbol), _number(request, "entered"), *names, order_id)
        question = Question(symbol, _number(request, "seq"), bool(_number(request, "forward")), subject)
        return Response(await historian.ask(question), media_type="application/json")

    return [view, trades, past]
