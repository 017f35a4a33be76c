"""What `belfry up` gives its members so that they can trade at once: credentials, and a BOE port each."""

import re
from base64 import b32encode
from hashlib import sha256
from typing import Any, Final

from belfry.data_folder import DataFolder
from belfry_runtime.config import Config
from belfry_schemas.fields import ROUTER_MEMBER
from belfry_schemas.ports import PORT_NAME, Port
from belfry_schemas.records import Credential
from belfry_sequencer.access import digest
from belfry_sequencer.ports import BOE_PASSWORD, user_of
from belfry_sequencer.registry import Registry

STARTER_MEMBERS: Final = ("AAAA", "BBBB")


class Starters:
    def __init__(self, folder: DataFolder, config: Config) -> None:
        """Adds the members' BOE ports to the configuration."""
        self._folder, self._secret = folder, folder.secret("ports")
        self._members = list(config.members) or list(STARTER_MEMBERS)
        for member in self._members:
            if re.fullmatch(PORT_NAME, name := f"{member}-boe") and member != ROUTER_MEMBER:
                sub_id = b32encode(sha256(member.encode()).digest())[:4].decode()
                config.ports.setdefault(name, Port(member=member, sub_id=sub_id, protocol="boe"))
        self._passwords = {
            name: b32encode(sha256(f"{self._secret} {name}".encode()).digest())[:BOE_PASSWORD].decode()
            for name, port in config.ports.items()
            if port.protocol == "boe" and not port.password_variable
        }

    def lend_passwords(self, registry: Registry) -> None:
        registry.ports.digests |= {name: digest(password) for name, password in self._passwords.items()}

    async def endpoints(self, registry: Registry) -> dict[str, Any]:
        """Leaves out whatever the operator has since replaced or revoked."""
        logins = {
            name: {"sub_id": port.sub_id, "user": user_of(port), "password": password}
            for name, password in self._passwords.items()
            if (port := registry.ports.all.get(name)) and registry.ports.digest_of(name) == digest(password)
        }
        members: dict[str, dict[str, Any]] = {}
        for name in self._members:
            token, password = self._folder.secret(f"{name}/token"), self._folder.secret(f"{name}/fix_password")
            credential = Credential(name, "member", digest(token), digest(password))
            if name not in registry.credentials.issued:
                await registry.record(credential)
            if registry.credentials.issued[name] == credential:
                members[name] = {"token": token, "fix_password": password}
                members[name] |= {"boe": logins[f"{name}-boe"]} if f"{name}-boe" in logins else {}
        return {"members": members, "ports": logins}
