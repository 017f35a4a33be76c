"""Logging in to a BOE session, and out."""

from dataclasses import dataclass, field
from struct import iter_unpack
from typing import Final

from belfry_protocols.boe.codec import Malformed, chosen_fields, decode, encode, type_of
from belfry_protocols.boe.messages import LAYOUTS, LOGIN_REQUEST, LOGIN_RESPONSE, LOGOUT

_UNITS: Final = 0x80
_RETURN_BITS: Final = 0x81
# A group's length, its type, and for either type one byte and then a count.
_GROUP_HEAD: Final = 5
_UNIT_SIZE: Final = 5
_ALL_UNITS: Final = 256
_NEVER: Final = 1 << 32
_RESPONSES: Final = (*range(0x25, 0x2E), 0x48)


class Refusal(Exception):
    def __init__(self, status: str, text: str) -> None:
        super().__init__(text)
        self.status = status
        self.text = text


@dataclass
class Login:
    sub_id: str = ""
    user: str = ""
    password: str = field(default="", repr=False)
    # The last number that the member has from each unit, and whether it wants nothing from the others.
    units: dict[int, int] = field(default_factory=dict)
    named_units_only: bool = False
    # By type of response.
    return_bits: dict[int, bytes] = field(default_factory=dict)
    # With their count, to be echoed.
    groups: bytes = b"\0"

    def check_return_bits(self, market: str) -> None:
        """A client may name a type that is not sent here, such as a cross's, if it asks for nothing on it."""
        for code, bitfields in self.return_bits.items():
            try:
                chosen_fields(LAYOUTS[code].bits or {} if code in _RESPONSES else {}, bitfields, market)
            except Malformed as error:
                raise Refusal("F", f"type {code:02X}: {error}") from None

    def check_units(self, count: int, highest: dict[int, int]) -> None:
        for unit, sequence in self.units.items():
            if not 1 <= unit <= count:
                raise Refusal("I", f"there is no unit {unit}; they are 1 to {count}")
            if sequence > highest.get(unit, 0):
                raise Refusal("Q", f"unit {unit} is at {highest.get(unit, 0)}, not {sequence}")

    def replay_after(self) -> list[int]:
        """By unit."""
        return [self.units.get(unit, _NEVER if self.named_units_only else 0) for unit in range(_ALL_UNITS)]


def read_login(message: bytes) -> Login:
    try:
        if type_of(message) != LOGIN_REQUEST.code:
            raise Malformed("the first message must be a Login Request")
        values = decode(message)
        login = Login(values["SessionSubID"], values["Username"], values["Password"], groups=values["groups"])
        _read_groups(login)
    except Malformed as error:
        raise Refusal("M", str(error)) from None
    return login


def _read_groups(login: Login) -> None:
    rest, kinds = login.groups[1:], []
    while rest:
        size = int.from_bytes(rest[:2], "little")
        if not 3 <= size <= len(rest):
            raise Malformed("a group's length does not fit the message")
        group, rest = rest[:size], rest[size:]
        kinds.append(group[2])
        if group[2] not in (_UNITS, _RETURN_BITS):
            continue
        entry_size = _UNIT_SIZE if group[2] == _UNITS else 1
        if size < _GROUP_HEAD or size != _GROUP_HEAD + group[4] * entry_size:
            raise Malformed("a group's length does not agree with its count")
        if group[2] == _UNITS:
            login.named_units_only, login.units = group[3] == 1, dict(iter_unpack("<BI", group[_GROUP_HEAD:]))
            if kinds.count(_UNITS) > 1 or group[3] > 1 or len(login.units) < group[4]:
                raise Malformed("one group gives each unit once, with a flag of 0 or 1")
        elif login.return_bits.setdefault(group[3], group[_GROUP_HEAD:]) != group[_GROUP_HEAD:]:
            raise Malformed(f"two groups give the return bits of type {group[3]:02X}")
    if list(login.groups[:1]) != [len(kinds)]:
        raise Malformed("the number of groups does not agree with the message")


def _entries(units: dict[int, int]) -> list[dict[str, int]]:
    return [{"Unit": unit, "Sequence": sequence} for unit, sequence in sorted(units.items())]


def response(login: Login, status: str, text: str, last_received: int, units: dict[int, int]) -> bytes:
    values = {"Status": status, "Text": text, "NoReplay": login.named_units_only, "LastReceived": last_received}
    return encode(LOGIN_RESPONSE, values | {"entries": _entries(units), "groups": login.groups})


def logout(reason: str, text: str, last_received: int, units: dict[int, int]) -> bytes:
    return encode(LOGOUT, {"Reason": reason, "Text": text, "LastReceived": last_received, "entries": _entries(units)})
