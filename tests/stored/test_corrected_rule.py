"""A log that spans editions of the rulebook: after a crash, in a replay, and for a release that is too old."""

import pytest

from belfry.cli.flags import Filters, Range
from belfry.debugging.history import History
from belfry.debugging.printing import Printer
from belfry.debugging.replay import replay
from belfry_runtime.errors import BadInput
from belfry_runtime.log.interface import EVENTS
from belfry_schemas.commands import Edition, NewOrder
from belfry_schemas.editions import LATEST_EDITION
from belfry_schemas.events import Cancelled, Trade
from belfry_schemas.records import Charter, NewerFormat
from belfry_sequencer.access import Credentials
from belfry_sequencer.filing import subject_of
from belfry_sequencer.registry import Registry
from tests.services.matcher.test_snapshots import Site
from tests.support import belfry, json_lines, order


def grouped(symbol):
    """Edition 1 lets these two trade, and edition 2 does not."""
    return [
        NewOrder(symbol, "AAAA", "a", "buy", 100, "10.00", mtp="mcn", mtp_group="A"),
        NewOrder(symbol, "AAAA", "b", "sell", 100, "10.00", mtp="mcn"),
    ]


@pytest.fixture
async def site(tmp_path):
    made = Site(None, tmp_path)
    await made.open()
    yield made
    await made.log.close()


@pytest.mark.parametrize("crashes", [False, True])
async def test_each_command_keeps_the_edition_that_it_ran_under(site, capfd, crashes):
    for commands, outcome in (
        (grouped("A"), Trade),
        ([Edition(2), *grouped("B")], Cancelled),
        (grouped("C"), Cancelled),
    ):
        async with site.matcher():
            assert type((await site.send(*commands))[-1]) is outcome
        if crashes:
            site.sql("UPDATE records SET record = x'ff' WHERE topic = 'manifests'")
    await replay(History(site.shelf, {}), Range(), Filters(), Printer("jsonl"), verify=True, step=False)
    assert "verified: 9 replayed" in capfd.readouterr().err


async def test_a_matcher_stops_at_an_edition_that_it_lacks(site):
    await site.trade_and_stop("a")
    published = await site.log.end(EVENTS, 0)
    async with site.matcher():
        with pytest.raises(NewerFormat, match=f"offset 1: .* and not {LATEST_EDITION + 1}"):
            await site.send(Edition(LATEST_EDITION + 1), *grouped("A"))
    assert await site.log.end(EVENTS, 0) == published
    assert len(await site.manifests()) == 1


def test_a_sequencer_raises_only_what_its_charter_or_configuration_asks_for():
    old, new = (Registry(None, Charter("id", 1, "crc32-root", False, 0, each), Credentials({})) for each in (1, 2))
    assert old.edition_to_send([]) == old.edition_to_send([Edition(1)]) == []
    assert old.edition_to_send([Edition(2)]) == new.edition_to_send([]) == [Edition(2)]
    old.configured[subject_of(Edition(2))] = Edition(2)
    assert old.edition_to_send([Edition(2)]) == []
    with pytest.raises(BadInput, match="cannot be lowered to 1"):
        old.edition_to_send([Edition(1)])


def test_up_raises_an_older_exchange_and_an_export_spans_the_change(tmp_path, start):
    def outcome(symbol):
        pair = [order("a", "buy", 100, "10", mtp_group="A"), order("b", "sell", 100, "10")]
        return exchange.post([each | {"symbol": symbol, "mtp": "mcn"} for each in pair]).json()[-1]["type"]

    (tmp_path / "belfry.toml").write_text("[exchange]\nedition = 1")
    exchange = start("--config", tmp_path / "belfry.toml", "--partitions", 1, "--clock", "2016-06-01T10:00:00")
    assert outcome("A") == "trade"
    assert exchange.post({"type": "edition", "edition": 2}, "AAAA").status_code == 403
    assert exchange.post({"type": "edition", "edition": LATEST_EDITION + 1}).status_code == 400
    assert exchange.stop() == 0
    (tmp_path / "belfry.toml").write_text("")
    exchange.start()
    assert outcome("B") == "cancelled"
    assert [each["type"] for each in exchange.post({"type": "edition", "edition": 1}).json()] == ["rejected"]
    assert exchange.stop() == 0

    history = belfry("replay", "--data", exchange.data, "--verify").stdout
    (tmp_path / "export.jsonl").write_bytes(belfry("export", "--data", exchange.data).stdout)
    assert belfry("run", tmp_path / "export.jsonl").stdout == history
    [changed] = json_lines(
        belfry("what-if", "--data", exchange.data, "--set", "exchange.edition=2", "--output", "jsonl").stdout
    )
    assert [changed[when][-1]["type"] for when in ("was", "now")] == ["trade", "cancelled"]
