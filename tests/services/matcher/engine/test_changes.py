"""Confirmations of changed settings, and a faulted symbol's way back."""

import pytest

from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.state.ticks import Ticks
from belfry_matcher.snapshots import freeze, thaw
from belfry_schemas import commands as cmd
from belfry_schemas.changes import SIGNED
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.events import SettingChanged
from belfry_schemas.times import DEFAULT_START_NS, HOUR

SERIES = "ZVZZT 160617C00010000"
CHANGES = [
    (cmd.Settings(seed=7, partial=True), "settings", ("seed", "0", "7")),
    (cmd.VenueSettings("BZX", remove_fee="0.001", partial=True), "venue BZX", ("remove_fee", "0.003", "0.001")),
    (cmd.Member("AAAA", firm="Acme"), "member AAAA", ("firm", "AAAA", "Acme")),
    (cmd.Instrument("zvzzt", tier=1), "instrument ZVZZT", ("tier", "2", "1")),
    (cmd.Instrument(SERIES, closing_only=True), f"instrument {SERIES}", ("closing_only", "false", "true")),
    (cmd.RoutingTable("ROUT", ["nyse", "arca"]), "routing_table ROUT", ("centers", None, "NYSE,ARCA")),
    (cmd.Calendar(2017, half_days=(cmd.date(2017, 7, 3),)), "calendar 2017", ("half_days", "none", "2017-07-03")),
    (cmd.RiskLimits("AAAA", credit_limit=5), "risk_limits AAAA", ("credit_limit", "9", "5")),
    (cmd.RiskMonitor("AAAA", volume=5), "risk_monitor AAAA BZXO", ("volume", None, "5")),
    (cmd.PositionLimit("ZVZZT", limit=5), "position_limit ZVZZT", ("limit", "9", "5")),
    (cmd.KillSwitch("AAAA"), "kill_switch AAAA", ("on", "false", "true")),
    (cmd.SelfHelp("NYSE"), "self_help NYSE", ("on", "false", "true")),
    (cmd.Halt("ZVZZT"), "trading ZVZZT", ("status", "listed", "halted")),
]


def prepared():
    engine = Engine(edition=LATEST_EDITION)
    before = [cmd.Member("AAAA"), cmd.Instrument(SERIES), cmd.Calendar(2017), cmd.RiskLimits("AAAA", credit_limit=9)]
    send(engine, cmd.Signature("setup", 5), *before, cmd.PositionLimit("ZVZZT", limit=9))
    return thaw(freeze(engine))


def send(engine, *commands, hours=0):
    return engine.apply_all(commands, DEFAULT_START_NS + hours * HOUR)


def confirmed(events):
    return [
        (each.by, each.subject, [(change.field, change.before, change.after) for change in each.changes])
        for each in events
        if isinstance(each, SettingChanged)
    ]


@pytest.mark.parametrize(("command", "subject", "change"), CHANGES, ids=[each[1] for each in CHANGES])
def test_a_signed_change_is_confirmed_and_an_unsigned_one_is_not(command, subject, change):
    events = send(prepared(), cmd.Signature("ann", 2), command, command, command)
    assert confirmed(events) == [("ann", subject, [change]), ("ann", subject, [])]


def test_every_kind_of_change_is_tried_here():
    assert SIGNED.keys() - {type(each[0]) for each in CHANGES} == {cmd.Edition, cmd.Resume, cmd.ClearFault}
    events = send(Engine(), cmd.Signature("ann", 1), cmd.Edition(2))
    assert confirmed(events) == [("ann", "edition", [("edition", "1", "2")])]


def test_a_signature_in_a_request_does_not_speak_for_its_sender_and_a_refusal_is_not_confirmed():
    events = send(prepared(), cmd.Signature("ann", 3), cmd.Signature("bob", 9), cmd.Resume("ZVZZT"), cmd.Halt("ZVZZT"))
    assert confirmed(events) == [("ann", "trading ZVZZT", [("status", "listed", "halted")])]


def test_the_longest_list_is_summed_up():
    symbols = [f"{n:014}" for n in range(10_000)]
    [(_, _, [(_, _, after)])] = confirmed(send(prepared(), cmd.Signature("ann", 1), cmd.Member("AAAA", None, symbols)))
    assert "(10000 in all, CRC-32 " in after


def outline(events):
    return [(each.__struct_config__.tag, getattr(each, "id", None) or getattr(each, "status", None)) for each in events]


def order(id, side, symbol, **more):
    more |= {"venue": "BZXO", "capacity": "firm"} if symbol == SERIES else {}
    return cmd.NewOrder(symbol, "AAAA", id, side, 100, "10.00", **more)


@pytest.mark.parametrize("symbol", ["ZVZZT", SERIES])
@pytest.mark.parametrize("hours", [0, 24])
def test_a_symbol_that_a_fault_has_halted_trades_again_and_its_state_can_be_stored(symbol, hours):
    engine = prepared()
    send(engine, order("a", "buy", symbol), order("b", "buy", symbol))
    listing = engine.system.listings[symbol]
    listing.find("AAAA", "a")[0].tif = 200
    ticks, listing.ticks = listing.ticks, Ticks(0, 0, 0)
    send(engine, order("c", "buy", symbol))
    listing.ticks = ticks
    assert len(engine.faults) == 1
    assert outline(send(engine, cmd.Resume(symbol), hours=hours))[-1] == ("rejected", None)
    cleared = outline(send(engine, cmd.ClearFault(symbol)))
    assert cleared[:3] == [("cancelled", "a"), ("cancelled", "b"), ("trading_status", "halted")]
    later = [
        cmd.Resume(symbol, at_once=True),
        cmd.Resume("ZVZZT"),
        order("a", "buy", symbol),
        order("b", "sell", symbol),
    ]
    twin = thaw(freeze(engine))
    events = send(engine, *later)
    assert events == send(twin, *later)
    assert outline(events)[-1] == ("trade", None)
    assert len(engine.faults) == 1
    assert send(engine, cmd.ClearFault(symbol))[0].reason == "no fault has halted the symbol"
