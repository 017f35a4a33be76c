"""Listening sockets, and HTTP on one."""

import asyncio
import re
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Final
from weakref import WeakKeyDictionary

import structlog
import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from belfry_runtime import metrics
from belfry_runtime.config import Tls
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.stopping import STOP

# How long a client may be silent before it has said who it is, or leave what we send unread.
PATIENCE_S: Final = 10
# At a stop, how long requests have to finish, and then how long what was written has to leave.
_FINISH_S: Final = 5
_FLUSH_S: Final = 1
MAX_CONNECTIONS: Final = 2000
MAX_MESSAGE_BYTES: Final = 16 << 20

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]
# Each listener's name in the metrics, such as `fix` or `pitch.BZX.spin`.
_names: Final[WeakKeyDictionary[socket.socket, str]] = WeakKeyDictionary()
logger = structlog.get_logger()


def listen(host: str, port: int, flag: str) -> socket.socket:
    """Bind now, so that a port that is taken stops the start before anything else has begun."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError) as error:
        raise Fatal(
            f"cannot listen on {host}:{port} ({error}); choose another port with {flag}, or 0 for any"
        ) from None
    _names[listener] = re.sub(r"`|^--|marketdata\.|[-_]port", "", flag)
    # Connections inherit this: the kernel drops a peer that has stopped reading.
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, PATIENCE_S * 3000)
    return listener


def tls_context(tls: Tls | None) -> ssl.SSLContext | None:
    if tls is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(tls.certificate, tls.key, password="")
    except OSError as error:
        raise BadInput(f"`tls`: cannot load {tls.certificate} with the key {tls.key}: {error}") from None
    return context


async def serve_tcp(handle: Handler, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
    """One task for each connection. A failure in one is logged and closes only that one."""
    connections: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
    gauge = metrics.CONNECTIONS.labels(_names.get(listener, "other"))

    async def guarded(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with gauge.track_inprogress():
                await handle(reader, writer)
        except (OSError, asyncio.IncompleteReadError):
            pass
        except Exception:
            logger.exception("connection_failed")
        finally:
            writer.close()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(connections) >= MAX_CONNECTIONS:
            writer.close()
            return
        task = asyncio.create_task(guarded(reader, writer))
        connections[task] = writer
        task.add_done_callback(connections.pop)

    server = await asyncio.start_server(
        accept, sock=listener.dup(), ssl=tls, ssl_handshake_timeout=PATIENCE_S if tls else None
    )
    try:
        await asyncio.Future()
    finally:
        server.close()
        writers = list(connections.values())
        for task in connections:
            task.cancel()
        await asyncio.gather(*connections, return_exceptions=True)
        for writer in writers:
            writer.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_FLUSH_S):
                await asyncio.gather(*[writer.wait_closed() for writer in writers], return_exceptions=True)


async def write_or_drop(writer: asyncio.StreamWriter, data: bytes) -> None:
    """Raises TimeoutError, with the connection cut, if the peer will not take it."""
    if writer.is_closing():
        raise ConnectionResetError
    writer.write(data)
    try:
        async with asyncio.timeout(PATIENCE_S):
            await writer.drain()
    except TimeoutError:
        writer.transport.abort()
        raise


def client_of(writer: asyncio.StreamWriter) -> str:
    """Its IP address."""
    return str((writer.get_extra_info("peername") or [""])[0])


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class _ImpatientHttp(HttpToolsProtocol):
    """Uvicorn would wait for ever for a request's headers."""

    _deadline: asyncio.TimerHandle | None = None

    def _await_headers(self) -> None:
        self._deadline = self._deadline or self.loop.call_later(PATIENCE_S, self.transport.abort)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_headers()

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._await_headers()

    def on_headers_complete(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
        self._deadline = None
        super().on_headers_complete()
        if STOP.is_asked and self.cycle is not None:
            # So that the client's next request goes to another replica, and does not race with the port's closing.
            self.cycle.default_headers = [*self.cycle.default_headers, (b"connection", b"close")]


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The process has other work to stop as well, so it keeps its own signal handlers."""
        yield


async def serve_http(app: Any, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
    quiet: dict[str, Any] = {"log_config": None, "access_log": False, "lifespan": "off"}
    limits: dict[str, Any] = {"limit_concurrency": MAX_CONNECTIONS, "ws_max_size": MAX_MESSAGE_BYTES}
    limits["timeout_graceful_shutdown"] = _FINISH_S
    config = uvicorn.Config(app, http=_ImpatientHttp, ws_per_message_deflate=False, **quiet, **limits)
    config.load()
    config.ssl = tls
    server = _Server(config)
    serving = asyncio.ensure_future(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
