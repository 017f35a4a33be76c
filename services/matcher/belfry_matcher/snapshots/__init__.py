"""A partition's state as the schema of `belfry_schemas.snapshot`, and back."""

from collections.abc import Callable
from typing import Final, NamedTuple

import msgspec

from belfry_matcher.engine.core import Engine
from belfry_matcher.snapshots import restoring, saving
from belfry_runtime.snapshots.image import UnknownState
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.snapshot import SNAPSHOT_VERSION, Snapshot, StoredProgress

_VERSIONED: Final = b'{"v":'


class State(NamedTuple):
    engine: Engine
    progress: StoredProgress
    # Gives the members' accounts, which follow a newline. An export has none, nor has format 1.
    accounts: Callable[[], bytes] = bytes


class _Codec:
    version = SNAPSHOT_VERSION

    def freeze(self, state: State) -> bytes:
        snapshot = Snapshot(SNAPSHOT_VERSION, saving.stored(state.engine.system), state.progress)
        return b"\n".join([msgspec.json.encode(snapshot), state.accounts()])

    def thaw(self, image: bytes) -> State:
        accounts = b""
        if image.startswith(_VERSIONED):
            image, _, accounts = image.partition(b"\n")
            try:
                snapshot = msgspec.json.decode(image, type=Snapshot)
            except msgspec.ValidationError as error:
                raise UnknownState(str(error)) from None
            if snapshot.v > SNAPSHOT_VERSION:
                raise UnknownState(f"format {snapshot.v}")
            if snapshot.system.edition > LATEST_EDITION:
                raise UnknownState(f"edition {snapshot.system.edition} of the rulebook")
        else:
            from belfry_matcher.snapshots import format_1

            snapshot = format_1.read(image)
        return State(restoring.restored(snapshot.system), snapshot.progress, lambda: accounts)


CODEC: Final = _Codec()


def freeze(engine: Engine) -> bytes:
    return CODEC.freeze(State(engine, StoredProgress()))


def thaw(image: bytes) -> Engine:
    return CODEC.thaw(image).engine
