"""A strategy among a file's orders. Each file here is made up."""

import json
from decimal import Decimal

import pytest

import belfry
from belfry.lab.loading import load_class
from belfry.lab.seat import MEMBER_COMMANDS
from belfry_schemas.commands import command_type
from belfry_sequencer.access import _MEMBER_COMMANDS
from tests.app.files.made_up import lobster_row, market
from tests.support import ROOT, json_lines, order, shared
from tests.support import belfry as command

ADD, REDUCE, DELETE, EXECUTE = 1, 2, 3, 4
MS = 1_000_000


def lobster(folder, *rows):
    """Rows are seconds after 10:00, a type, an id and a size, at a bid of 10.00 unless a price and a side follow."""
    path = folder / "ZVZZT_2016-06-01_34200000_57600000_message_5.csv"
    whole = [(*row, *(100_000, 1)[len(row) - 4 :]) for row in rows]
    path.write_text("".join(f"{36_000 + at:.6f},{','.join(map(str, rest))}\n" for at, *rest in whole))
    return path


def commands(folder, *rows):
    """Rows are seconds after 10:00, and a command."""
    path = folder / "commands.jsonl"
    path.write_text("".join(json.dumps({"at": f"10:00:{at:09.6f}"} | each) + "\n" for at, each in rows))
    return path


def once(act):
    """A strategy that acts on the first quote with a bid, and keeps all that it is told."""

    class Once(belfry.Strategy):
        def on_start(self):
            self.start_ns, self.told, self.acted = self.now_ns, [], False

        def note(self, notice):
            self.told.append((self.now_ns - self.start_ns, notice))

        def of(self, kind):
            return [notice for _, notice in self.told if type(notice).__name__ == kind]

        on_trade = on_depth = on_status = on_report = on_away_quote = note

        def on_quote(self, quote):
            self.note(quote)
            if quote.bid and not self.acted:
                self.acted = True
                self.result = act(self, quote)

    return Once


def joiner(qty=100, **fields):
    return once(lambda self, quote: self.buy(quote.symbol, qty, quote.bid, **fields))


def seconds_and_sizes(result):
    return [((fill.at_ns - result.start_ns) / 1e9, fill.qty) for fill in result.fills]


QUEUE = [(0, ADD, 1, 300), (0.005, ADD, 2, 200), (1, EXECUTE, 1, 300), (2, EXECUTE, 2, 60), (3, EXECUTE, 2, 140)]


@pytest.mark.parametrize(
    ("latency", "fills"), [("0", [(2, 60), (3, 40)]), ("2ms", [(2, 60), (3, 40)]), ("2.5ms", []), ("10ms", [])]
)
def test_it_waits_its_turn_and_latency_can_cost_it_that_turn(tmp_path, latency, fills):
    assert seconds_and_sizes(belfry.simulate(joiner(), replay=lobster(tmp_path, *QUEUE), latency=latency)) == fills


def test_a_cancel_ahead_moves_it_up(tmp_path):
    file = lobster(tmp_path, (0, ADD, 1, 300), (1, ADD, 2, 200), (2, DELETE, 1, 300), (3, EXECUTE, 2, 100))
    result = belfry.simulate(joiner(), replay=file)
    assert seconds_and_sizes(result) == [(3, 100)]
    assert result.fills[0].waited_ns == 3000 * MS - 2 * MS


def test_the_shares_that_it_displaces_leave_the_book(tmp_path):
    rows = [(0, ADD, 1, 100), (1, ADD, 2, 500), (2, DELETE, 1, 100), (3, EXECUTE, 2, 100), (4, REDUCE, 2, 50)]
    strategy = belfry.simulate(joiner(), replay=lobster(tmp_path, *rows, (5, EXECUTE, 2, 350))).strategy
    assert [quote.bid_qty for quote in strategy.of("Quote")] == [100, 200, 700, 600, 400, 350, 0]


def test_no_quote_on_another_venue_disturbs_a_recorded_market(tmp_path):
    better = once(lambda self, quote: self.buy(quote.symbol, 100, "10.01", venue="BYX"))
    result = belfry.simulate(better, replay=lobster(tmp_path, (0, ADD, 1, 100), (1, EXECUTE, 1, 100)))
    assert [each.reason for each in result.strategy.of("Rejected")] == ["a recorded market is on BZX alone"]
    assert [(each.price, each.qty) for each in result.strategy.of("Trade")] == [(Decimal("10.00"), 100)]


