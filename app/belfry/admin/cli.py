"""The verbs of `belfry admin`. Each imports what it needs, so that other commands start quickly."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from belfry.admin.flags import (
    Common,
    ExecId,
    LimitChanges,
    Member,
    OnlyMember,
    OnlySymbol,
    PortName,
    Registration,
    Symbol,
    Yes,
)
from belfry.cli.menu import OPERATING, Section
from belfry_runtime.errors import BadInput

if TYPE_CHECKING:
    from belfry.admin.desk import Desk

admin = App(name="admin", help="The operator's tasks, one verb each.")
OPERATING.command("belfry admin status")(admin)
_DAY, _MEMBERS, _MARKET, _RULINGS = (Section(admin, title) for title in ("The day", "Members", "The market", "Rulings"))


def _desk(common: Common | None, yes: bool = False) -> "Desk":
    from belfry.admin.desk import Desk

    return Desk(common, yes)


@_DAY.command("belfry admin status")
def status(*, common: Common | None = None) -> None:
    """Say whether the exchange is ready, and exit 1 if it is not."""
    from belfry.admin import market

    market.status(_desk(common))


@_DAY.command("belfry admin orders --member AAAA")
def orders(*, member: OnlyMember = None, symbol: OnlySymbol = None, common: Common | None = None) -> None:
    """List open orders."""
    from belfry_schemas.osi import canonical

    desk = _desk(common)
    found = desk.call("GET", "/v1/orders", member=member, symbol=symbol and canonical(symbol))
    columns = "member venue symbol id side kind tif price qty leaves accepted_at"
    desk.terminal.table([{"member": member} | each for each in found], "No order is open.", columns)


@_DAY.command("belfry admin fills AAAA")
def fills(member: Member, /, *, symbol: OnlySymbol = None, common: Common | None = None) -> None:
    """List a member's latest fills."""
    from belfry_schemas.osi import canonical

    desk = _desk(common)
    found = desk.call("GET", "/v1/fills", member=member, symbol=symbol and canonical(symbol))
    desk.terminal.table(found, f"{member} has no fills.", "at exec_id center symbol id side qty price fee broken")


@_DAY.command("belfry admin changes AAAA --since 2016-06-01")
def changes(
    about: Annotated[str | None, Parameter(help="Only this member, symbol, venue, port or field.")] = None,
    /,
    *,
    since: Annotated[str | None, Parameter(help="Such as 2016-06-01. By default, the log's last day.")] = None,
    common: Common | None = None,
) -> None:
    """List changes of settings, controls, ports and credentials: who, when, from and to."""
    from belfry.admin import changes as trail

    desk = _desk(common)
    rows = desk.read(lambda history: trail.changes(history, since, about))
    shown = rows if common and common.json else trail.for_people(rows)
    desk.terminal.table(shown, "No change is on record for those days.", "at subject field before after by note")


@_DAY.command("belfry admin end-of-day reports")
def end_of_day(
    folder: Annotated[Path, Parameter(help="The files go in a folder in here, named for the day.")],
    /,
    *,
    date: Annotated[str | None, Parameter(help="Such as 2016-06-01. By default, the log's last day.")] = None,
    member: Annotated[str | None, Parameter(help="Only what this member may see.")] = None,
    parquet: Annotated[bool, Parameter(help="Write Parquet as well as CSV.")] = False,
    common: Common | None = None,
) -> None:
    """Write a day's trades, fees, positions, open orders and audit trail."""
    from belfry.admin.terminal import notice
    from belfry.end_of_day.report import write_report

    desk = _desk(common)
    report = desk.read(lambda history: write_report(history, folder, date, member, parquet))
    desk.terminal.table([{"file": str(path), "rows": rows} for path, rows in report.files.items()], "")
    if member and not any(rows for path, rows in report.files.items() if path.stem != "official_prices"):
        notice(f"no member named {member} had an order or a position that day")
    if report.unfinished:
        notice("the day is not over, so these are its figures so far")


@_MEMBERS.command("belfry admin members")
def members(*, common: Common | None = None) -> None:
    """List members and feeds, with their credentials and kill switches."""
    from belfry.admin import ledger

    desk = _desk(common)
    desk.terminal.table(desk.read(ledger.members), "There are no members.")


@_MEMBERS.command("belfry admin admit CCCC")
def admit(
    member: Member, /, *, terms: Registration | None = None, yes: Yes = False, common: Common | None = None
) -> None:
    """Admit a member, or restate all that it is registered for."""
    from belfry.admin import membership

    membership.admit(_desk(common, yes), member, terms or Registration())


