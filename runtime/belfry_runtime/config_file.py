"""Reading the settings from TOML and the environment."""

import os
import re
import tomllib
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec

from belfry_runtime.config import Access, Config
from belfry_runtime.errors import BadInput
from belfry_runtime.missing_files import unreadable
from belfry_runtime.text_files import decode_line, line_blocks, require_decoded, unzipped_chunks
from belfry_schemas.ports import PORT_NAME, Port
from belfry_schemas.reading import field_name, suggestion


def overrides() -> list[str]:
    """The variables that override a setting, such as BELFRY_ROUTER__TIMEOUT_S for `router.timeout_s`."""
    return sorted(name for name in os.environ if name.startswith("BELFRY_") and "__" in name)


def full_name(path: Path | None) -> str:
    """Links are not followed, since a mounted file's target changes with its contents."""
    return "" if path is None else os.path.abspath(path)


def load_config(path: Path | None) -> Config:
    try:
        tables = {} if path is None else _read(path)
        for variable in overrides():
            _override(tables, Config, variable.removeprefix("BELFRY_").split("__"), os.environ[variable])
        _check_keys(tables, Config, "")
        _check_ports(tables.get("ports"))
        config = msgspec.convert(tables, Config)
        config.commands()
        config.check_ports()
        for member, table in config.access.members.items():
            _check_keys(table, Access, f"access.members.{member}.")
            config.access.of(member)
    except OSError as error:
        raise unreadable(str(path), error) from None
    except (BadInput, tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        problem = "its tables or lists are nested too deeply" if isinstance(error, RecursionError) else str(error)
        source = ", with ".join([*([str(path)] if path else []), *([", ".join(overrides())] if overrides() else [])])
        raise BadInput(f"{source}: {problem.replace('`$.', '`')}") from None
    for section in (config.tls, config.kafka):
        for name in ("certificate", "key", "ca"):
            if path and (file := getattr(section, name, None)):
                setattr(section, name, str(path.resolve().parent / file))
    if path and (location := config.archive.location) and "://" not in location:
        config.archive.location = str(path.resolve().parent / Path(location).expanduser())
    return config


def _check_ports(ports: object) -> None:
    """One at a time, so that an error names its port. A word may be in any case, and one address needs no list."""
    for name, table in ports.items() if isinstance(ports, dict) else ():
        for key, value in table.items() if isinstance(table, dict) else ():
            if isinstance(value, str) and key in ("allow", "mpids", "copies"):
                table[key] = value.replace(",", " ").split()
            elif isinstance(value, str) and key in ("venue", "protocol", "purpose"):
                table[key] = value.upper() if key == "venue" else value.lower()
        if not re.fullmatch(PORT_NAME, name):
            raise BadInput(f"[ports.{name}]: a port's name is 1 to 40 letters, digits or `_.-`")
        try:
            msgspec.convert(table, Port)
        except msgspec.ValidationError as error:
            raise BadInput(f"[ports.{name}]: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        lines = [
            decode_line(line) for _, block in line_blocks(unzipped_chunks(file.read)) for line in block.split(b"\n")
        ]
    tables = tomllib.loads("\n".join(lines), parse_float=Decimal)
    # A comment may be in any code page.
    if re.search(r"\\udc[89a-f]", repr(tables)):
        for number, line in enumerate(lines, 1):
            require_decoded(number, line.partition("#")[0], "")
        raise BadInput("a value is not UTF-8; save the file as UTF-8")
    return _in_lower_case(tables, Config)


def _in_lower_case(table: dict[str, Any], kind: Any) -> dict[str, Any]:
    """Settings may be spelled in any case. The names of members, symbols and centers keep theirs."""
    known = _settings_of(table, kind)
    tidy = {}
    for spelling, value in table.items():
        key = spelling if spelling in known and known[spelling] is not Any else field_name(spelling)
        if key in tidy:
            raise BadInput(f"`{key}` is given twice, in different spellings")
        tidy[key] = _in_lower_case(value, known.get(key)) if isinstance(value, dict) else value
    return tidy


def _settings_of(table: dict[str, Any], kind: Any) -> dict[str, Any]:
    return dict.fromkeys(table, get_args(kind)[1]) if get_origin(kind) is dict else _types_of(kind)


def _types_of(kind: Any) -> dict[str, Any]:
    """A section's settings, and nothing for any other type. An optional section counts."""
    sections = [each for each in (kind, *get_args(kind)) if isinstance(each, type) and issubclass(each, msgspec.Struct)]
    return (
        {}
        if not sections or get_origin(kind) is dict
        else {f.name: f.type for f in msgspec.structs.fields(sections[0])}
    )


def _override(table: Any, kind: Any, names: list[str], text: str) -> None:
    if not isinstance(table, dict):
        raise BadInput(f"`{names[0].lower()}` is not inside a table")
    # A member, symbol or center keeps its case.
    is_name = get_origin(kind) is dict and (get_args(kind)[1] is not Any)
    key = names[0] if is_name else names[0].lower()
    inner = get_args(kind)[1] if is_name else _types_of(kind).get(key, Any)
    if len(names) > 1:
        _override(table.setdefault(key, {}), inner, names[1:], text)
        return
    table[key] = text
    if str not in (inner, *get_args(inner)):
        with suppress(tomllib.TOMLDecodeError):
            table[key] = tomllib.loads(f"value = {text}", parse_float=Decimal)["value"]


def _check_keys(table: dict[str, Any], kind: Any, prefix: str) -> None:
    known = _settings_of(table, kind)
    for key, value in table.items() if known else ():
        if key not in known:
            raise BadInput(f"`{prefix}{key}` is not a setting{suggestion(key, known)}")
        if isinstance(value, dict):
            _check_keys(value, known[key], f"{prefix}{key}.")
