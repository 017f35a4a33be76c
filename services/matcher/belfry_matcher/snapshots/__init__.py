"""A partition's state as the schema of `belfry_schemas.snapshot`, and back."""

from typing import Final, NamedTuple

import msgspec

from belfry_matcher.engine.core import Engine
from belfry_matcher.snapshots import restoring, saving
from belfry_runtime.snapshots.image import UnknownState
from belfry_schemas.snapshot import SNAPSHOT_VERSION, Snapshot, StoredProgress

_VERSIONED: Final = b'{"v":'


class State(NamedTuple):
    engine: Engine
    progress: StoredProgress


class _Codec:
    version = SNAPSHOT_VERSION

    def freeze(self, state: State) -> bytes:
        return msgspec.json.encode(Snapshot(SNAPSHOT_VERSION, saving.stored(state.engine.system), state.progress))

    def thaw(self, image: bytes) -> State:
        if image.startswith(_VERSIONED):
            try:
                snapshot = msgspec.json.decode(image, type=Snapshot)
            except msgspec.ValidationError as error:
                raise UnknownState(str(error)) from None
            if snapshot.v > SNAPSHOT_VERSION:
                raise UnknownState(f"format {snapshot.v}")
        else:
            from belfry_matcher.snapshots import format_1

            snapshot = format_1.read(image)
        return State(restoring.restored(snapshot.system), snapshot.progress)


CODEC: Final = _Codec()


def freeze(engine: Engine) -> bytes:
    return CODEC.freeze(State(engine, StoredProgress()))


def thaw(image: bytes) -> Engine:
    return CODEC.thaw(image).engine