@_MEMBERS.command("belfry admin issue CCCC", alias="rotate")
def issue(
    name: Annotated[str, Parameter(help="A member, or a feed.")],
    /,
    *,
    feed: Annotated[bool, Parameter(help="For a source of other markets' data, which cannot trade.")] = False,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Issue a token and a FIX password, in place of any old ones."""
    from belfry.admin import membership

    membership.issue(_desk(common, yes), name, feed)


@_MEMBERS.command("belfry admin revoke CCCC")
def revoke(name: Member, /, *, yes: Yes = False, common: Common | None = None) -> None:
    """End a member's or a feed's credentials, and shut its ports."""
    from belfry.admin import membership

    membership.revoke(_desk(common, yes), name)


@_MEMBERS.command("belfry admin ports")
def ports(*, common: Common | None = None) -> None:
    """List ports. With --json, all their settings."""
    desk = _desk(common)
    columns = "name member venue protocol purpose sub_id enabled max_qty allow"
    desk.terminal.table(desk.call("GET", "/v1/ports"), "There are no ports.", columns)


@_MEMBERS.command("belfry admin logins")
def logins(*, common: Common | None = None) -> None:
    """List who is logged in by FIX or BOE, at any sequencer."""
    from belfry.admin import ledger

    desk = _desk(common)
    # Only a running sequencer clears away the sessions of one that died.
    desk.call("GET", "/healthz")
    desk.terminal.table(desk.read(ledger.logins), "Nobody is logged in.")


@_MEMBERS.command("belfry admin set-port desk1 member=AAAA sub_id=0001")
def set_port(
    name: PortName,
    /,
    *settings: Annotated[str, Parameter(help="Such as member=AAAA sub_id=0001 allow=10.0.0.1,10.0.0.2.")],
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Make a port, or change the settings given."""
    from belfry.admin import membership

    membership.set_port(_desk(common, yes), name, settings)


@_MEMBERS.command("belfry admin rotate-port desk1")
def rotate_port(name: PortName, /, *, yes: Yes = False, common: Common | None = None) -> None:
    """Issue a port's new password, and log it out."""
    from belfry.admin import membership

    membership.rotate_port(_desk(common, yes), name)


@_MEMBERS.command("belfry admin remove-port desk1")
def remove_port(name: PortName, /, *, yes: Yes = False, common: Common | None = None) -> None:
    """Log a port out, and remove it."""
    from belfry.admin import membership

    membership.remove_port(_desk(common, yes), name)


@_MARKET.command("belfry admin instruments")
def instruments(*, common: Common | None = None) -> None:
    """List instruments, and which are halted."""
    from belfry.admin import ledger

    desk = _desk(common)
    desk.terminal.table(desk.read(ledger.instruments), "Nothing is listed.")


@_MARKET.command("belfry admin add-instruments instruments.csv")
def add_instruments(
    file: Annotated[str, Parameter(allow_leading_hyphen=True, help="With a header such as symbol,listing,prev_close.")],
    /,
    *,
    encoding: Annotated[str | None, Parameter(help="Its code page, such as cp1252, if it is not Unicode.")] = None,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """List or change the instruments in a CSV file."""
    from belfry.admin import market

    market.add_instruments(_desk(common, yes), file, encoding)


@_MARKET.command("belfry admin halt ZVZZT")
def halt(symbol: Symbol, /, *, yes: Yes = False, common: Common | None = None) -> None:
    """Halt a symbol on every venue."""
    from belfry.admin import market

    market.halt(_desk(common, yes), symbol)


@_MARKET.command("belfry admin resume ZVZZT")
def resume(
    symbol: Symbol,
    /,
    *,
    at_once: Annotated[bool, Parameter(help="Skip a stock's wait for a re-opening.")] = False,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """End a halt."""
    from belfry.admin import market

    market.resume(_desk(common, yes), symbol, at_once)


@_MARKET.command("belfry admin reopen ZVZZT")
def reopen(
    symbol: Symbol,
    /,
    *,
    stay_halted: Annotated[bool, Parameter(help="Cancel its orders, but leave it halted until `resume`.")] = False,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Bring back a symbol that a fault in the engine has halted, with empty books."""
    from belfry.admin import market

    market.reopen(_desk(common, yes), symbol, stay_halted)


@_MARKET.command("belfry admin kill AAAA")
def kill(member: Member, /, *, yes: Yes = False, common: Common | None = None) -> None:
    """Cancel a member's orders, and refuse its new ones."""
    from belfry.admin import market

    market.kill(_desk(common, yes), member)


@_MARKET.command("belfry admin restore AAAA")
def restore(member: Member, /, *, yes: Yes = False, common: Common | None = None) -> None:
    """Let a member trade again after `kill`."""
    from belfry.admin import market

    market.restore(_desk(common, yes), member)


@_MARKET.command("belfry admin cancel AAAA --symbol ZVZZT")
def cancel(member: Member, /, *, symbol: OnlySymbol = None, yes: Yes = False, common: Common | None = None) -> None:
    """Cancel a member's orders, and let it trade on."""
    from belfry.admin import market

    market.cancel(_desk(common, yes), member, symbol)


@_MARKET.command("belfry admin limits --member AAAA")
def limits(*, member: OnlyMember = None, common: Common | None = None) -> None:
    """Show the router's risk limits: the defaults, or a member's."""
    from belfry.admin import ledger

    desk = _desk(common)
    desk.terminal.record(desk.read(lambda history: ledger.limits(history, member)))


@_MARKET.command("belfry admin set-limits --member AAAA --max-qty 5000")
def set_limits(
    *,
    member: Annotated[str | None, Parameter(help="Whose. Without it, the defaults.")] = None,
    changes: LimitChanges | None = None,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Change the router's risk limits that are given."""
    from belfry.admin import market

    market.set_limits(_desk(common, yes), member, changes or LimitChanges())


@_RULINGS.command("belfry admin reviews")
def reviews(*, common: Common | None = None) -> None:
    """List trades that are filed, ruled on or appealed."""
    from belfry.admin import ledger

    desk = _desk(common)
    desk.terminal.table(desk.read(ledger.reviews), "No trade is under review. A ruling is listed until the day ends.")


@_RULINGS.command("belfry admin review ZVZZT 17 --member AAAA")
def review(symbol: Symbol, exec_id: ExecId, /, *, member: Member, common: Common | None = None) -> None:
    """File a member's request to have its trade reviewed."""
    from belfry.admin import rulings

    rulings.ask(_desk(common), "erroneous_filing", symbol, exec_id, member=member)


@_RULINGS.command("belfry admin rule ZVZZT 17 break")
def rule(
    symbol: Symbol,
    exec_id: ExecId,
    decision: Annotated[Literal["break", "stand"], Parameter(help="For an option, `break` may adjust the price.")],
    /,
    *,
    reference_price: Annotated[str | None, Parameter(help="To measure from, in place of the last sale.")] = None,
    stocks: Annotated[int | None, Parameter(help="How many stocks the event covers.")] = None,
    no_appeal: Annotated[bool, Parameter(help="Make the ruling final.")] = False,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Give an Official's ruling on a trade."""
    from belfry.admin import rulings

    if decision == "stand" and (reference_price is not None or stocks is not None):
        raise BadInput("--reference-price and --stocks go only with `break`")
    terms = {"reference_price": reference_price, "stocks": stocks, "no_appeal": no_appeal}
    rulings.decide(_desk(common, yes), "erroneous_ruling", symbol, exec_id, decision, **terms)


@_RULINGS.command("belfry admin appeal ZVZZT 17 --member BBBB")
def appeal(symbol: Symbol, exec_id: ExecId, /, *, member: Member, common: Common | None = None) -> None:
    """File a member's appeal from a ruling."""
    from belfry.admin import rulings

    rulings.ask(_desk(common), "erroneous_appeal", symbol, exec_id, member=member)


@_RULINGS.command("belfry admin decide-appeal ZVZZT 17 uphold")
def decide_appeal(
    symbol: Symbol,
    exec_id: ExecId,
    decision: Annotated[
        Literal["uphold", "stand", "break", "adjust"], Parameter(help="`stand` restores the trade as it was made.")
    ],
    /,
    *,
    price: Annotated[str | None, Parameter(help="An option's new price, with `adjust`.")] = None,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Give the panel's decision on an appeal."""
    from belfry.admin import rulings

    if (decision == "adjust") != (price is not None):
        raise BadInput("`adjust` and --price go together")
    rulings.decide(_desk(common, yes), "appeal_ruling", symbol, exec_id, decision, price=price)


@_RULINGS.command("belfry admin errors")
def errors(*, common: Common | None = None) -> None:
    """List the positions in the router's error account."""
    from belfry.admin import rulings

    rulings.errors(_desk(common))


@_RULINGS.command("belfry admin settle INCIDENT liquidate")
def settle(
    incident: Annotated[str, Parameter(help="As `errors` lists it.")],
    decision: Annotated[Literal["assign", "liquidate"], Parameter(help="For all its positions.")],
    /,
    *,
    note: Annotated[str | None, Parameter(help="Why, for the record.")] = None,
    yes: Yes = False,
    common: Common | None = None,
) -> None:
    """Settle an incident in the error account."""
    from belfry.admin import rulings

    rulings.settle(_desk(common, yes), incident, decision, note)
