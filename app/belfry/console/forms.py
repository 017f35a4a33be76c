"""The verbs of `belfry admin` as forms, read from their signatures. So a new verb needs no code here."""

import shlex
from collections.abc import Iterator
from inspect import Parameter
from pathlib import Path
from typing import Any, Final, get_args

from cyclopts import Argument
from msgspec import Struct

from belfry.admin.cli import admin
from belfry.cli.menu import SECTIONS
from belfry_runtime.errors import BadInput

# A browser never names a path on the server: it sends the file, or is sent the folder.
_PATHS: Final = {"file": "upload", "folder": "download"}


class Upload(Struct):
    name: str
    content: bytes


class Task(Struct, forbid_unknown_fields=True):
    # Empty asks for the menu.
    verb: str
    # By field. A flag that is there is set.
    values: dict[str, str] = {}
    upload: Upload | None = None
    confirmed: bool = False
    # For the audit trail.
    user: str = ""
    token: str = ""


def _verbs() -> Iterator[tuple[str, str]]:
    for section in [each for each in SECTIONS if each.parent is admin]:
        for verb in section.examples:
            yield section.title, verb


def _name(argument: Argument) -> str:
    return argument.name.lstrip("-").lower().replace("_", "-")


def _kind(argument: Argument) -> str:
    if argument.field_info.name in _PATHS:
        return _PATHS[argument.field_info.name]
    if Path in (argument.hint, *get_args(argument.hint)):
        raise TypeError(f"the console can offer {argument.name} only if it is named `file` or `folder`")
    return "flag" if argument.is_flag() else "text"


def _arguments(verb: str) -> list[Argument]:
    """Without those that say where the exchange is, which the console knows."""
    every = admin[verb].assemble_argument_collection()
    common = [id(child) for each in every if each.field_info.name == "common" for child in each.children]
    return [each for each in every if not each.children and id(each) not in common]


def _fields(verb: str) -> dict[str, Argument]:
    return {_name(each): each for each in _arguments(verb) if each.name != "--yes"}


def menu() -> list[dict[str, Any]]:
    found = []
    for section, verb in _verbs():
        fields = [
            {"name": name, "kind": _kind(each), "help": each.parameter.help or ""}
            | {"required": each.required, "choices": each.get_choices()}
            for name, each in _fields(verb).items()
        ]
        may_ask = any(each.name == "--yes" for each in _arguments(verb))
        looks = not may_ask and not any(each["required"] for each in fields)
        found.append({"section": section, "verb": verb, "help": admin[verb].help, "fields": fields, "looks": looks})
    return found


def command_line(task: Task, folder: Path) -> list[str]:
    """The words that the operator would have typed. Its files are in `folder`."""
    if task.verb not in [verb for _, verb in _verbs()]:
        raise BadInput(f"there is no task named {task.verb[:40]!r}")
    fields = _fields(task.verb)
    if unknown := task.values.keys() - {name for name, each in fields.items() if _kind(each) in ("flag", "text")}:
        raise BadInput(f"`{task.verb}` takes no `{min(unknown)[:40]}`")
    flags, positional = [], []
    for name, argument in fields.items():
        words = _words(argument, task.values.get(name), task.upload, folder)
        if argument.required and not words:
            raise BadInput(f"`{name}` is needed")
        if argument.field_info.is_positional_only:
            positional += words
        else:
            flags += [argument.name if argument.is_flag() else f"{argument.name}={word}" for word in words]
    return [task.verb, *flags, "--", *positional]


def _words(argument: Argument, value: str | None, upload: Upload | None, folder: Path) -> list[str]:
    if _kind(argument) == "download":
        return [str(folder / "out")]
    if _kind(argument) == "upload":
        return [str(_keep(upload, folder))] if upload else []
    if value is None:
        return []
    if argument.field_info.kind is not Parameter.VAR_POSITIONAL:
        # As a shell reads it, and as the verbs' help has it.
        return ["" if value == "''" else value]
    try:
        return shlex.split(value)
    except ValueError:
        raise BadInput(f"`{_name(argument)}` has a quotation mark that is not closed") from None


def _keep(upload: Upload, folder: Path) -> Path:
    """Under its own name, which may say what kind of file it is."""
    name = "".join(each for each in Path(upload.name).name[-50:] if each.isprintable()).lstrip(".")
    file = folder / (name or "file")
    file.write_bytes(upload.content)
    return file