def test_depth_stops_at_the_files_levels(tmp_path):
    rows = [(step, ADD, step + 1, 100, 100_000 - 100 * step, 1) for step in range(7)]
    strategy = belfry.simulate(once(lambda self, quote: None), replay=lobster(tmp_path, *rows)).strategy
    assert max(len(depth.bids) for depth in strategy.of("Depth")) == 5


def test_it_sees_what_a_member_would_and_only_after_its_latency(tmp_path):
    file = commands(
        tmp_path,
        (0, order("b", "buy", 1000, "10.00", max_floor=100)),
        (1, order("h", "buy", 500, "10.02", hidden=True)),
        (2, order("s", "sell", 600, "10.01", member="BBBB")),
        (3, {"type": "halt", "symbol": "ZVZZT"}),
    )
    strategy = belfry.simulate(joiner(side="buy", kind="limit"), replay=file, latency="7ms").strategy
    public = [(at_ns // MS, each) for at_ns, each in strategy.told if not hasattr(each, "seq")]
    assert [(at, each.bid_qty, each.ask_qty) for at, each in public if type(each).__name__ == "Quote"][:3] == [
        (7, 100, 0),
        (21, 200, 0),
        (2007, 200, 100),
    ]
    assert [(each.price, each.qty) for each in strategy.of("Trade")] == [(Decimal("10.02"), 500)]
    assert [each.status for each in strategy.of("Status")] == ["halted"]
    assert {each.member for _, each in strategy.told if hasattr(each, "seq")} == {"STRT"}


def test_asking_for_the_quote_gives_none_that_is_still_on_its_way(tmp_path):
    class Asker(belfry.Strategy):
        def on_start(self):
            self.sizes = []
            self.timer = self.every(0.4, lambda: self.sizes.append(self.quote("zvzzt").bid_qty))
            self.after(1.7, self.timer.cancel)

    file = lobster(tmp_path, (0, ADD, 1, 100), (1, ADD, 2, 200), (9, DELETE, 1, 100))
    assert belfry.simulate(Asker, replay=file, latency="0.5s").strategy.sizes == [0, 100, 100, 300]


def test_position_cash_fees_and_its_own_side_of_a_trade(tmp_path):
    def act(self, quote):
        self.buy(quote.symbol, 300, float(quote.bid) + 0.01)
        self.sell(quote.symbol, 100, 10.05)
        return self.sell(quote.symbol, 50, venue="BYX")

    file = commands(
        tmp_path,
        (0, order("b", "buy", 100, "10.00")),
        (0, order("a", "sell", 300, "10.01")),
        (0, order("c", "buy", 50, "10.00", venue="BYX")),
        (1, order("d", "buy", 100, "10.05")),
        (2, order("e", "sell", 100, "10.04")),
    )
    result = belfry.simulate(once(act), replay=file)
    strategy = result.strategy
    assert strategy.fees == Decimal("0.90") - Decimal("0.075") - Decimal("0.32")
    assert (strategy.position("ZVZZT"), strategy.cash) == (150, -3003 + 500 + 1005 - strategy.fees)
    assert result.profit == strategy.cash + 150 * Decimal("10.02")
    assert (strategy.orders, strategy.result.filled, strategy.result.is_open) == ([], 50, False)
    own = [each for each in strategy.of("Trade") if hasattr(each, "seq")]
    assert [(each.buy_member, each.sell_member) for each in own] == [("STRT", None), (None, "STRT"), (None, "STRT")]


def test_a_broken_trade_is_taken_back(tmp_path):
    ruling = {"type": "erroneous_ruling", "symbol": "ZVZZT", "exec_id": 1, "decision": "break"}
    file = commands(tmp_path, (0, order("b", "buy", 100, "10.00")), (1, ruling | {"reference_price": "20.00"}))
    strategy = belfry.simulate(once(lambda self, quote: self.sell("ZVZZT", 100, quote.bid)), replay=file).strategy
    assert (len(strategy.of("TradeBreak")), strategy.position("ZVZZT"), strategy.cash) == (1, 0, -strategy.fees)


def test_an_order_is_routed_to_a_sister_venue_and_to_the_files_away_quote(tmp_path):
    away = {"type": "away_quote", "symbol": "ZVZZT", "center": "NYSE", "bid": "9.99", "ask": "10.02", "ask_qty": 200}
    file = commands(
        tmp_path,
        (0, away),
        (0, order("b", "buy", 100, "10.00")),
        (0, order("a", "sell", 100, "10.01", venue="EDGX")),
        (1, {"type": "clock"}),
    )
    router = once(lambda self, quote: self.buy("ZVZZT", 500, "10.02", tif="ioc", handling="route"))
    result = belfry.simulate(router, replay=file)
    assert [(fill.venue, str(fill.price), fill.qty) for fill in result.fills] == [
        ("EDGX", "10.01", 100),
        ("NYSE", "10.02", 200),
    ]
    assert [quote.ask_qty for quote in result.strategy.of("AwayQuote")] == [200, 0]
    assert [each.qty for each in result.strategy.of("Cancelled")] == [200]


def test_an_option_is_quoted_and_counts_a_hundred_shares(tmp_path):
    series = "ZVZZT 160617C00010000"
    both = {"symbol": series, "bid": "1.00", "bid_qty": 5, "ask": "1.10", "ask_qty": 5}
    quotes = {"type": "quotes", "symbol": "ZVZZT", "quotes": [both]}
    file = commands(
        tmp_path,
        (0, {"type": "instrument", "symbol": series, "underlying": "ZVZZT"}),
        (0, {"type": "member", "member": "STRT", "market_maker": [series]}),
        (0, order("b", "buy", 100, "10.00")),
        (1, order("s", "sell", 2, "1.00", symbol=series, venue="BZXO", capacity="customer")),
    )
    strategy = belfry.simulate(once(lambda self, _: self.send(quotes)), replay=file).strategy
    assert (strategy.position(series), strategy.cash + strategy.fees) == (2, -200)
    assert [each.leaves for each in strategy.orders] == [3, 5]


def test_an_id_can_be_used_again_at_once_and_a_replace_is_followed(tmp_path):
    def act(self, quote):
        first = self.buy("ZVZZT", 100, "9.98", id="bid")
        self.cancel("bid")
        second = self.buy("ZVZZT", 200, "9.99", id="bid")
        self.replace(second, qty=300, price=9.97, new_id="later")
        return first, second, self.buy("ZVZZT", 100, quote.ask), self.buy("ZVZZT", 100, "9.975")

    result = belfry.simulate(once(act), replay=lobster(tmp_path, (0, ADD, 1, 100)))
    assert [(each.id, each.leaves) for each in result.strategy.result[:2]] == [("bid", 0), ("later", 300)]
    assert [each.price for each in result.strategy.orders] == [Decimal("9.97")]
    assert sum(result.rejections.values()) == 2


def test_an_expiry_is_heard_when_it_happens_and_until_ends_the_run(tmp_path):
    file = lobster(tmp_path, (0, ADD, 1, 100), (50, DELETE, 1, 100))
    result = belfry.simulate(joiner(tif="gtd", expire_at="10:00:05"), replay=file, until="10:00:20")
    assert [at_ns for at_ns, each in result.strategy.told if type(each).__name__ == "Cancelled"] == [5001 * MS]
    assert (result.end_ns - result.start_ns, result.strategy.of("Quote")[-1].bid_qty) == (20_000 * MS, 100)


def test_a_strategy_may_stop_the_run_and_use_our_names_for_its_own(tmp_path):
    class Selfish(belfry.Strategy):
        def __init__(self):
            self.cash, self.orders, self.position = 7, {}, 0

        def on_quote(self, quote):
            self.buy(quote.symbol, 100, quote.bid)
            self.after(0.5, self.stop)

    result = belfry.simulate(Selfish, replay=lobster(tmp_path, (0, ADD, 1, 100), (9, DELETE, 1, 100)), latency="0.2s")
    assert (result.strategy.cash, result.end_ns - result.start_ns) == (7, 700 * MS)


def test_a_row_behind_the_clock_is_warned_of(tmp_path, capsys):
    belfry.simulate(replay=commands(tmp_path, *[(at, {"type": "clock"}) for at in (5, 1, 2, 6, 3)]))
    assert "time goes backwards 2 times, first at line 2; 3 rows restamped" in capsys.readouterr().err


def test_it_may_send_what_a_sequencer_takes_from_a_member():
    assert set(MEMBER_COMMANDS) == set(map(command_type, _MEMBER_COMMANDS))


def test_explain_tells_a_simulated_orders_story(tmp_path):
    file, data = lobster(tmp_path, *QUEUE), tmp_path / "log"
    for _ in range(2):
        belfry.simulate(joiner(), replay=file, data=data)
    story = " ".join(command("explain", "STRT-1", "--data", data).stdout.decode().split())
    assert "Ahead of it at 10.00: MAKE 1 (300)" in story
    assert "It bought 60 at 10.00" in story
    events = json_lines(command("replay", "--data", data, "--verify").stdout)
    assert [each["qty"] for each in events if each["type"] == "trade"] == [300, 60, 40, 100]


def test_a_strategy_is_told_the_same_quotes_whether_or_not_it_takes_depth(tmp_path):
    """Without depth, the quote is read from the engine until an order goes to a second venue."""
    file = tmp_path / "made-up.csv"
    file.write_text("".join(map(lobster_row, market(3, 3000))))
    # As commands, since a recorded market has no second venue.
    file = tmp_path / "made-up.jsonl"
    file.write_bytes(command("convert", file.with_suffix(".csv"), "--to", "jsonl").stdout)

    class Shallow(load_class(ROOT / "docs/examples/quoter.py")):
        seen = ()

        def on_quote(self, quote):
            self.seen += (quote,)
            super().on_quote(quote)
            if len(self.seen) % 20 == 0 and quote.bid and quote.ask:
                self.cancel_all()
                self.buy(quote.symbol, 300, quote.ask, hidden=len(self.seen) % 40 == 0, handling="post_only")
                self.sell(quote.symbol, 500, quote.ask, max_floor=100, venue="BZX" if len(self.seen) < 300 else "BYX")

    class Deep(Shallow):
        def on_depth(self, depth):
            pass

    shallow, deep = (belfry.simulate(each, replay=file) for each in (Shallow, Deep))
    assert len(deep.fills) > 20
    assert len(deep.strategy.seen) > 400
    assert (str(shallow).replace("Shallow", "Deep"), shallow.strategy.seen) == (str(deep), deep.strategy.seen)


def test_a_real_book_is_left_with_nothing_that_the_file_has_removed(tmp_path):
    whole = shared("data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv")
    file = tmp_path / whole.name
    file.write_text("".join(whole.read_text().splitlines(keepends=True)[:8000]))
    lines = command("convert", file, "--to", "jsonl").stdout + b'{"type": "book", "symbol": "AAPL"}\n'
    (tmp_path / "with-book.jsonl").write_bytes(lines)

    def outcome(*flags):
        said = command("simulate", "--replay", tmp_path / "with-book.jsonl", "--output", "jsonl", *flags)
        *events, book = [each for each in json_lines(said.stdout) if each["type"] in ("trade", "book")]
        return events, {each["id"]: each["qty"] for each in book["bids"] + book["asks"] if each["member"] == "MAKE"}

    trades, alone = outcome()
    ran = [each for each in json_lines(command("run", file).stdout) if each["type"] == "trade"]
    assert [each | {"seq": 0} for each in trades] == [each | {"seq": 0} for each in ran]
    trades, beside = outcome("--strategy", ROOT / "docs/examples/quoter.py")
    pairs = {frozenset((each["buy_member"], each["sell_member"])) for each in trades}
    assert {frozenset(("STRT", "TAKE"))} <= pairs
    assert frozenset(["MAKE"]) not in pairs
    assert [id for id, qty in beside.items() if qty > alone.get(id, 0)] == []


def test_a_replay_that_stops_early_still_gives_the_readers_warnings(tmp_path, capsys):
    file = lobster(tmp_path, (2, ADD, 1, 100), (1, ADD, 2, 100), (3, EXECUTE, 1, 100), (60, ADD, 3, 100))
    belfry.simulate(replay=file)
    whole = capsys.readouterr().err.splitlines()
    belfry.simulate(replay=file, until="10:00:30")
    warning, summary = capsys.readouterr().err.splitlines()
    assert warning == whole[0]
    assert "stopped early, having read to line 4, with 1 executions of 100 shares" in summary
    assert summary.endswith("the quotes may differ from Nasdaq's")
