from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from belfry_schemas import events as ev
from belfry_schemas.commands import BookQuery
from belfry_schemas.reading import read_fields
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.matcher.engine.naive import NaiveExchange

prices = st.integers(994, 1006).map(lambda cents: f"{cents / 100:.2f}")
ids = st.sampled_from("abcdefgh")


def commands(venues, sizes, **order_fields):
    owner = {"member": st.sampled_from(["AAAA", "BBBB"]), "id": ids, "venue": st.sampled_from(venues)}
    terms = {"side": st.sampled_from(["buy", "buy", "sell", "short"]), "qty": sizes, "price": prices}
    tif = st.sampled_from(["day", "day", "day", "day", "ioc", "fok"])
    order = st.fixed_dictionaries({"type": st.just("order"), "tif": tif} | owner | terms | order_fields)
    cancel = st.fixed_dictionaries({"type": st.just("cancel")} | owner)
    changes = {"new_id": ids, "qty": sizes, "price": prices}
    return [order, order, order, cancel, st.fixed_dictionaries({"type": st.just("replace")} | owner, optional=changes)]


def flows(kinds):
    return st.lists(st.sampled_from(kinds).flatmap(lambda kind: kind), min_size=30, max_size=90)


def summary(event):
    match event:
        case ev.Accepted():
            return "accepted", event.id, event.qty
        case ev.Rejected():
            return "rejected", event.id
        case ev.Cancelled():
            return "cancelled", event.id, event.qty
        case ev.Replaced():
            return "replaced", event.id, event.leaves, event.kept_priority
    return "trade", event.buy_id, event.sell_id, event.qty, Decimal(event.price), event.remover


def compare(resumptions, flow, venues):
    engine, twin = resumptions.engine(2 * len(flow)), NaiveExchange()
    for command in flow:
        events = engine.apply_all([read_fields(command | {"symbol": "ZVZZT"})], DEFAULT_START_NS)
        assert [summary(event) for event in events if not isinstance(event, ev.Posted)] == twin.apply(command)
        for book in engine.apply_all([BookQuery("ZVZZT", venue) for venue in venues], DEFAULT_START_NS):
            for sign, entries in ((1, book.bids), (-1, book.asks)):
                assert [(each.id, each.qty, Decimal(each.price)) for each in entries] == twin.book(book.venue, sign)


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(flows(commands(["BZX"], st.integers(0, 400))))
def test_one_venue(resumptions, flow):
    compare(resumptions, flow, ["BZX"])


VENUES = ["BZX", "BYX", "EDGA", "EDGX"]
quote = st.fixed_dictionaries(
    {"type": st.just("away_quote"), "center": st.sampled_from(["NYSE", "ARCA"]), "bid": prices, "ask": prices}
)


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(flows([*commands(VENUES, st.sampled_from([100, 200, 500]), slide=st.just("cancel")), quote]))
def test_four_venues_and_away_quotes(resumptions, flow):
    compare(resumptions, flow, VENUES)
