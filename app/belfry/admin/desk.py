"""The operator's way to one exchange: its sequencer, and its log."""

import getpass
import os
import re
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, TypeVar, cast

import httpx

from belfry.admin.flags import Common
from belfry.admin.terminal import STAND_IN, Terminal, notice
from belfry.cli.flags import Where
from belfry.debugging.history import History, open_history
from belfry.serving.data_folder import DataFolder
from belfry_runtime import service
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.gateway import JSON_LINES, refusal, trusting
from belfry_runtime.secret_text import word_in
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent, Rejected
from belfry_schemas.reading import BadCommand, read_fields
from belfry_schemas.records import encoder
from belfry_schemas.traffic import decode_events

Result = TypeVar("Result")

_DEFAULT_DATA: Final = Path("belfry-data")
_PATIENCE_S: Final = 45
_GLANCE_S: Final = 2


def command(type: str, **fields: object) -> BaseCommand:
    """Read as a file's commands are, so that `1,000,000` and `bzx` mean the same here."""
    for name, value in fields.items():
        # The reader would take it as not given, which widens a cancel, or gives one member's limit to all.
        if isinstance(value, str) and not value.strip():
            raise BadInput(f"`{name}` is empty")
    try:
        return read_fields({"type": type, **fields})
    except BadCommand as error:
        raise BadInput(str(error).removeprefix("field ")) from None


def signed() -> dict[str, str]:
    """The header that names the person in the audit trail, since all operators share one token."""
    user = os.environ.get("BELFRY_USER", "")
    with suppress(KeyError, OSError):
        user = user or getpass.getuser()
    return {"Belfry-User": re.sub(r"[^A-Za-z0-9_.@-]", "_", user)[:64] or "unknown"}


class Desk:
    def __init__(self, common: Common | None, yes: bool = False) -> None:
        self._flags = flags = common or Common()
        if flags.data and flags.url:
            raise BadInput("--data and --url could be two exchanges; give one")
        self._url = None if flags.data else flags.url or os.environ.get("BELFRY_URL")
        # The default folder may be another exchange's than the one that is named.
        self._data = flags.data or (None if self._url or flags.kafka else _DEFAULT_DATA)
        self.terminal = STAND_IN.get(Terminal(flags.json, yes))

    def has_log(self) -> bool:
        return bool(self._flags.kafka or self._data)

    def read(self, look: Callable[[History], Awaitable[Result]]) -> Result:
        if not self.has_log():
            raise BadInput("this verb reads the log, which a URL does not reach; give --kafka HOSTS or --data DIR")
        data = None if self._flags.kafka else self._folder().path

        async def main() -> Result:
            async with open_history(Where(data, self._flags.kafka, self._flags.config)) as history:
                return await look(history)

        return cast(Result, service.run(main()))

    def call(self, method: str, path: str, body: object = None, **query: str | None) -> Any:
        response = self._checked(self.request(method, path, body, query))
        return response.json() if response.content else None

    def glance_at_orders(self, **query: str | None) -> list[dict[str, Any]] | None:
        """None if they cannot be had at once: an emergency control must not wait for a matcher that is down."""
        try:
            response = self.request("GET", "/v1/orders", None, query, _GLANCE_S)
        except Unanswered:
            return None
        return None if response.status_code == 503 else list(self._checked(response).json())

    def send(self, commands: Sequence[BaseCommand]) -> list[BaseEvent]:
        response = self._checked(self.request("POST", "/v1/commands", commands))
        if pending := response.headers.get("belfry-pending"):
            notice(f"partitions still to apply this, before any later order, once their matcher answers: {pending}")
        return decode_events(response.content)

    def do(self, wanted: BaseCommand) -> list[BaseEvent]:
        """Raises if the engine rejects it."""
        events = self.send([wanted])
        for event in events:
            if isinstance(event, Rejected) and event.command == wanted.__struct_config__.tag:
                cure = "; `belfry admin reopen` clears that" if "halted by a fault" in event.reason else ""
                raise Fatal(f"the exchange refused: {event.reason} (Rule {event.rule}){cure}")
        return events

    def request(
        self, method: str, path: str, body: object = None, query: Any = None, patience_s: float = _PATIENCE_S
    ) -> httpx.Response:
        """Tried once, since the operator should hear of trouble at once, and decide."""
        url, token, ca = self._locate()
        headers = {"Authorization": f"Bearer {token}", "Belfry-Events": "all", "Accept": JSON_LINES} | signed()
        params = {name: value for name, value in (query or {}).items() if value is not None}
        if "" in params.values():
            raise BadInput("a member or a symbol cannot be empty")
        content = None if body is None else encoder.encode(body)
        verify = trusting(ca) if url.lower().startswith("https") else False
        try:
            with httpx.Client(headers=headers, timeout=patience_s, trust_env=False, verify=verify) as client:
                return client.request(method, url.rstrip("/") + path, params=params, content=content)
        except (httpx.UnsupportedProtocol, httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError):
            raise BadInput("the URL must look like http://127.0.0.1:8080, and the token be one word") from None
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise Fatal(f"cannot reach the sequencer, so nothing was done: {error}") from None
        except httpx.TransportError as error:
            doubt = "" if method == "GET" else "; the request may still take effect"
            raise Unanswered(f"the sequencer did not answer ({type(error).__name__}){doubt}") from None

    def _checked(self, response: httpx.Response) -> httpx.Response:
        if not response.is_success:
            raise refusal(response)
        return response

    def _folder(self) -> DataFolder:
        if self._data is None:
            raise BadInput("this verb needs a sequencer, which --kafka does not reach; give --url URL or --data DIR")
        if not self._data.is_dir():
            raise BadInput(f"no exchange has run in {self._data}; say where it is with --data DIR or --url URL")
        return DataFolder(self._data)

    def _locate(self) -> tuple[str, str, str | None]:
        if self._url:
            if not (token := word_in("BELFRY_TOKEN")):
                raise BadInput("put the operator's token in BELFRY_TOKEN; on a command line, others could read it")
            return self._url, token, self._flags.ca
        folder = self._folder()
        try:
            return *folder.locate(), self._flags.ca or folder.certificate()
        except FileNotFoundError:
            raise Fatal(
                f"no exchange is running in {folder.path}; `belfry up --data {folder.path}` starts it"
            ) from None


class Unanswered(Fatal):
    """The request was sent, and no answer came."""
