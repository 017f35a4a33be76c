"""Bats Trading's error account: Rule 2.11(a)(7). It spans all symbols, so partition 0 keeps it."""

from belfry_matcher.engine.state.refusal import positive_price, require
from belfry_matcher.engine.state.system import System
from belfry_schemas.commands import ErrorAccountQuery, ErrorDetermination, TakeErrorPosition
from belfry_schemas.events import ErrorAccount, ErrorPosition, ErrorResolution, Incident
from belfry_schemas.prices import price_text


def take_position(system: System, command: TakeErrorPosition) -> None:
    require(command.qty > 0, "a position needs shares", "2.11(a)(7)")
    price = price_text(positive_price(command.price))
    # A determination covers all of an incident, so what comes after one starts another.
    name, count = command.incident, 1
    while name in system.incidents and system.incidents[name].decision is not None:
        count += 1
        name = f"{command.incident}#{count}"
    report = system.report
    position = ErrorPosition(
        report.seq, report.at, name, command.security, command.side, command.qty, price, command.center,
        command.affected_member, command.reason, "2.11(a)(7)",
    )  # fmt: skip
    system.incidents.setdefault(name, Incident(name, [])).positions.append(position)
    report.add(position)


def determine(system: System, command: ErrorDetermination) -> None:
    rule = "2.11(a)(7)(D)"
    incident = system.incidents.get(command.incident)
    require(incident is not None and incident.decision is None, "no such incident is open", rule)
    if incident is None:
        return
    assigning = command.decision == "assign"
    known = all(position.affected_member for position in incident.positions)
    require(known or not assigning, "a position has no member to go to, so all must be liquidated", rule)
    report = system.report
    incident.decision, incident.decided_at, incident.note = command.decision, report.at, command.note
    for each in incident.positions:
        terms = (each.security, each.side, each.qty, each.price, each.affected_member if assigning else None)
        report.add(ErrorResolution(report.seq, report.at, incident.name, command.decision, *terms, rule))


def answer(system: System, _query: ErrorAccountQuery) -> None:
    system.report.add(ErrorAccount(system.report.seq, system.report.at, list(system.incidents.values())))
