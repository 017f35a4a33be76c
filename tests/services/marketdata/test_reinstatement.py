from belfry_marketdata.hub import Hub
from belfry_matcher.engine.core import Engine
from belfry_protocols import bats_one, pitch
from belfry_schemas.commands import AppealRuling, ErroneousAppeal, ErroneousRuling, NewOrder
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.marketdata.transcript import listen


def test_both_feeds_print_a_reinstated_trade_again_and_a_later_sale_stays_the_last():
    engine, hub = Engine(edition=2), Hub(1)
    sweep = [NewOrder("ZVZZT", "AAAA", price, "sell", 100, price) for price in ("11.00", "12.00")]
    sweep += [NewOrder("ZVZZT", "BBBB", "b", "buy", 200, "12.00")]
    appealed = [ErroneousRuling("ZVZZT", 1, "break", reference_price="10"), ErroneousAppeal("ZVZZT", "AAAA", 1)]
    hub.apply(0, engine.run(pack_all(sweep + appealed), DEFAULT_START_NS))
    heard = listen(hub)
    hub.apply(0, engine.run(pack_all([AppealRuling("ZVZZT", 1, "stand")]), DEFAULT_START_NS))

    [on_pitch] = [pitch.LAYOUTS[each[1]].unpack(each) for _, (symbol, each) in heard["BZX", 1] if symbol]
    [on_one] = [bats_one.TRADE.unpack(each) for _, (_, each) in heard[False] if each[1] == bats_one.TRADE.code]
    assert (on_pitch["exec_id"], on_pitch["qty"]) == (1, 100)
    assert (on_one["exec_id"], on_one["qty"], on_one["volume"], on_one["flags"]) == (1, 100, 200, 0)
    assert hub.find("ZVZZT").last_price() == 12_000_000
