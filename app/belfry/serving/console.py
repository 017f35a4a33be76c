"""`belfry console`: the console as a service of its own. It reads the log, and passes commands to a sequencer."""

import sys
from typing import Final

import httpx
from litestar import Litestar, Response, post

from belfry.cli.flags import Where
from belfry.console.aides import Address
from belfry.console.replica import Replica
from belfry.console.routes import Link, open_console, viewer
from belfry.serving.data_folder import DataFolder
from belfry.serving.services import Health, open_site
from belfry_runtime.charter import await_charter
from belfry_runtime.errors import BadInput
from belfry_runtime.gateway import refusal, trusting
from belfry_runtime.listening import MAX_MESSAGE_BYTES, address_of, listen, serve_http, tls_context
from belfry_runtime.service import run_in_stages
from belfry_runtime.snapshots.shelf import Shelf
from belfry_sequencer.access import OPERATOR, Credentials, Denied
from belfry_sequencer.requests import ANSWER_TIMEOUT_S, AnyRequest, body_of

_PASSED_ON: Final = ("authorization", "content-type", "belfry-events", "idempotency-key")


class _Relay:
    """It sends the viewer's own token, so the sequencer decides what is allowed."""

    def __init__(self, http: httpx.AsyncClient, url: str | None, folder: DataFolder | None) -> None:
        self._http, self._url, self._folder = http, url, folder

    async def request(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> httpx.Response:
        try:
            url = self._folder.locate()[0] if self._folder else self._url or ""
            return await self._http.request(method, url.rstrip("/") + path, headers=headers, content=body)
        except (httpx.ConnectError, httpx.ConnectTimeout, FileNotFoundError) as error:
            raise Denied(503, f"cannot reach the sequencer: {error}") from None
        except httpx.TransportError:
            raise Denied(504, "the sequencer did not answer; a command may still take effect") from None

    async def trouble(self) -> str:
        try:
            ready = await self.request("GET", "/readyz", {})
        except Denied as denied:
            return denied.detail
        return "" if ready.is_success else str(refusal(ready))


def _explain(request: AnyRequest, denied: Denied) -> Response[dict[str, object]]:
    return Response({"status_code": denied.status, "detail": denied.detail}, status_code=denied.status)


async def serve_console(
    where: Where, url: str | None, ca: str | None, host: str, http_port: int, health_port: int | None
) -> None:
    if bool(url) == bool(where.data):
        raise BadInput("say where the sequencer is, with one of --url URL and --data DIR")
    if url and not url.lower().startswith(("http://", "https://")):
        raise BadInput("--url must look like http://127.0.0.1:8080")
    async with open_site(where, read_only=True) as site:
        credentials, tls = Credentials({site.token("operator"): OPERATOR}), tls_context(site.config.tls)
        ca = ca or (site.config.tls.certificate if site.config.tls else None)
        listener = site.stack.enter_context(listen(host, http_port, "--http-port"))
        health, patience = Health(site, host, health_port), httpx.Timeout(ANSWER_TIMEOUT_S + 5, connect=3)
        http = httpx.AsyncClient(timeout=patience, trust_env=False, verify=trusting(ca))
        relay = _Relay(await site.stack.enter_async_context(http), url, site.folder)
        shelf = Shelf(site.log.recent(), await await_charter(site.log), site.config.snapshots)
        replica = Replica(shelf, site.config.marketdata.has_daily_cycle(), credentials, relay.trouble)

        @post("/v1/commands")
        async def commands(request: AnyRequest) -> Response[bytes]:
            viewer(replica, request)
            headers = {name: request.headers[name] for name in _PASSED_ON if name in request.headers}
            answer = await relay.request("POST", "/v1/commands", headers, await body_of(request))
            return Response(answer.content, status_code=answer.status_code, media_type="application/json")

        routes = await site.stack.enter_async_context(open_console(replica, Address.of(where, url, ca), Link("")))
        app = Litestar(
            [routes, commands],
            exception_handlers={Denied: _explain},
            request_max_body_size=MAX_MESSAGE_BYTES,
            openapi_config=None,
            logging_config=None,
        )
        own_url = f"{'https' if tls else 'http'}://{address_of(listener)}"
        print(f"The console is at {own_url}.", file=sys.stderr, flush=True)
        await health.run(run_in_stages(serve_http(app, listener, tls), replica.run()), console=replica)
