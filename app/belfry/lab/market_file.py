"""Reading a market file, and applying `--set` to it or to the exchange's configuration."""

import datetime
import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, Final, TypeVar

import msgspec

from belfry.lab.agenda import span_ns
from belfry.lab.settings import KINDS, Away, Group, Market, Own, Scenario, Table
from belfry_runtime.config import Config
from belfry_runtime.errors import BadInput
from belfry_runtime.market_calendar import calendar_for
from belfry_runtime.missing_files import unreadable
from belfry_runtime.text_files import decode_line, line_blocks, unzipped_chunks
from belfry_schemas.fields import SISTER_VENUES
from belfry_schemas.reading import field_name, suggestion
from belfry_schemas.times import eastern_ns, parse_time

MARKET_SECTIONS: Final = ("market", "traders", "away")
_EXCHANGE_SECTIONS: Final = ("exchange", "venues", "members", "instruments", "router")
_MOST_TRADERS: Final = 100_000
Kind = TypeVar("Kind", bound=Table)
# The names that lead to a setting, and its new value.
Change = tuple[list[str], object]


def read_changes(texts: Sequence[str]) -> list[Change]:
    changes: list[Change] = []
    known = (*MARKET_SECTIONS, *_EXCHANGE_SECTIONS, "strategy")
    for text in texts:
        path, equals, spelled = (part.strip() for part in text.partition("="))
        names = path.split(".")
        if not (equals and spelled and len(names) > 1 and all(names)):
            raise BadInput(f"--set takes a setting and its value, such as market.tick=0.05, and not {text[:80]!r}")
        names[0] = field_name(names[0])
        if names[0] not in known:
            raise BadInput(f"--set {path}: a setting starts with one of {', '.join(known)}")
        value: object = spelled
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            value = tomllib.loads(f"value = {spelled}", parse_float=Decimal)["value"]
        changes.append((names, value))
    return changes


def _change(tables: dict[str, Any], names: list[str], value: object) -> None:
    for name in names[:-1]:
        tables = tables.setdefault(_spelling_in(tables, name), {})
        if not isinstance(tables, dict):
            raise BadInput(f"`{name}` is not a table")
    tables[_spelling_in(tables, field_name(names[-1]))] = value


def _spelling_in(table: dict[str, Any], name: str) -> str:
    return next((key for key in table if field_name(key) == field_name(name)), name)


def changed_config(config: Config, changes: list[Change]) -> Config:
    for names, value in [each for each in changes if each[0][0] in _EXCHANGE_SECTIONS]:
        try:
            tables = msgspec.to_builtins(config, builtin_types=[Decimal])
            _change(tables, names, value)
            config = msgspec.convert(tables, Config)
            config.commands()
        except (BadInput, msgspec.ValidationError) as error:
            raise BadInput(f"--set {'.'.join(names)}: {str(error).replace('`$.', '`')}") from None
    return config


def load_scenario(path: Path | None, changes: list[Change]) -> Scenario:
    """A file that names any traders, or any away markets, names them all."""
    source = str(path)
    try:
        tables = {} if path is None else _tidy(_read(path), MARKET_SECTIONS, "")
        tables.setdefault("traders", {kind: {} for kind in KINDS if kind != "strategy"})
        tables.setdefault("away", {"NASDAQ": {}, "NYSE": {}})
        scenario = _scenario(tables, path)
        if wanted := [each for each in changes if each[0][0] in MARKET_SECTIONS]:
            source = "--set"
            for names, value in wanted:
                _change(tables, names, value)
            scenario = _scenario(tables, path)
    except OSError as error:
        raise unreadable(source, error) from None
    except RecursionError:
        raise BadInput(f"{source}: its values are nested too deeply") from None
    except (BadInput, ValueError) as error:
        raise BadInput(f"{source}: {error}") from None
    return scenario


def _read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        blocks = line_blocks(unzipped_chunks(file.read))
        text = "\n".join(decode_line(line) for _, block in blocks for line in block.split(b"\n"))
    try:
        tables = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        # Escaped, since the cause is often a character that cannot be seen.
        place = re.search(r"at line (\d+)", str(error))
        shown = f": {text.split(chr(10))[int(place[1]) - 1][:80]!a}" if place else ""
        raise BadInput(f"this is not TOML. {error}{shown}") from None
    if not tables:
        raise BadInput("it has no settings; for the default market, leave out --market")
    return tables


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadInput(f"`{where}` must be a table, headed [{where}]")
    return value


