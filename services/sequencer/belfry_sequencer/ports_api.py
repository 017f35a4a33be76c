"""The operator's routes for ports."""

import asyncio
import re
from secrets import choice, token_urlsafe
from string import ascii_letters, digits
from typing import Annotated, Any, Final

import msgspec
from litestar import delete, get, post, put
from litestar.params import PathParameter

from belfry_schemas.ports import PORT_NAME, Port
from belfry_schemas.records import PortPassword, PortSet
from belfry_sequencer.access import Denied, digest
from belfry_sequencer.entry.seat import seat_of
from belfry_sequencer.ports import BOE_PASSWORD, user_of
from belfry_sequencer.requests import ANSWER_TIMEOUT_S, AnyRequest, authenticate, author_of, body_of, sequencer_of

Name = Annotated[str, PathParameter()]
_FIXED: Final = ("member", "venue", "protocol", "purpose")


def _described(name: str, port: Port) -> dict[str, Any]:
    settings = msgspec.to_builtins(msgspec.structs.asdict(port))
    return {"name": name, **settings, "user": user_of(port) if port.protocol == "boe" else None}


def _existing(request: AnyRequest, name: str) -> Port:
    authenticate(request, "operator")
    port = sequencer_of(request).registry.ports.all.get(name)
    if port is None:
        raise Denied(404, "no port has that name")
    return port


async def _issue_password(request: AnyRequest, name: str, port: Port) -> dict[str, str]:
    is_boe = port.protocol == "boe"
    password = "".join(choice(ascii_letters + digits) for _ in range(BOE_PASSWORD)) if is_boe else token_urlsafe(24)
    await sequencer_of(request).registry.record(PortPassword(name, digest(password)), author_of(request).name)
    return {"password": password}


@get("/v1/ports")
async def list_ports(request: AnyRequest) -> list[dict[str, Any]]:
    principal, ports = authenticate(request), sequencer_of(request).registry.ports.all
    return [
        _described(*each) for each in ports.items() if principal.role == "operator" or each[1].member == principal.name
    ]


@put("/v1/ports/{name:str}")
async def set_port(request: AnyRequest, name: Name) -> dict[str, Any]:
    authenticate(request, "operator")
    sequencer = sequencer_of(request)
    ports, before = sequencer.registry.ports, sequencer.registry.ports.all.get(name)
    if not re.fullmatch(PORT_NAME, name):
        raise Denied(400, "a port's name is 1 to 40 letters, digits or `_.-`")
    try:
        port = msgspec.json.decode(await body_of(request), type=Port)
        ports.check(name, port)
    except (msgspec.DecodeError, ValueError) as error:
        raise Denied(400, str(error).replace("`$.", "`")) from None
    if port.password_variable and (before is None or before.password_variable != port.password_variable):
        raise Denied(400, "`password_variable` is for the configuration; a port that is made here is issued a password")
    if before is not None and any(getattr(before, each) != getattr(port, each) for each in _FIXED):
        raise Denied(409, "a port keeps its member, venue, protocol and purpose; remove it, or make another")
    if not sequencer.admits(port.member):
        raise Denied(400, "there is no such member")
    await sequencer.registry.record(PortSet(name, port), author_of(request).name)
    if port.purpose == "drop":
        await asyncio.wait(sequencer.members.open_door(port.member, seat_of(name, port).door), timeout=ANSWER_TIMEOUT_S)
    return _described(name, port) | ({} if ports.digest_of(name) else await _issue_password(request, name, port))


@post("/v1/ports/{name:str}/password")
async def replace_password(request: AnyRequest, name: Name) -> dict[str, str]:
    return await _issue_password(request, name, _existing(request, name))


@delete("/v1/ports/{name:str}")
async def remove_port(request: AnyRequest, name: Name) -> None:
    port, sequencer = _existing(request, name), sequencer_of(request)
    await sequencer.registry.record(PortSet(name, None), author_of(request).name)
    sequencer.members.close_door(port.member, seat_of(name, port).door)


ROUTES: Final = [list_ports, set_port, replace_password, remove_port]
