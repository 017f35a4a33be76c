"""Sending commands to a sequencer over HTTP, so that each request takes effect once however often it is tried."""

import asyncio
import ssl
from collections.abc import Callable
from typing import Final

import httpx
import structlog

from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.secret_text import tidy
from belfry_schemas.commands import BaseCommand
from belfry_schemas.records import encoder

logger = structlog.get_logger()

JSON_LINES: Final = "application/x-ndjson"
SBE: Final = "application/sbe"
_TRY_AGAIN: Final = (429, 502, 503, 504)
# A sequencer of release 0.1.0 answers 500 as it stops. One request may also cause it every time, so there is a limit.
_MOST_FAILURES: Final = 10


class Refused(Fatal):
    """The sequencer will not take this request, now or later."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(f"the exchange answered {status}: {detail}")
        self.status = status
        self.exit_code = 2 if status == 400 else 1


def refusal(response: httpx.Response) -> Refused:
    try:
        return Refused(response.status_code, response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return Refused(response.status_code, response.text[:200])


def trusting(ca: str | None) -> ssl.SSLContext:
    """Trust the system's authorities, or only the certificates in the PEM file `ca`."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise BadInput(f"cannot load the certificates in {ca}: {error}") from None
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


class Gateway:
    def __init__(self, locate: Callable[[], tuple[str, str]], patience_s: float, ca: str | None = None) -> None:
        """`locate` gives the URL and token, and is asked again at each try: a restart may move the port."""
        self._locate = locate
        self._patience_s = patience_s
        self._http = httpx.AsyncClient(timeout=httpx.Timeout(45, connect=3), trust_env=False, verify=trusting(ca))

    async def submit(self, session: str, number: int, commands: list[BaseCommand]) -> bytes:
        """Returns the events as JSON Lines. Within a session, each request needs a higher number than the last."""
        headers = {"Accept": JSON_LINES, "Belfry-Session": session, "Belfry-Number": str(number)}
        return await self.request("POST", "/v1/commands", headers, encoder.encode(commands))

    async def submit_packed(self, session: str, number: int, commands: bytes) -> bytes:
        """The same, with packed commands and events."""
        headers = {"Content-Type": SBE, "Accept": SBE, "Belfry-Session": session, "Belfry-Number": str(number)}
        return await self.request("POST", "/v1/commands", headers, commands)

    async def request(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> bytes:
        """Keep trying a request that is safe to repeat."""
        give_up = asyncio.get_running_loop().time() + self._patience_s
        warned, failures = False, 0
        while True:
            try:
                url, token = self._locate()
                headers["Authorization"], headers["Belfry-Events"] = f"Bearer {tidy(token).strip()}", "all"
                response = await self._http.request(method, url.rstrip("/") + path, content=body, headers=headers)
                if response.is_success:
                    return response.content
                failures += response.status_code == 500
                if response.status_code not in (500, *_TRY_AGAIN) or failures == _MOST_FAILURES:
                    raise refusal(response)
                problem = str(refusal(response))
            except (httpx.UnsupportedProtocol, httpx.InvalidURL, httpx.LocalProtocolError):
                raise Fatal("the URL must look like http://127.0.0.1:8080, and the token be one word") from None
            except (httpx.TransportError, FileNotFoundError) as error:
                problem = str(error) or type(error).__name__
                if "CERTIFICATE_VERIFY_FAILED" in problem:
                    raise Fatal(f"the exchange's certificate is not trusted: {problem}") from None
            if asyncio.get_running_loop().time() > give_up:
                raise Fatal(f"the exchange did not answer for {self._patience_s:.0f} s: {problem}")
            if not warned:
                logger.warning("waiting_for_the_sequencer", problem=problem)
            warned = True
            await asyncio.sleep(0.2)

    async def aclose(self) -> None:
        await self._http.aclose()
