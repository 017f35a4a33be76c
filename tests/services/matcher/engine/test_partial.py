"""`partial` changes the fields that are given and no others, however the command comes."""

import json

import pytest

from belfry import Exchange
from belfry.commands import VenueSettings
from belfry.events import Rejected, Trade
from belfry_schemas.packed.from_json import from_json, from_json_list
from belfry_schemas.reading import read_json, read_json_list

FEES = {"type": "venue", "venue": "BZX", "remove_fee": "0.0011", "add_rebate": "0.0007"}


def order(name, side, member="AAAA", **more):
    fields = {"type": "order", "symbol": "ZVZZT", "member": member, "id": name, "side": side, "qty": 1000}
    return fields | {"price": "10.00"} | more


def after(*commands):
    exchange = Exchange()
    return [event for command in commands for event in exchange.send(command)]


def fees_after(*commands):
    [trade] = [e for e in after(*commands, order("b", "buy"), order("s", "sell", "BBBB")) if isinstance(e, Trade)]
    return float(trade.sell_fee), float(trade.buy_fee)


def refusals(*commands):
    return [event.reason for event in after(*commands) if isinstance(event, Rejected)]


@pytest.mark.parametrize(
    ("change", "fees"),
    [
        ({"type": "venue", "venue": "BZX", "partial": True, "remove_fee": "0.0020"}, (2.0, -0.7)),
        (VenueSettings("BZX", remove_fee="0.0020", partial=True), (2.0, -0.7)),
        ({"type": "venue", "venue": "BZX", "partial": True, "reset": ["remove_fee"]}, (3.0, -0.7)),
        ({"type": "venue", "venue": "BZX", "remove_fee": "0.0020"}, (2.0, -3.2)),
    ],
)
def test_one_fee_changes_alone(change, fees):
    assert fees_after(FEES, change) == fees


def test_a_member_keeps_what_is_not_mentioned_and_loses_what_is_set_to_its_default():
    member, retail = {"type": "member", "member": "AAAA"}, order("r", "buy", venue="BYX", tif="ioc", retail=1)
    admitted, partial = member | {"retail_member": True}, member | {"partial": True}
    assert refusals(admitted, partial | {"firm": "ACME"}, retail) == []
    assert "Retail Member" in refusals(admitted, partial | {"retail_member": False}, retail)[0]


def test_a_closed_list_stays_closed_until_it_is_opened():
    closed, partial = {"type": "settings", "admit_on_first_use": False}, {"type": "settings", "partial": True}
    assert len(refusals(closed, partial | {"seed": 5}, order("a", "buy"))) == 1
    assert refusals(closed, partial | {"admit_on_first_use": True}, order("a", "buy")) == []
    assert refusals(closed, {"type": "member", "member": "AAAB", "partial": True}) == [
        "there is no such member to change"
    ]


@pytest.mark.parametrize(("reset", "words"), [("fee", "`reset` names some of"), ("remove_fee", "both given and reset")])
def test_a_reset_that_cannot_be_meant_is_refused(reset, words):
    assert words in refusals(FEES | {"partial": True, "reset": [reset]})[0]


def test_no_quick_reader_loses_a_field_that_is_given_its_default():
    text = json.dumps({"type": "settings", "partial": True, "processor": False}).encode()
    assert from_json(text) is None
    assert from_json_list(text) is None
    assert read_json(text).reset == read_json_list(b"[%s]" % text)[0].reset == ["processor"]
