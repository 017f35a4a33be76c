"""Checking a message against a data dictionary, with the session-level reject that each fault earns."""

import re
from dataclasses import dataclass, field
from typing import Final

from belfry_protocols.fix.codec import Message, parse_timestamp, whole_number


@dataclass(frozen=True)
class Fault:
    text: str
    # SessionRejectReason. FIX 4.2 has none for some faults.
    reason: str = ""


INVALID_TAG: Final = Fault("Invalid tag number", "0")
MISSING: Final = Fault("Required tag missing", "1")
NOT_FOR_MESSAGE: Final = Fault("Tag not defined for this message type", "2")
EMPTY: Final = Fault("Tag specified without a value", "4")
OUT_OF_RANGE: Final = Fault("Value is incorrect (out of range) for this tag", "5")
BAD_FORMAT: Final = Fault("Incorrect data format for value", "6")
COMP_ID: Final = Fault("CompID problem", "9")
SENDING_TIME: Final = Fault("SendingTime accuracy problem", "10")
INVALID_TYPE: Final = Fault("Invalid MsgType", "11")
OUT_OF_ORDER: Final = Fault("Tag specified out of required order")
REPEATED: Final = Fault("Tag appears more than once")
GROUP_COUNT: Final = Fault("Incorrect NumInGroup count for repeating group")

LAST_STANDARD_TAG: Final = 446
_STANDARD_TYPES: Final = frozenset("0123456789ABCDEFGHJKLMNPQRSTVWXYZabcdefghijklm")
_DECIMAL: Final = re.compile(r"-?(\d{1,18}\.?\d{0,18}|\.\d{1,18})", re.ASCII)
_DECIMAL_TYPES: Final = frozenset(["PRICE", "QTY", "FLOAT", "AMT", "PRICEOFFSET"])


@dataclass(frozen=True)
class Layout:
    required: list[int]
    allowed: frozenset[int]
    # Each repeating group's counter, and its members with the first one first.
    groups: dict[int, list[int]] = field(default_factory=dict)
    # Whether standard tags that we make no use of are let through, as members' engines often send them.
    tolerant: bool = False
    # For a required tag, the tags that can stand in its place.
    excused_by: dict[int, list[int]] = field(default_factory=dict)
    # Tags whose values are for the application to refuse, in its own message.
    left_open: frozenset[int] = frozenset()


_ANY_STANDARD: Final = Layout([], frozenset(), tolerant=True)


@dataclass(frozen=True)
class Dictionary:
    types: dict[int, str]
    values: dict[int, frozenset[str]]
    header: Layout
    messages: dict[str, Layout]
    # Whether any tag at all is let through, for a peer whose dictionary is not ours to set.
    lenient: bool = False

    def fault_in(self, message: Message) -> tuple[Fault, int] | None:
        """The first fault, and the tag that it is in."""
        layout = self.messages.get(message.type) or (_ANY_STANDARD if message.type in _STANDARD_TYPES else None)
        if layout is None:
            return INVALID_TYPE, 35
        header, tags = self.header.allowed, message.tags
        in_body = False
        for tag in tags:
            if tag not in header:
                in_body = True
            elif in_body and not self.lenient:
                return OUT_OF_ORDER, tag
        for required in (self.header.required, layout.required):
            for tag in required:
                if tag not in message.fields and message.fields.keys().isdisjoint(layout.excused_by.get(tag, ())):
                    return MISSING, tag
        for index in range(len(tags)):
            tag, value = tags[index], message.values[index]
            if not value:
                return EMPTY, tag
            if tag in header or tag in layout.allowed:
                fault = self._fault_in_value(tag, value)
                if fault is not None and not (fault is OUT_OF_RANGE and tag in layout.left_open):
                    return fault, tag
            elif self.lenient:
                continue
            elif not (0 < tag <= LAST_STANDARD_TAG or tag in self.types):
                return INVALID_TAG, tag
            elif not (layout.tolerant and tag <= LAST_STANDARD_TAG):
                return NOT_FOR_MESSAGE, tag
        if len(message.fields) < len(tags):
            grouped = [member for members in layout.groups.values() for member in members]
            seen: set[int] = set()
            for tag in tags:
                if tag in seen and (tag in header or tag in layout.allowed) and tag not in grouped:
                    return REPEATED, tag
                seen.add(tag)
        for counter, members in layout.groups.items():
            if counter in message.fields and whole_number(message.fields[counter]) != tags.count(members[0]):
                return GROUP_COUNT, counter
        return None

    def is_like(self, message: Message, sound: Message) -> bool:
        """Whether it differs from a sound message only in values that are sound too. Most of a member's orders do."""
        if message.tags is not sound.tags or message.type != sound.type or message.type not in self.messages:
            return False
        for index in range(len(message.tags)):
            value = message.values[index]
            if value != sound.values[index]:
                tag, layout = message.tags[index], self.messages[message.type]
                known = tag in layout.allowed or tag in self.header.allowed
                if not value or tag in layout.groups or (known and self._fault_in_value(tag, value) is not None):
                    return False
        return True

    def can_carry(self, tag: int, value: str) -> bool:
        return self._fault_in_value(tag, value) is None

    def _fault_in_value(self, tag: int, value: str) -> Fault | None:
        kind = self.types[tag]
        if kind == "STRING":
            sound = True
        elif kind == "CHAR":
            sound = len(value) == 1
        elif kind == "INT" or kind == "LENGTH":
            sound = whole_number(value.removeprefix("-")) >= 0
        elif kind == "UTCTIMESTAMP":
            sound = parse_timestamp(value) >= 0
        elif kind == "BOOLEAN":
            sound = value == "Y" or value == "N"
        else:
            sound = kind not in _DECIMAL_TYPES or _DECIMAL.fullmatch(value) is not None
        if not sound:
            return BAD_FORMAT
        allowed = self.values.get(tag)
        if allowed is None or value in allowed:
            return None
        return None if kind == "MULTIPLEVALUESTRING" and allowed.issuperset(value.split(" ")) else OUT_OF_RANGE
