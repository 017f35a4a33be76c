"""The exchange's ports: those in the configuration and those that the operator has made, and who may log on to each."""

from hmac import compare_digest
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Final

from belfry_runtime.errors import BadInput
from belfry_runtime.secret_text import secret_in
from belfry_schemas.fields import OPTIONS_VENUES, ROUTER_MEMBER
from belfry_schemas.ports import Port
from belfry_schemas.records import ExchangeEntry, PortPassword, PortSet
from belfry_sequencer.access import Credentials, digest
from belfry_sequencer.entry import terms
from belfry_sequencer.entry.seat import DEFAULTABLE, Seat, plain_name, seat_of

MAX_PORTS_OF_A_MEMBER: Final = 500
# The sizes of the fields in a BOE login.
_BOE_NAME: Final = 4
BOE_PASSWORD: Final = 10
# Cboe's options answer to the same TargetCompIDs as its stocks, at another address.
_BESIDE: Final = {"BZX": "BZXO", "EDGX": "EDGXO"}


class Ports:
    def __init__(self, configured: dict[str, Port], credentials: Credentials) -> None:
        """Raises BadInput for a port that could not work."""
        self.all: dict[str, Port] = {}
        # What the last file said of each, and every name that the log has had.
        self._filed: dict[str, Port | None] = {}
        self.ever_set: set[str] = set()
        self._configured = configured
        # From this process's environment, for the ports that have not been issued one.
        self._digests: dict[str, str] = {}
        self._issued: dict[str, str] = {}
        self._credentials = credentials
        for name, port in configured.items():
            try:
                self.check(name, port)
                if port.password_variable:
                    self._digests[name] = digest(_password_of(port))
            except ValueError as error:
                raise BadInput(f"[ports.{name}]: {error}") from None
            self.all[name] = port

    def proposal(self, removing: bool = False) -> list[PortSet]:
        """What this file says differently from the last.

        A configuration that names no port may come from no file at all, so it removes none unless told to.
        """
        names = self._configured | (self._filed if self._configured or removing else {})
        changed = [name for name in names if self._configured.get(name) != self._filed.get(name)]
        return [PortSet(name, self._configured.get(name), True) for name in changed]

    def on_entry(self, entry: ExchangeEntry) -> None:
        if isinstance(entry, PortSet):
            self.ever_set.add(entry.name)
            self._filed |= {entry.name: entry.port} if entry.by_a_file else {}
        if isinstance(entry, PortPassword):
            self._issued[entry.name] = entry.digest
        elif isinstance(entry, PortSet) and entry.port is not None:
            self.all[entry.name] = entry.port
        elif isinstance(entry, PortSet):
            for table in (self.all, self._issued):
                table.pop(entry.name, None)

    def digest_of(self, name: str) -> str | None:
        port = self.all.get(name)
        return self._issued.get(name) or (self._digests.get(name) if port and port.password_variable else None)

    def check(self, name: str, port: Port) -> None:
        """Raises ValueError."""
        others = {other: each for other, each in self.all.items() if other != name}
        for broken, rule in _rules(port):
            if broken:
                raise ValueError(rule)
        for each in port.allow:
            try:
                ip_network(each, strict=False)
            except ValueError:
                raise ValueError(f"`allow`: {each[:60]!r} is not an address or network, such as 10.0.0.0/24") from None
        for field in port.defaults:
            if plain_name(field) not in DEFAULTABLE:
                raise ValueError(f"`defaults`: {field[:40]!r} is not one of {', '.join(DEFAULTABLE)}")
        _try_defaults(seat_of(name, port))
        for other in [other for other, each in others.items() if _identity(each) == _identity(port)]:
            raise ValueError(f"a login could not tell it from the port {other}; give it another `sub_id`")
        if sum(each.member == port.member for each in others.values()) >= MAX_PORTS_OF_A_MEMBER:
            raise ValueError(f"a member may have {MAX_PORTS_OF_A_MEMBER} ports")

    def for_fix(self, member: str, venue: str, sub_id: str) -> Seat | None:
        found = {
            port.venue: name
            for name, port in self.all.items()
            if (port.protocol, port.member, port.sub_id) == ("fix", member, sub_id)
        }
        name = found.get(venue) or found.get(_BESIDE.get(venue, ""))  # type: ignore[call-overload]
        return None if name is None else seat_of(name, self.all[name])

    def for_boe(self, sub_id: str, user: str) -> tuple[Seat | None, bool]:
        """And whether any port has this sub id. A port that names no user takes any, if no other could be meant."""
        found = {name: port for name, port in self.all.items() if (port.protocol, port.sub_id) == ("boe", sub_id)}
        meant = [name for name, port in found.items() if user_of(port) == user]
        meant = meant or [name for name, port in found.items() if port.user is None and len(found) == 1]
        return seat_of(meant[0], found[meant[0]]) if meant else None, bool(found)

    def objection(self, seat: Seat, address: str, password: str) -> str:
        """Why this client may not log on to the port, or empty text. A FIX port also takes its member's password."""
        credential = self._credentials.issued.get(seat.member)
        if credential is not None and not credential.password_digest:
            return "the member's credentials have been revoked"
        own = self.digest_of(seat.name)
        if own is not None and compare_digest(own, digest(password)):
            return ""
        if not seat.is_boe and self._credentials.by_password(seat.member, password):
            return ""
        if seat.port is not None and _is_listed(address, seat.port.allow):
            return ""
        return "the password is wrong, and the address is not in the port's `allow`"

    def drops_of(self, seat: Seat) -> list[Seat]:
        own = [each for each in self.drops() if (each.member, each.venue) == (seat.member, seat.venue)]
        return [each for each in own if each.port and seat.name in (each.port.copies or [seat.name])]

    def drops(self) -> list[Seat]:
        return [seat_of(name, port) for name, port in self.all.items() if port.purpose == "drop"]


