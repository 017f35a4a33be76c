"""The settings. Whatever can change an outcome reaches the engine as commands."""

from datetime import date
from hashlib import sha256
from ipaddress import IPv4Address
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field

from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand, Edition, Settings
from belfry_schemas.editions import FIRST_EDITION, LATEST_EDITION
from belfry_schemas.events import BaseEvent, Rejected
from belfry_schemas.fields import OPTIONS_VENUES, ROUTER_MEMBER, STOCK_VENUES
from belfry_schemas.osi import canonical
from belfry_schemas.ports import Port, PortName
from belfry_schemas.reading import BadCommand, read_fields


class Section(Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class ExchangeConfig(Section):
    name: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}$")] = "belfry"
    partitions: Annotated[int, Meta(ge=1, le=255)] | None = None
    # The first symbol of each partition, in place of a hash. A partition is a unit on the feeds and on BOE.
    units: Annotated[list[Annotated[str, Meta(pattern=r"^[A-Z0-9.]{1,8}$")]], Meta(max_length=255)] = []
    around_the_clock: bool = False
    # Each is true by default only if the file names no instruments, or no members.
    list_on_first_use: bool | None = None
    admit_on_first_use: bool | None = None
    seed: Annotated[int, Meta(ge=0, le=10**18)] = 0
    # Whether to work out Price Bands and Rule 201 here, for want of a securities information processor.
    processor: bool = False
    # Of the rulebook. By default the latest, except that separate services leave an older exchange where it is.
    edition: Annotated[int, Meta(ge=FIRST_EDITION, le=LATEST_EDITION)] | None = None

    def __post_init__(self) -> None:
        if self.units != sorted(set(self.units)):
            raise ValueError("`units` must be in alphabetical order, each once")
        if self.units and self.partitions not in (None, len(self.units)):
            raise ValueError(f"`units` makes {len(self.units)} partitions, not {self.partitions}")


class Center(Section):
    """The router's FIX session with another trading center."""

    address: Annotated[str, Meta(pattern=r"^.+:[0-9]{1,5}$")]
    sender: str = ROUTER_MEMBER
    target: str | None = None
    # The name of the environment variable that holds the password, which never goes in this file.
    password_variable: str | None = None
    tls: bool = False
    ca: str | None = None


class RouterConfig(Section):
    timeout_s: Annotated[int, Meta(ge=2, le=3600)] = 30
    centers: dict[str, Center] = {}
    tables: dict[str, list[str]] = {}
    # The fields of a `risk_limits` command: for everyone, and by member.
    limits: dict[str, Any] = {}
    members: dict[str, dict[str, Any]] = {}


class Access(Section):
    """What a member may do through a sequencer."""

    commands_per_second: Annotated[int, Meta(ge=1)] = 100_000
    max_qty: Annotated[int, Meta(ge=1)] = 999_999
    max_open_orders: Annotated[int, Meta(ge=0)] = 1_000_000
    cancel_on_disconnect: bool = False


class AccessConfig(Access):
    members: dict[str, dict[str, Any]] = {}

    def of(self, member: str) -> Access:
        defaults = {name: getattr(self, name) for name in Access.__struct_fields__}
        return msgspec.convert(defaults | self.members.get(member, {}), Access)


# Zero takes a free one.
TcpPort = Annotated[int, Meta(ge=0, le=65_535)]


class Multicast(Section):
    """A feed's groups. Each line has one for real time and one for messages sent again. The B line is optional."""

    group: str
    gap_group: str
    b_group: str | None = None
    b_gap_group: str | None = None
    # A PITCH unit's port is this plus its number, and a Bats One shard's is this plus its index.
    port: Annotated[int, Meta(ge=1, le=65_280)] | None = None
    proxy_port: TcpPort = 0

    def __post_init__(self) -> None:
        if (self.b_group is None) != (self.b_gap_group is None):
            raise ValueError("give both `b_group` and `b_gap_group`, or neither")
        try:
            groups = [IPv4Address(group) for pair in self.lines().values() for group in pair]
        except ValueError as error:
            raise ValueError(f"a group is an address such as 239.192.0.1, with no port ({error})") from None
        if len(set(groups)) < len(groups):
            raise ValueError("its groups must all differ")

    def lines(self) -> dict[str, tuple[str, str]]:
        lines = {"A": (self.group, self.gap_group)}
        if self.b_group is not None and self.b_gap_group is not None:
            lines["B"] = (self.b_group, self.b_gap_group)
        return lines


class PitchMulticast(Multicast):
    # Unless it is zero, a unit's spin server is on this plus its number.
    spin_port: Annotated[int, Meta(ge=0, le=65_280)] = 0


class FeedLogin(Section):
    sub_id: Annotated[str, Meta(pattern=r"^[!-~]{1,4}$")]
    user: Annotated[str, Meta(pattern=r"^[!-~]{1,4}$")]
    password_variable: str


