import random
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from belfry_schemas import events as ev
from belfry_schemas.commands import BookQuery
from belfry_schemas.reading import read_fields
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.matcher.engine.naive import NaiveExchange

PRICES = [f"{cents / 100:.2f}" for cents in range(994, 1007)]
IDS = "abcdefgh"


def commands(venues, sizes, **order_fields):
    """Kinds of command, each as the choices for the fields that it always has, and for those that it may have."""
    owner = {"member": ["AAAA", "BBBB"], "id": IDS, "venue": venues}
    terms = {"side": ["buy", "buy", "sell", "short"], "qty": sizes, "price": PRICES}
    order = {"type": ["order"], "tif": ["day", "day", "day", "day", "ioc", "fok"]} | owner | terms | order_fields
    changes = {"new_id": IDS, "qty": sizes, "price": PRICES}
    return [*[(order, {})] * 3, ({"type": ["cancel"]} | owner, {}), ({"type": ["replace"]} | owner, changes)]


def flows(kinds):
    """Hypothesis draws one seed for each command. Drawing each field took far longer than the two books did."""

    def command(seed):
        chance = random.Random(seed)
        always, sometimes = chance.choice(kinds)
        fields = always | {name: choices for name, choices in sometimes.items() if chance.random() < 0.5}
        return {name: chance.choice(choices) for name, choices in fields.items()}

    return st.lists(st.integers(0, 2**24).map(command), min_size=30, max_size=90)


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
@given(flows(commands(["BZX"], [*range(401), *[0, 1, 99, 100] * 20])))
def test_one_venue(resumptions, flow):
    compare(resumptions, flow, ["BZX"])


VENUES = ["BZX", "BYX", "EDGA", "EDGX"]
QUOTE = {"type": ["away_quote"], "center": ["NYSE", "ARCA"], "bid": PRICES, "ask": PRICES}, {}


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(flows([*commands(VENUES, [100, 200, 500], slide=["cancel"]), QUOTE]))
def test_four_venues_and_away_quotes(resumptions, flow):
    compare(resumptions, flow, VENUES)
