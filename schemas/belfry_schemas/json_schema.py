"""Writes the JSON Schema files: `python -m belfry_schemas.json_schema DIR`."""

import sys
from pathlib import Path

import msgspec

from belfry_schemas.commands import Command
from belfry_schemas.events import Event
from belfry_schemas.records import ExchangeRecord
from belfry_schemas.snapshot import Snapshot, StoredOrder
from belfry_schemas.traffic import CommandRecord, EventHeader


def documents() -> dict[str, bytes]:
    kinds = {
        "command": Command,
        "event": Event,
        "command-record": CommandRecord,
        "event-header": EventHeader,
        "exchange-record": ExchangeRecord,
        "snapshot": Snapshot,
        "snapshot-order": StoredOrder,
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": msgspec.json.format(msgspec.json.encode(dialect | msgspec.json.schema(kind))) + b"\n"
        for name, kind in kinds.items()
    }


if __name__ == "__main__":
    for name, document in documents().items():
        Path(sys.argv[1], name).write_bytes(document)