def _tidy(table: dict[str, Any], known: Sequence[str], prefix: str) -> dict[str, Any]:
    """A setting may be spelled in any case."""
    tidy = {}
    for spelling, value in table.items():
        key = field_name(spelling)
        if not prefix and key in _EXCHANGE_SECTIONS and isinstance(value, dict):
            raise BadInput(f"[{key}] is one of the exchange's settings, which go in the file for --config")
        if key not in known:
            hint = suggestion(key, known) or f"; use one of {', '.join(known)}"
            raise BadInput(f"`{prefix}{spelling[:60]}` is not a setting{hint}")
        if key in tidy:
            raise BadInput(f"`{prefix}{key}` is given twice, in different spellings")
        tidy[key] = value
    return tidy


def _convert(table: object, kind: type[Kind], where: str) -> Kind:
    fields = _tidy(_table(table, where), kind.__struct_fields__, f"{where}.")
    for name, value in fields.items():
        if name == "venues":
            words = value.replace(",", " ").split() if isinstance(value, str) else value
            fields[name] = [*{str(each).strip().upper(): 0 for each in words}] if isinstance(words, list) else words
        elif isinstance(value, Decimal | datetime.time) or (name == "latency" and type(value) is int):
            fields[name] = str(value)
        elif isinstance(value, str):
            fields[name] = value.strip().upper() if name in ("symbol", "listing") else value.strip()
    try:
        settings = msgspec.convert(fields, kind, strict=False)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        name = re.split(r"\W", place)[0]
        given = f" cannot be {str(fields[name])[:60]!r}" if name in fields else ""
        problem = "use a name in the letters A to Z, such as ZVZZT or NYSE" if "regex" in problem else problem
        raise BadInput(f"`{where}{'.' * bool(name)}{name}`{given}: {problem}") from None
    try:
        span_ns(getattr(settings, "latency", "0"))
    except BadInput as error:
        raise BadInput(f"`{where}.latency`: {error}") from None
    return settings


def _group(name: str, table: object, path: Path | None) -> Group:
    where = f"traders.{name}"
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,30}", name):
        raise BadInput(f"[{where}]: a group's name is 1 to 30 letters, digits, `_` or `-`")
    fields = dict(_table(table, where))
    kind = field_name(str(fields.pop(_spelling_in(fields, "kind"), name)))
    if kind not in KINDS:
        hint = suggestion(kind, KINDS) or f"; give `kind` as one of {', '.join(KINDS)}"
        raise BadInput(f"[{where}]: `{kind[:60]}` is not a kind of trader{hint}")
    group = _convert(fields, KINDS[kind], where)
    if isinstance(group, Own) and path is not None:
        group.file = str(path.parent / group.file)
    return group


def moment_on(day: datetime.date, text: str, name: str) -> int:
    try:
        return parse_time(text, eastern_ns(day, 12, 0))
    except ValueError as error:
        raise BadInput(f"{name}: {error}") from None


def _scenario(tables: dict[str, Any], path: Path | None) -> Scenario:
    market = _convert(tables.get("market", {}), Market, "market")
    tick = market.tick
    if not (tick.is_finite() and 0 < tick <= Decimal(market.price) / 10 and tick * 100 == int(tick * 100)):
        raise BadInput("`market.tick` must be whole cents, up to a tenth of the price: the engine refuses a finer one")
    day = market.date
    if not 1990 <= day.year <= 2099 or day.weekday() > 4 or day in calendar_for(day.year).holidays:
        raise BadInput(f"`market.date`: {day} is not a trading day from 1990 to 2099")
    for name in ("start", "until"):
        moment_on(day, getattr(market, name), f"`market.{name}`")
    traders = {name: _group(name, table, path) for name, table in _table(tables["traders"], "traders").items()}
    if sum(group.count for group in traders.values()) > _MOST_TRADERS:
        raise BadInput(f"a market has at most {_MOST_TRADERS:,} traders")
    away = {name.upper(): _convert(each, Away, f"away.{name}") for name, each in _table(tables["away"], "away").items()}
    for name in away:
        if name in SISTER_VENUES or not re.fullmatch(r"[A-Z][A-Z0-9 ]{0,15}", name):
            raise BadInput(f"[away.{name}]: an away market has a name such as NYSE, and is not one of Belfry's venues")
    return Scenario(market, traders, away)
