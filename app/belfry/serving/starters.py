"""What `belfry up` gives its members so that they can trade at once: credentials, and a BOE port each."""

import re
from base64 import b32encode, b64encode
from hashlib import sha256
from typing import Any, Final

from belfry.serving.data_folder import DataFolder
from belfry_runtime.config import Config
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.ports import PORT_NAME, Port
from belfry_schemas.records import Credential, PortPassword, PortSet
from belfry_sequencer.access import digest
from belfry_sequencer.ports import BOE_PASSWORD, user_of
from belfry_sequencer.registry import Registry

STARTER_MEMBERS: Final = ("AAAA", "BBBB")
_BY: Final = "belfry up"


async def set_up(registry: Registry, folder: DataFolder, config: Config) -> dict[str, Any]:
    """Returns their part of `endpoints.json`, which leaves out whatever the operator has since replaced or revoked."""
    names = list(config.members) or list(STARTER_MEMBERS)
    logins = await _boe_logins(registry, folder, names, list(config.ports))
    members: dict[str, dict[str, Any]] = {}
    for name in names:
        token, password = folder.secret(f"{name}/token"), folder.secret(f"{name}/fix_password")
        credential = Credential(name, "member", digest(token), digest(password))
        if name not in registry.credentials.issued:
            await registry.record(credential, _BY)
        if registry.credentials.issued[name] == credential:
            members[name] = {"token": token, "fix_password": password}
            members[name] |= {"boe": logins[f"{name}-boe"]} if f"{name}-boe" in logins else {}
    return {"members": members, "ports": logins}


async def _boe_logins(
    registry: Registry, folder: DataFolder, members: list[str], configured: list[str]
) -> dict[str, Any]:
    """They go into the log, so that any other sequencer has them too."""
    ports, secret, logins = registry.ports, folder.secret("ports"), {}
    for change in ports.proposal(removing=True):
        await registry.record(change, _BY)
    for member in members:
        if re.fullmatch(PORT_NAME, name := f"{member}-boe") and member != ROUTER_MEMBER and name not in ports.ever_set:
            sub_id = b32encode(sha256(member.encode()).digest())[:4].decode()
            await registry.record(PortSet(name, Port(member=member, sub_id=sub_id, protocol="boe")), _BY)
    for name in [*[f"{member}-boe" for member in members], *configured]:
        port = ports.all.get(name)
        if port is not None and port.protocol == "boe":
            password = b64encode(sha256(f"{secret} {name}".encode()).digest(), b"xy")[:BOE_PASSWORD].decode()
            if ports.digest_of(name) is None:
                await registry.record(PortPassword(name, digest(password)), _BY)
            if ports.digest_of(name) == digest(password):
                logins[name] = {"sub_id": port.sub_id, "user": user_of(port), "password": password}
    return logins
