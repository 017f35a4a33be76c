"""Flags that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from belfry.importers import Format

File = Annotated[str, Parameter(allow_leading_hyphen=True, help="Commands or market data, or - for standard input.")]
Output = Literal["jsonl", "table", "csv"]
RunOutput = Literal["jsonl", "table", "csv", "sbe"]
OutputFlag = Annotated[Output | None, Parameter(help="By default, a table on a terminal and JSON Lines in a pipe.")]
ConfigFile = Annotated[Path | None, Parameter(env_var="BELFRY_CONFIG", help="A TOML configuration file.")]
Url = Annotated[str | None, Parameter(env_var="BELFRY_URL", help="The sequencer, such as http://127.0.0.1:8080.")]
Data = Annotated[Path | None, Parameter(help="The running exchange's data folder.")]
Token = Annotated[str | None, Parameter(env_var="BELFRY_TOKEN", help="A bearer token, with --url.")]
TablesFolder = Annotated[Path | None, Parameter(help="Write trades.parquet and quotes.parquet in this folder.")]
Host = Annotated[str, Parameter(help="The address to listen on.")]
Ca = Annotated[str | None, Parameter(env_var="BELFRY_CA", help="A PEM file of the certificates to trust for https.")]
HealthPort = Annotated[int | None, Parameter(help="A port for /healthz, /readyz and /metrics, without credentials.")]
Clock = Annotated[
    str | None, Parameter(help="A new exchange's Eastern time, such as 2016-06-01T10:00:00. It then runs on.")
]
Partitions = Annotated[int | None, Parameter(help="A new exchange's partition count. 4 unless configured.")]
Ordinal = Annotated[
    str | None,
    Parameter(env_var="BELFRY_ORDINAL", help="A StatefulSet pod's name or number. Its index is that modulo COUNT."),
]
Postgres = Annotated[
    str | None,
    Parameter(env_var="BELFRY_POSTGRES", help="A DSN, file:PATH of one, or none. By default, Postgres is embedded."),
]


@Parameter(name="*")
@dataclass
class Where:
    data: Annotated[Path | None, Parameter(help="The folder of the embedded log, endpoints.json and secrets.")] = None
    kafka: Annotated[
        str | None, Parameter(env_var="BELFRY_KAFKA", help="Kafka's host:port, used in place of the embedded log.")
    ] = None
    config: ConfigFile = None


@Parameter(name="*")
@dataclass
class Reach:
    """The way to a running exchange: its folder, or else its address and a token."""

    data: Data = None
    url: Url = None
    token: Token = None
    ca: Ca = None


@Parameter(name="*")
@dataclass
class Reading:
    """What a file may not say about itself."""

    format: Annotated[Format | None, Parameter(help="The file's format. Guessed when absent.")] = None
    encoding: Annotated[str | None, Parameter(help="Its code page, such as cp1252, if it is not Unicode.")] = None
    dates: Annotated[Literal["dmy", "mdy"] | None, Parameter(help="How to read a date such as 01/06/2016.")] = None
    symbols: Annotated[
        list[str] | None, Parameter(alias="--symbol", help="Of market data, only these, such as AAPL,MSFT.")
    ] = None
    order_book: Annotated[
        Path | None, Parameter(help="LOBSTER's order book file, if it is not beside the message file.")
    ] = None


@Parameter(name="*")
@dataclass
class Range:
    partition: Annotated[int | None, Parameter(help="One partition. Without it, each in turn.")] = None
    from_offset: Annotated[int | None, Parameter(help="The first command record.")] = None
    to_offset: Annotated[int | None, Parameter(help="The last one.")] = None
    from_time: Annotated[str | None, Parameter(help="Eastern, with a date or on the log's last day.")] = None
    to_time: Annotated[str | None, Parameter(help="The same, for the end.")] = None
    to_seq: Annotated[int | None, Parameter(help="The last command, which may be inside a record.")] = None


@Parameter(name="*")
@dataclass
class Filters:
    symbol: Annotated[str | None, Parameter(help="Only this symbol's events.")] = None
    member: Annotated[str | None, Parameter(help="Only this member's.")] = None
    order: Annotated[str | None, Parameter(help="Only this order's, by its id and through any replace.")] = None
    settings: Annotated[bool, Parameter(help="Also the confirmations of changed settings.")] = False


@Parameter(name="*")
@dataclass
class Entrance:
    """The sequencer's flags."""

    host: Host = "127.0.0.1"
    http_port: Annotated[int, Parameter(help="0 picks a free port.")] = 8080
    fix_port: Annotated[int, Parameter(help="For FIX 4.2 order entry.")] = 9001
    clock: Clock = None
    partitions: Partitions = None
    around_the_clock: Annotated[bool, Parameter(help="Trade at all hours, as if it were always midday.")] = False
    boe_port: Annotated[int, Parameter(help="For Binary Order Entry. By default, a free one.")] = 0


@Parameter(name="*")
@dataclass
class Conditions:
    """How badly a simulated market behaves."""

    delay_ms: Annotated[int, Parameter(help="How long it takes over each answer.")] = 0
    fade_pct: Annotated[int, Parameter(help="How often its quote is gone by the time an order arrives.")] = 0
    outage: Annotated[
        tuple[float, float] | None,
        Parameter(help="Two numbers of seconds: it runs for the first, is down for the second, and repeats."),
    ] = None


@Parameter(name="*")
@dataclass
class Outlets:
    """The market-data service's flags."""

    postgres: Postgres = None
    feed_port: Annotated[int, Parameter(help="For Bats One.")] = 9002
    pitch_port: Annotated[int, Parameter(help="For PITCH over TCP.")] = 9003