def user_of(port: Port) -> str:
    return port.user or port.member[:_BOE_NAME]


def _identity(port: Port) -> tuple[str, ...]:
    return (port.sub_id, user_of(port)) if port.protocol == "boe" else (port.sub_id, port.member, port.venue)


def _rules(port: Port) -> list[tuple[bool, str]]:
    is_boe, is_drop, is_quoting = port.protocol == "boe", port.purpose == "drop", port.purpose == "quotes"
    boe_names = [port.sub_id, user_of(port), *port.mpids] if is_boe else []
    return [
        (port.member == ROUTER_MEMBER or not port.member.isprintable(), "`member` cannot be that"),
        (any(len(each) > _BOE_NAME for each in boe_names), "in BOE, `sub_id`, `user` and an MPID have 4 characters"),
        (port.user is not None and not is_boe, "only a BOE port has a `user`"),
        (is_drop and is_boe, "a drop copy is FIX, though it can copy BOE ports"),
        (not is_drop and (bool(port.copies) or port.fills_only), "`copies` and `fills_only` are for a drop copy"),
        (is_quoting and not (is_boe and port.venue in OPTIONS_VENUES), "a quoting port is BOE, on an options venue"),
        (is_quoting and port.cancel_on_disconnect in ("none", False), "a quoting port cancels on disconnect"),
    ]


def _try_defaults(seat: Seat) -> None:
    pegs = seat.defaults.get(18) in terms.PEGS
    sample = {54: "1", 40: "P" if pegs else "2", 47: seat.defaults.get(47, "F" if seat.for_options else "A"), 100: "N"}
    try:
        if "" in seat.defaults.values():
            raise terms.Unreadable("a value is empty")
        terms.order_for(terms.with_defaults(sample, seat), seat)
    except terms.Unreadable as error:
        raise ValueError(f"`defaults`: {error}") from None


def _password_of(port: Port) -> str:
    password = secret_in(port.password_variable, "latin-1").strip()
    if not password:
        raise ValueError(f"{port.password_variable} is not set")
    if port.protocol == "boe" and (len(password) > BOE_PASSWORD or not password.isascii()):
        raise ValueError(
            f"{port.password_variable} must be up to {BOE_PASSWORD} ASCII characters, all that a login holds"
        )
    return password


def _is_listed(address: str, allow: tuple[str, ...]) -> bool:
    try:
        client = ip_address(address)
    except ValueError:
        return False
    if isinstance(client, IPv6Address):
        client = client.ipv4_mapped or client
    return any(client in ip_network(each, strict=False) for each in allow)