class MarketDataConfig(Section):
    # The name of the environment variable that holds the feeds' password. Without one, they are open to all.
    password_variable: str | None = None
    # By venue, where its PITCH goes over UDP.
    udp: dict[str, str] = {}
    multicast_interface: str = "127.0.0.1"
    multicast_ttl: Annotated[int, Meta(ge=0, le=255)] = 16
    # Any of the channels below turns it on too.
    daily_cycle: bool = False
    pitch: dict[str, PitchMulticast] = {}
    bats_one: dict[str, Multicast] = {}
    # By venue, the port of its server.
    top: dict[str, TcpPort] = {}
    ascii_pitch: dict[str, TcpPort] = {}
    auction_feed: dict[str, TcpPort] = {}
    # The lines that this process sends, so that two replicas can have one each.
    lines: Literal["A", "B", "AB"] = "AB"
    # For the channel table, where subscribers reach this process by another name than it listens on.
    public_host: str | None = None
    # Who may use the channels' servers. With none, anyone who has the feeds' password may.
    logins: list[FeedLogin] = []

    def __post_init__(self) -> None:
        self.bats_one = {name.lower(): each for name, each in self.bats_one.items()}
        if self.bats_one.keys() - {"summary", "premium"}:
            raise ValueError("`bats_one` has the tables `summary` and `premium`")
        offered = {"pitch": (*STOCK_VENUES, *OPTIONS_VENUES), "top": STOCK_VENUES, "ascii_pitch": STOCK_VENUES}
        for name, venues in (offered | {"auction_feed": ("BZX",)}).items():
            setattr(self, name, {venue.upper(): each for venue, each in getattr(self, name).items()})
            for venue in getattr(self, name).keys() - set(venues):
                raise ValueError(f"`{name}` is for {', '.join(venues)}, not {venue}")
        if len({each.user for each in self.logins}) < len(self.logins):
            raise ValueError("each of `logins` needs its own `user`")

    def has_daily_cycle(self) -> bool:
        return self.daily_cycle or any((self.pitch, self.bats_one, self.top, self.ascii_pitch, self.auction_feed))


class KafkaConfig(Section):
    tls: bool = False
    # PEM files: the authorities to trust in place of the system's, and a client certificate.
    ca: str | None = None
    certificate: str | None = None
    key: str | None = None
    # With a username, clients log on by SASL.
    username: str | None = None
    mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"] = "SCRAM-SHA-512"
    password_variable: str = "BELFRY_KAFKA_PASSWORD"
    # Of what this process writes. Readers take either.
    compression: Literal["none", "zstd"] = "none"


class SnapshotConfig(Section):
    """One is taken after this much log or this much time, whichever comes first."""

    every_mb: Annotated[int, Meta(ge=1)] = 80
    every_s: Annotated[int, Meta(ge=1)] = 300


class ShutdownConfig(Section):
    """Both count from SIGTERM."""

    # How long a sequencer or marketdata goes on serving, unready, so that a load balancer can stop sending to it.
    drain_s: Annotated[float, Meta(ge=0, le=3600)] = 0
    # By then the process has ended, however far its orderly stop has got.
    limit_s: Annotated[float, Meta(ge=1, le=7200)] = 50

    def __post_init__(self) -> None:
        if self.limit_s <= self.drain_s:
            raise ValueError("`limit_s` includes `drain_s`, so it must be longer")


class DiskConfig(Section):
    """The embedded log's."""

    reserve_mb: Annotated[int, Meta(ge=0)] = 32


class ArchiveConfig(Section):
    # A folder, or s3://BUCKET/PREFIX. With one, each day is archived when it has closed.
    location: Annotated[str, Meta(min_length=1)] | None = None
    # Records stay in the log for this many days after the day on which they were archived.
    keep_days: Annotated[int, Meta(ge=0, le=36_500)] = 3
    trim: bool = True
    # Volumes of earlier days have been deleted, and are not looked for.
    first_day: date | None = None
    every_s: Annotated[int, Meta(ge=1, le=86_400)] = 60
    # Of an S3 store. Its keys come from the AWS SDK's usual places, and never from this file.
    endpoint: Annotated[str, Meta(pattern=r"^https?://[^@\s]+$")] | None = None
    region: str | None = None

    def __post_init__(self) -> None:
        if self.location and "://" in self.location and not self.location.startswith("s3://"):
            raise ValueError("`location` is a folder or s3://BUCKET/PREFIX; an S3 store's address goes in `endpoint`")


class Tls(Section):
    """PEM files. With them, every listener speaks TLS."""

    certificate: str
    key: str


