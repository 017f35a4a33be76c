"""The flags of `belfry admin`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Group, Parameter

from belfry.cli.flags import Ca, ConfigFile

_WHERE = Group("Where the exchange is", sort_key=9)

Member = Annotated[str, Parameter(help="A member, such as AAAA.")]
OnlyMember = Annotated[str | None, Parameter(help="Only this member's.")]
Symbol = Annotated[str, Parameter(help="A stock, or an option series in quotes.")]
OnlySymbol = Annotated[str | None, Parameter(help="Only in this symbol.")]
ExecId = Annotated[int, Parameter(help="The trade, as `fills` and `reviews` list it.")]
PortName = Annotated[str, Parameter(help="The port's name.")]
Yes = Annotated[bool, Parameter(alias="-y", help="Do not ask first.")]


@Parameter(name="*")
@dataclass
class Common:
    json: Annotated[bool, Parameter(help="Print JSON Lines, for a program.")] = False
    data: Annotated[Path | None, Parameter(group=_WHERE, help="Its data folder. By default, ./belfry-data.")] = None
    url: Annotated[
        str | None, Parameter(group=_WHERE, help="A sequencer, or set BELFRY_URL. The token goes in BELFRY_TOKEN.")
    ] = None
    ca: Annotated[Ca, Parameter(group=_WHERE)] = None
    kafka: Annotated[
        str | None, Parameter(group=_WHERE, env_var="BELFRY_KAFKA", help="Kafka's host:port, if the log is there.")
    ] = None
    config: Annotated[ConfigFile, Parameter(group=_WHERE)] = None


@Parameter(name="*")
@dataclass
class Registration:
    firm: Annotated[str | None, Parameter(help="The firm that it belongs to, for match trade prevention.")] = None
    market_maker: Annotated[str | None, Parameter(help="`yes` for all symbols, or some, such as AAPL,MSFT.")] = None
    market_maker_venue: Annotated[str | None, Parameter(help="Where it must quote stocks. By default, BZX.")] = None
    retail_member: Annotated[bool, Parameter(help="It may send retail orders.")] = False


@Parameter(name="*")
@dataclass
class LimitChanges:
    credit_limit: Annotated[str | None, Parameter(help="Dollars routed in a day, gross.")] = None
    net_limit: Annotated[str | None, Parameter(help="The same, net.")] = None
    max_qty: Annotated[str | None, Parameter(help="The size of one route.")] = None
    max_notional: Annotated[str | None, Parameter(help="The dollars of one route.")] = None
    max_price_away_pct: Annotated[str | None, Parameter(help="How far through a stock's last sale.")] = None
    max_option_price_away_pct: Annotated[str | None, Parameter(help="The same, for an option.")] = None
    max_routes_per_second: Annotated[str | None, Parameter(help="A burst.")] = None
    max_duplicates: Annotated[str | None, Parameter(help="Orders alike within a second.")] = None
    restricted: Annotated[str | None, Parameter(help="Symbols not to route, such as AAPL,MSFT; '' for none.")] = None
    suspended: Annotated[Literal["yes", "no"] | None, Parameter(help="Whether to route nothing at all.")] = None
    note: Annotated[str | None, Parameter(help="Why, for the record.")] = None
