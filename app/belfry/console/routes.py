"""The console's HTTP routes. They serve its own page, and are not a stable interface."""

import re
import time
from hmac import compare_digest
from importlib.resources import files
from secrets import token_urlsafe
from typing import Annotated, Any, Final

from litestar import Request, Response, Router, get, post
from litestar.params import PathParameter

from belfry.console.live import Live
from belfry.console.past import Historian, Question
from belfry.debugging.story import Subject
from belfry_schemas.osi import canonical
from belfry_schemas.records import partition_of
from belfry_sequencer.access import Denied
from belfry_sequencer.requests import authenticate

LINK_LASTS_S: Final = 3600
_FILES: Final = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
AnyRequest = Request[Any, Any, Any]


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


def console_routes(live: Live, historian: Historian, link: Link) -> Router:
    pages = {each.name: each.read_bytes() for each in files(__package__).joinpath("static").iterdir()}

    def page(name: str) -> Response[bytes]:
        if name not in pages:
            raise Denied(404, "the console has no such file")
        return Response(pages[name], media_type=_FILES[name.rpartition(".")[2]], headers=_HEADERS)

    def viewer(request: AnyRequest) -> tuple[str, str]:
        principal = authenticate(request)
        if principal.role not in ("member", "operator"):
            raise Denied(403, "the console is for members and the operator")
        if not live.sequencer.started.is_set():
            raise Denied(503, "the exchange is starting")
        return principal.role, principal.name

    @get("/")
    async def index() -> Response[bytes]:
        return page("index.html")

    @get("/console/static/{name:str}")
    async def static(name: Annotated[str, PathParameter()]) -> Response[bytes]:
        return page(name)

    @post("/console/sign-in", status_code=200)
    async def sign_in(request: AnyRequest) -> dict[str, str]:
        return {"token": link.redeem(request.headers.get("belfry-code", ""))}

    @get("/console/view")
    async def view(request: AnyRequest) -> dict[str, Any]:
        (role, name), symbol = viewer(request), canonical(_text(request, "symbol"))
        own = live.operator_view(symbol, _text(request, "member")) if role == "operator" else live.member_view(name)
        return {"role": role} | live.market_view(symbol) | own

    @get("/console/trades")
    async def trades(request: AnyRequest) -> list[dict[str, Any]] | None:
        viewer(request)
        return await live.trades(canonical(_text(request, "symbol")), _number(request, "to", 1 << 62))

    @get("/console/past")
    async def past(request: AnyRequest) -> Response[bytes]:
        authenticate(request, "operator")
        symbol, subject = canonical(_text(request, "symbol")), None
        if order_id := _number(request, "order_id"):
            names = (symbol, _text(request, "member"), _text(request, "id"))
            partition = partition_of(symbol, len(live.matcher.workers), live.market.hub.roots)
            subject = Subject(partition, _number(request, "entered"), *names, order_id)
        question = Question(symbol, _number(request, "seq"), bool(_number(request, "forward")), subject)
        return Response(await historian.ask(question), media_type="application/json")

    return Router("/", route_handlers=[index, static, sign_in, view, trades, past])
