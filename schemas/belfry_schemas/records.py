"""What is stored in the log. Every record starts with its format version; docs/architecture.md has the layouts."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Final, TypeVar
from zlib import crc32

import msgspec
from msgspec import Struct

from belfry_schemas.commands import Command
from belfry_schemas.editions import FIRST_EDITION
from belfry_schemas.feed_ids import BY_FEED_SYMBOL, partition_named_by
from belfry_schemas.ports import Port

# Commands, events and the matchers' snapshots are of format 2. Every other record is JSON, of format 1.
FORMAT_VERSION: Final = 1
LATEST_FORMAT: Final = 2
# Under Kafka's default limit of 1 MB, with room for headers.
MAX_PAYLOAD_BYTES: Final = 700_000
_OSI_SUFFIX_LENGTH: Final = 15

encoder: Final = msgspec.json.Encoder()


class Versioned(Struct):
    v: int


class NewerFormat(Exception):
    """A later release wrote this record. Skipping it would change history, so its reader must stop."""


Record = TypeVar("Record", bound=Versioned)


def decode_record(data: bytes, kind: type[Record], latest: int = FORMAT_VERSION) -> Record:
    try:
        record = msgspec.json.decode(data, type=kind)
    except msgspec.ValidationError:
        check_version(msgspec.json.decode(data, type=Versioned).v, latest)
        raise
    check_version(record.v, latest)
    return record


def check_version(version: int, latest: int) -> None:
    if version > latest:
        raise NewerFormat(f"the log has a record of format {version}; this release reads up to {latest}")


class Roots(dict[str, str]):
    """The underlying of each option root that differs from it, and the charter's `units`: all that places a symbol."""

    def __init__(self, units: Sequence[str] = ()) -> None:
        super().__init__()
        self.units = units


def partition_of(symbol: str, partitions: int, roots: dict[str, str] | None = None) -> int:
    """The hash named `crc32-root`. An option's OSI symbol hashes as its root, so it lands with its stock.

    `roots` gives the underlying of each root that differs from it, and that is hashed in its place. If it is a
    `Roots` with units, the hash is `ranges-root`: the last unit that starts at or before the name, or else the first.
    """
    root = symbol.strip().upper()
    if root.startswith(BY_FEED_SYMBOL) and len(root) > _OSI_SUFFIX_LENGTH:
        return partition_named_by(root.removeprefix(BY_FEED_SYMBOL)) % partitions
    if len(root) > _OSI_SUFFIX_LENGTH:
        root = root[:-_OSI_SUFFIX_LENGTH].strip()
    name = roots.get(root, root) if roots else root
    if isinstance(roots, Roots) and roots.units:
        return max(0, bisect_right(roots.units, name) - 1)
    return crc32(name.encode()) % partitions


class Charter(Struct, tag="charter"):
    """The facts that are fixed when an exchange is created. The first one in the log stands."""

    id: str
    partitions: int
    hash: str
    # A simulated clock runs at this distance from real time, and the operator may move it on.
    simulated_clock: bool
    clock_offset_ns: int
    # The edition of the rulebook that its first sequencer raises it to.
    edition: int = FIRST_EDITION
    # With the hash `ranges-root`, the first symbol of each partition.
    units: list[str] = []


class ClockMoved(Struct, tag="clock_moved"):
    clock_offset_ns: int


class Proposal(Struct):
    """A piece of a configuration file. Of two with one number, the first stands."""

    number: int
    # The whole file's digest.
    file: str
    by: str
    # Whether it is the file that the sequencers start with.
    is_own: bool
    commands: list[Command]


class Outcome(Struct):
    """Every partition has had a proposal."""

    number: int
    # Why, by the command's place.
    refused: dict[int, str]


class Configured(Struct, tag="configured", omit_defaults=True):
    """News of configuration files. It is one type, since release 0.1.0 passes over a new field but not a new type."""

    # As that release recorded them, once they were in the command log.
    commands: list[Command]
    proposal: Proposal | None = None
    outcome: Outcome | None = None
    # The digest of an earlier file that the operator has deployed again.
    reinstated: str = ""


class Credential(Struct, tag="credential"):
    """SHA-256 digests of a name's random secrets. Empty ones revoke it."""

    name: str
    role: str
    token_digest: str
    password_digest: str


class RootBound(Struct, tag="root_bound"):
    """From here on, an option root's commands go to its underlying's partition."""

    root: str
    underlying: str


class PortSet(Struct, tag="port"):
    """A port has been made, changed or, with no settings, removed."""

    name: str
    port: Port | None
    by_a_file: bool = False


class PortPassword(Struct, tag="port_password"):
    """The SHA-256 digest of a port's random password."""

    name: str
    digest: str


ExchangeEntry = Charter | ClockMoved | Configured | Credential | RootBound | PortSet | PortPassword


class ExchangeRecord(Versioned, omit_defaults=True):
    entry: ExchangeEntry
    # For a change of a port or a credential: who made it, and when by the exchange's clock.
    by: str = ""
    at_ns: int = 0
