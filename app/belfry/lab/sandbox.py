"""`belfry up` in a process of its own, for a test."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Final, Self

import httpx

from belfry.client import Client
from belfry.exchange import AnyCommand, packed_commands
from belfry_runtime.errors import Fatal
from belfry_runtime.gateway import SBE, refusal, trusting
from belfry_schemas.events import BaseEvent
from belfry_schemas.traffic import decode_events

_DEFAULTS: Final = dict.fromkeys(("--http-port", "--fix-port", "--feed-port", "--pitch-port"), "0")
_DEFAULTS["--clock"] = "2016-06-01T10:00:00"
_PATIENCE_S: Final = 120


class Sandbox:
    """Use it in a `with`. `endpoints` is its endpoints.json, `data` its folder, and `url` its HTTP address."""

    def __init__(self, folder: Path, *flags: str | Path) -> None:
        self.data, self.log = folder / "data", folder / "belfry.log"
        given = {str(flag).partition("=")[0] for flag in flags}
        defaults = [word for pair in _DEFAULTS.items() if pair[0] not in given for word in pair]
        self._command = [sys.executable, "-m", "belfry", "up", "--data", str(self.data), *defaults, *map(str, flags)]

    def __enter__(self) -> Self:
        # Such as BELFRY_KAFKA, with which a test would write to a real exchange's log.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("BELFRY_")}
        with self.log.open("wb") as log:
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            )
        try:
            ready, give_up = self.data / "endpoints.json", time.monotonic() + _PATIENCE_S
            while not ready.exists():
                if self._process.poll() is not None or time.monotonic() > give_up:
                    raise Fatal(f"the exchange did not start:\n{self.log.read_text(errors='replace')[-3000:]}")
                time.sleep(0.02)
            self.endpoints: dict[str, Any] = json.loads(ready.read_bytes())
            self.url: str = self.endpoints["http"]
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        try:
            self._process.wait(_PATIENCE_S)
        finally:
            self._process.kill()

    def token(self, member: str | None = None) -> str:
        """A member's, or with none the operator's."""
        return str(self.endpoints["members"][member]["token"] if member else self.endpoints["operator_token"])

    def client(self, member: str | None = None) -> Client:
        return Client(self.url, self.token(member), ca=self.endpoints.get("certificate"))

    def send(self, *commands: AnyCommand) -> list[BaseEvent]:
        """As the operator, who may act for any member, halt a symbol or move the clock on."""
        headers = {
            "Authorization": f"Bearer {self.token()}",
            "Content-Type": SBE,
            "Accept": SBE,
            "Belfry-Events": "all",
        }
        with httpx.Client(trust_env=False, verify=trusting(self.endpoints.get("certificate")), timeout=60) as http:
            response = http.post(f"{self.url}/v1/commands", content=packed_commands(commands), headers=headers)
        if not response.is_success:
            raise refusal(response)
        return decode_events(response.content)
