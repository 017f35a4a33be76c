"""The engine in process, for notebooks and tests."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Final

import msgspec

from belfry import offline
from belfry_matcher.playback import BadTime
from belfry_runtime.config_file import load_config
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BaseCommand
from belfry_schemas.events import BaseEvent
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.packed.structs import pack_all, unpack_all
from belfry_schemas.reading import BadCommand, read_fields
from belfry_schemas.records import encoder

AnyCommand = BaseCommand | Mapping[str, object]

# What `read_fields` would tidy, or refuse in its own words: a space or escape by a quote mark, empty or other than
# ASCII text, a price with leading zeros, a time that is more than a time of day, anything nested, and the null that
# a NaN is written as.
_UNTIDY: Final = re.compile(rb'" | "|""|:null|[\\\[\x7f-\xff]|"-?0[0-9]+[."]|at":"[^"]{19}|at":"[^"]*[TZ+-]')
_SIMPLE: Final = {str, int, bool, type(None)}


def checked(commands: tuple[AnyCommand, ...]) -> list[BaseCommand]:
    """A struct is not checked when it is built, so it is read again just as its JSON would be."""
    try:
        return [read_fields(each if isinstance(each, Mapping) else msgspec.to_builtins(each)) for each in commands]
    except BadCommand as error:
        raise BadInput(str(error)) from None


def packed_commands(commands: tuple[AnyCommand, ...]) -> bytes:
    """Tidy commands go by way of their JSON, which is ten times quicker than reading them forgivingly."""
    try:
        if all(isinstance(each, BaseCommand) or {*map(type, each.values())} <= _SIMPLE for each in commands):
            text = encoder.encode_lines(commands)
            if not _UNTIDY.search(text) and (packed := from_json(text)) is not None:
                return packed
    except (AttributeError, TypeError, ValueError, OverflowError):
        pass
    try:
        return pack_all(checked(commands))
    except UnicodeEncodeError as error:
        raise BadInput(f"{error.object!r} is not Unicode text") from None


class Exchange:
    """What `belfry run` does, a call at a time. There is no router: answer a `route` with a `route_result`."""

    def __init__(self, config: str | PathLike[str] | None = None) -> None:
        self._playback = offline.start(load_config(None if config is None else Path(config)))

    def send(self, *commands: AnyCommand) -> list[BaseEvent]:
        """Apply commands, as dicts or as types from `belfry.commands`, and return the events that they caused."""
        try:
            self._playback.play(packed_commands(commands))
        except BadTime as error:
            raise BadInput(str(error)) from None
        return unpack_all(self._playback.engine.take())
