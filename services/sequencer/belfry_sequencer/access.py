"""Who is asking, and what they may send."""

from dataclasses import dataclass
from hashlib import sha256
from hmac import compare_digest
from typing import Final, Literal

from belfry_schemas import commands
from belfry_schemas.commands import command_type
from belfry_schemas.editions import LATEST_EDITION, no_such_edition
from belfry_schemas.fields import RETAIL_ATTRIBUTION, ROUTER_MEMBER
from belfry_schemas.packed.wire import packed_text
from belfry_schemas.records import Credential
from belfry_sequencer.dealing import Request

Role = Literal["member", "feed", "router", "operator"]

_MEMBER_COMMANDS: Final = (
    commands.NewOrder,
    commands.Cancel,
    commands.Replace,
    commands.Quotes,
    commands.MassCancel,
    commands.KillSwitch,
    commands.ErroneousFiling,
    commands.ErroneousAppeal,
    commands.RiskMonitor,
    commands.RiskReset,
    commands.PositionsQuery,
    commands.Exercise,
    commands.ExerciseAdvice,
    commands.Purge,
    commands.Unlock,
)
_PERMITTED: Final[dict[str, tuple[type, ...]]] = {
    "member": _MEMBER_COMMANDS,
    "router": (
        *_MEMBER_COMMANDS,
        commands.RouteResult,
        commands.BustRouteFill,
        commands.TakeErrorPosition,
        commands.SelfHelp,
    ),
    "feed": (
        commands.AwayQuote,
        commands.LastSale,
        commands.Bands,
        commands.ShortSaleRestriction,
        commands.Halt,
        commands.Resume,
        commands.IndexValue,
        commands.BrokenPrint,
    ),
}


class Denied(Exception):
    """A request that will not be sequenced. `status` is its HTTP status."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail


@dataclass(frozen=True)
class Principal:
    name: str
    role: str


OPERATOR: Final = Principal("operator", "operator")
# The sequencer itself, whose own commands are never turned away for want of an answer.
HOUSEKEEPER: Final = Principal("operator", "operator")
ROUTER: Final = Principal(ROUTER_MEMBER, "router")


def digest(secret: str) -> str:
    """Secrets are long and random, never chosen by a person, so a fast hash is enough."""
    return sha256(secret.encode(errors="replace")).hexdigest()


class Credentials:
    def __init__(self, fixed_tokens: dict[str, Principal]) -> None:
        self._by_token = {digest(token): principal for token, principal in fixed_tokens.items()}
        self.issued: dict[str, Credential] = {}

    def record(self, credential: Credential) -> None:
        if previous := self.issued.get(credential.name):
            self._by_token.pop(previous.token_digest, None)
        self.issued[credential.name] = credential
        if credential.token_digest:
            self._by_token[credential.token_digest] = Principal(credential.name, credential.role)

    def by_token(self, token: str) -> Principal | None:
        return self._by_token.get(digest(token))

    def by_password(self, name: str, password: str) -> Principal | None:
        credential = self.issued.get(name)
        if credential is None or not compare_digest(credential.password_digest, digest(password)):
            return None
        return Principal(name, credential.role)


def authorize(principal: Principal, request: Request) -> None:
    if principal.role == "operator":
        for command in request.unpacked.values():
            # In the log, it would stop every matcher.
            if type(command) is commands.Edition and command.edition > LATEST_EDITION:
                raise Denied(400, no_such_edition(command.edition))
            if type(command) is commands.OptionRoot and command.elsewhere:
                raise Denied(400, "only a sequencer sets `elsewhere`")
        return
    for kind in request.kinds():
        if kind not in _PERMITTED.get(principal.role, ()):
            raise Denied(403, f"a {principal.role} may not send `{command_type(kind)}`")
    if request.members.keys() - {packed_text(principal.name)}:
        raise Denied(403, f"this token acts for {principal.name} only")
    if request.chooses_a_name:
        raise Denied(403, f"an order's `origin` cannot be a port, and its `shown_as` can only be {RETAIL_ATTRIBUTION}")
    if any(type(command) is commands.KillSwitch and not command.on for command in request.unpacked.values()):
        raise Denied(403, "only the operator may turn a kill switch off")
    for command in request.unpacked.values():
        if type(command) is commands.RiskReset and command.symbol is None:
            raise Denied(403, "only the operator may reset a firm-wide risk limit")
        if type(command) is commands.PositionsQuery and command.member is None:
            raise Denied(403, f"this token acts for {principal.name} only, so name it as `member`")
