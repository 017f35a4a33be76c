"""Members, their credentials and their ports."""

import re
from dataclasses import asdict
from typing import Any
from urllib.parse import quote

import msgspec

from belfry.admin import ledger
from belfry.admin.desk import Desk, command
from belfry.admin.flags import Registration
from belfry_runtime.errors import BadInput
from belfry_schemas.ports import PORT_NAME, Port
from belfry_schemas.reading import field_name, suggestion

_ONCE = "Shown only this once:"


def admit(desk: Desk, member: str, terms: Registration) -> None:
    wanted = command("member", member=member, **asdict(terms))
    if not desk.has_log() or desk.read(lambda history: ledger.is_admitted(history, member)):
        desk.terminal.confirm(lambda: f"replace all that {member} is registered for with only what is given here")
    desk.do(wanted)
    desk.terminal.done(f"{member} is admitted.", wanted)


def issue(desk: Desk, name: str, feed: bool) -> None:
    before = desk.read(ledger.credentials).get(name) if desk.has_log() else None
    # A rotation must not turn a feed into a member that can trade.
    role = "feed" if feed or (before and before.role == "feed") else "member"
    is_new = role == "member" and before is None and desk.has_log()
    if is_new and desk.read(lambda history: ledger.stranger(history, name)) == "refused":
        raise BadInput(f"there is no member named {name}; admit it first with `belfry admin admit {name}`")
    if not desk.has_log() or (before and before.token_digest):
        ending = "at once, and log out its FIX sessions"
        desk.terminal.confirm(lambda: f"give {name} new credentials as a {role}, end its old ones {ending}")
    desk.terminal.record(desk.call("POST", "/v1/credentials", {"name": name, "role": role}), _ONCE)


def revoke(desk: Desk, name: str) -> None:
    if not re.fullmatch(r"[\w.-]*\w[\w.-]*", name):
        raise BadInput("a credential's name is letters, digits or `_.-`")
    left = "Orders that do not cancel on disconnect stay open"
    desk.terminal.confirm(lambda: f"end {name}'s token and FIX password, and shut all its ports. {left}")
    desk.call("DELETE", f"/v1/credentials/{quote(name)}")
    desk.terminal.done(f"{name}'s credentials are revoked.", {"name": name, "credentials": "revoked"})


def _port(desk: Desk, name: str) -> dict[str, Any] | None:
    if not re.fullmatch(PORT_NAME, name) or not name.strip("."):
        raise BadInput("a port's name is 1 to 40 letters, digits or `_.-`")
    return next((each for each in desk.call("GET", "/v1/ports") if each["name"] == name), None)


def _existing(desk: Desk, name: str) -> dict[str, Any]:
    if (port := _port(desk, name)) is None:
        raise BadInput(f"no port is named {name}; `belfry admin ports` lists them")
    return port


def _with_setting(port: dict[str, Any], setting: str) -> dict[str, Any]:
    key, equals, text = setting.partition("=")
    key, _, tag = key.partition(".")
    key, fields = field_name(key), {each.name: each for each in msgspec.structs.fields(Port)}
    if key not in fields:
        # Its value is not echoed, since it may be a password.
        raise BadInput(f"`{key[:40]}` is not a setting of a port{suggestion(key, fields)}")
    if not equals or bool(tag) != (key == "defaults"):
        raise BadInput(f"`{key}`: write a setting as max_qty=500, and a default as defaults.RoutingInst=B")
    if tag:
        defaults = port.get("defaults", {}) | {tag: text}
        return port | {key: {name: value for name, value in defaults.items() if value}}
    if not text:
        return {name: value for name, value in port.items() if name != key}
    given: object = text.split(",") if fields[key].default == () else text
    readings = [given, text.upper(), text.lower(), {"yes": True, "no": False}.get(text.lower(), text)]
    problems = []
    for reading in readings:
        try:
            return port | {key: msgspec.convert(reading, fields[key].type, strict=False)}
        except msgspec.ValidationError as error:
            problems.append(error)
    raise BadInput(f"`{key}`: {text[:40]!r} is not one of its values: {problems[0]}")


def set_port(desk: Desk, name: str, settings: tuple[str, ...]) -> None:
    before = _port(desk, name)
    if not settings:
        raise BadInput("give the settings, such as member=AAAA sub_id=0001")
    port = {key: value for key, value in (before or {}).items() if key != "name"}
    # The list shows the user that a port goes by, though it may have named none, and so take any.
    if before and before["user"] and desk.has_log():
        port["user"] = desk.read(ledger.port_users).get(name, before["user"])
    for setting in settings:
        port = _with_setting(port, setting)
    if before and before["enabled"] and not port.get("enabled", True):
        desk.terminal.confirm(lambda: f"log out {before['member']}'s port {name}, and keep it out")
    after = desk.call("PUT", f"/v1/ports/{name}", port)
    if "password" in after:
        login = ("name", "member", "venue", "protocol", "sub_id", "user", "password")
        desk.terminal.record({key: after[key] for key in login}, "The password is shown only this once:")
    else:
        desk.terminal.done(f"Port {name} is set, from its next login.", after)


def rotate_port(desk: Desk, name: str) -> None:
    member = _existing(desk, name)["member"]
    desk.terminal.confirm(lambda: f"end the password of {member}'s port {name} at once, and log the port out")
    desk.terminal.record({"name": name} | desk.call("POST", f"/v1/ports/{name}/password"), _ONCE)


def remove_port(desk: Desk, name: str) -> None:
    member = _existing(desk, name)["member"]
    desk.terminal.confirm(lambda: f"log out and remove {member}'s port {name}, with any reports that it is owed")
    desk.call("DELETE", f"/v1/ports/{name}")
    desk.terminal.done(f"Port {name} is removed.", {"name": name, "removed": True})
