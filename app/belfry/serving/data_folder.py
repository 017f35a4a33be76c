"""The files beside the log in `--data DIR`. Those that hold secrets can be read by their owner alone."""

import fcntl
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from secrets import token_hex
from typing import Any

from belfry_runtime.errors import BadInput, Fatal


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.endpoints = path / "endpoints.json"

    def make(self) -> None:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise BadInput(f"cannot use {self.path} as the data folder: {error.strerror}") from None

    @contextmanager
    def locked(self, name: str, wait: bool = False) -> Iterator[None]:
        """The kernel drops the lock however the process ends, so it is never stale."""
        self.make()
        with (self.path / f"{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                raise Fatal(
                    f"another Belfry {name} is already running in {self.path}; stop it, or give another --data"
                ) from None
            yield

    def is_locked(self, name: str) -> bool:
        try:
            with self.locked(name):
                return False
        except Fatal:
            return True

    def has_marketdata(self) -> bool:
        return any(self.is_locked(lock.stem) for lock in self.path.glob("replica-*.lock"))

    def endpoint(self, name: str) -> str:
        found = _read(self.endpoints).get(name) if self.endpoints.exists() else None
        if found is None:
            raise BadInput(f"{self.endpoints} does not say where `{name}` is; is the exchange running?")
        return str(found)

    def secret(self, name: str) -> str:
        """A random secret, the same on every start."""
        file = self.path / "secrets.json"
        with self.locked("secrets", wait=True):
            secrets: dict[str, str] = _read(file) if file.exists() else {}
            if name not in secrets:
                secrets[name] = token_hex(20)
                self._write(file, secrets)
        return secrets[name]

    def publish(self, endpoints: dict[str, Any]) -> None:
        with self.locked("secrets", wait=True):
            self._write(self.endpoints, (_read(self.endpoints) if self.endpoints.exists() else {}) | endpoints)

    @contextmanager
    def replica(self, endpoints: dict[str, Any], shard: str = "") -> Iterator[None]:
        """Publish a marketdata's endpoints while it runs. Each holds a lock, which shows whether it has died."""

        def leave() -> None:
            with suppress(OSError), self.locked("secrets", wait=True):
                self._list_replicas(shard, {})

        with ExitStack() as stack:
            stack.callback(leave)
            with self.locked("secrets", wait=True):
                name = next(each for n in count() if not self.is_locked(each := f"replica-{n}"))
                self._list_replicas(shard, {name: {"shard": shard, "endpoints": endpoints}})
                stack.enter_context(self.locked(name))
            yield

    def _list_replicas(self, shard: str, arriving: dict[str, Any]) -> None:
        """A shard has its latest live replica's addresses, and the channels of them all."""
        found = _read(self.endpoints) if self.endpoints.exists() else {}
        live = {name: each for name, each in found.get("replicas", {}).items() if self.is_locked(name)} | arriving
        if own := [each["endpoints"] for each in live.values() if each["shard"] == shard]:
            merged = own[-1] | {"channels": [row for each in own for row in each["channels"]]}
            found |= {shard: merged} if shard else merged
        self._write(self.endpoints, found | {"replicas": live})

    def locate(self) -> tuple[str, str]:
        """The running exchange's URL and operator token."""
        endpoints = _read(self.endpoints)
        if "http" not in endpoints:
            raise FileNotFoundError(f"{self.endpoints} names no sequencer yet")
        return endpoints["http"], endpoints["operator_token"]

    def certificate(self) -> str | None:
        return _read(self.endpoints).get("certificate") if self.endpoints.exists() else None

    def _write(self, file: Path, content: dict[str, Any]) -> None:
        with tempfile.NamedTemporaryFile("w", dir=self.path, delete=False) as draft:
            json.dump(content, draft, indent=2)
            draft.flush()
            os.fsync(draft.fileno())
        os.replace(draft.name, file)


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (ValueError, TypeError, PermissionError) as error:
        raise Fatal(f"cannot read {file}: {error}") from None