class Config(Section):
    access: AccessConfig = field(default_factory=AccessConfig)
    marketdata: MarketDataConfig = field(default_factory=MarketDataConfig)
    kafka: KafkaConfig = field(default_factory=KafkaConfig)
    snapshots: SnapshotConfig = field(default_factory=SnapshotConfig)
    shutdown: ShutdownConfig = field(default_factory=ShutdownConfig)
    disk: DiskConfig = field(default_factory=DiskConfig)
    archive: ArchiveConfig = field(default_factory=ArchiveConfig)
    tls: Tls | None = None
    exchange: ExchangeConfig = field(default_factory=ExchangeConfig)
    router: RouterConfig = field(default_factory=RouterConfig)
    ports: dict[PortName, Port] = {}
    # Each table holds the fields of a `venue`, `member` or `instrument` command.
    venues: dict[str, dict[str, Any]] = {}
    members: dict[str, dict[str, Any]] = {}
    instruments: dict[str, dict[str, Any]] = {}
    # Each entry holds the fields of a `risk_monitor` or `position_limit` command.
    risk_monitor: list[dict[str, Any]] = []
    position_limits: list[dict[str, Any]] = []

    def check_ports(self) -> None:
        is_closed = (
            bool(self.members) if self.exchange.admit_on_first_use is None else not self.exchange.admit_on_first_use
        )
        for name, port in self.ports.items():
            if is_closed and port.member not in self.members:
                raise BadInput(f"[ports.{name}]: {port.member} is not one of the members")
            for copied in port.copies:
                other = self.ports.get(copied)
                if other is not None and (other.member, other.venue) != (port.member, port.venue):
                    raise BadInput(f"[ports.{name}]: it cannot copy {copied}, which has another member or venue")

    def digest(self) -> str:
        """Of all that it proposes to the log. Comments, spelling and the settings of a process make no difference."""
        parts = [*self.commands(), *self.ports.items()]
        return sha256(b"".join(sorted(msgspec.json.encode(each, order="sorted") for each in parts))).hexdigest()[:32]

    def commands(self, with_router: bool = True) -> list[BaseCommand]:
        exchange, router = self.exchange, self.router
        lists, admits = exchange.list_on_first_use, exchange.admit_on_first_use
        settings = Settings(
            not self.instruments if lists is None else lists,
            not self.members if admits is None else admits,
            exchange.seed,
            self.router.timeout_s if with_router else 0,
            exchange.processor,
        )
        venues: dict[str, dict[str, Any]] = {venue: {} for venue in (*STOCK_VENUES, *OPTIONS_VENUES)}
        venues |= {venue.upper(): fields for venue, fields in self.venues.items()}
        always_open = {"around_the_clock": exchange.around_the_clock}
        return [
            *([Edition(exchange.edition)] if exchange.edition else []),
            settings,
            *_commands("venues", "venue", "venue", {name: always_open | fields for name, fields in venues.items()}),
            *_commands("members", "member", "member", self.members),
            *_commands("instruments", "instrument", "symbol", self.instruments),
            *_entries("risk_monitor", "risk_monitor", self.risk_monitor),
            *_entries("position_limits", "position_limit", self.position_limits),
            *_commands(
                "router.tables",
                "routing_table",
                "name",
                {name: {"centers": each} for name, each in router.tables.items()},
            ),
            *_commands(
                "router", "risk_limits", "note", {"limits": router.limits} if router.limits and with_router else {}
            ),
            *_commands("router.members", "risk_limits", "member", router.members if with_router else {}),
        ]


def _commands(section: str, kind: str, key: str, tables: dict[str, dict[str, Any]]) -> list[BaseCommand]:
    commands = []
    for name, fields in tables.items():
        try:
            commands.append(read_fields(fields | {"type": kind, key: name}))
        except BadCommand as error:
            raise BadInput(f"[{section}.{name}]: {error}") from None
    return commands


def _entries(section: str, kind: str, tables: list[dict[str, Any]]) -> list[BaseCommand]:
    """Those that name no member come first, since an exemption needs its class's limit."""
    commands: dict[tuple[object, ...], BaseCommand] = {}
    for place, fields in enumerate(tables, 1):
        try:
            command = read_fields(fields | {"type": kind})
        except BadCommand as error:
            raise BadInput(f"[[{section}]] number {place}: {error}") from None
        names = [getattr(command, name, None) for name in ("member", "account", "venue", "name")]
        subject = (*names, canonical(getattr(command, "symbol", None) or ""))
        if commands.setdefault(subject, command) is not command:
            raise BadInput(f"[[{section}]] number {place} restates an earlier one")
    return [commands[subject] for subject in sorted(commands, key=lambda each: each[0] is not None)]


def check_configuration(events: list[BaseEvent]) -> None:
    """Stop if the engine refused one of the configuration's commands."""
    for event in events:
        if isinstance(event, Rejected):
            raise BadInput(refusal_text(event))


def refusal_text(event: Rejected) -> str:
    what = f"{event.command} {event.symbol or event.member or event.venue or ''}".strip()
    return f"the configuration's {what} was refused: {event.reason}"
