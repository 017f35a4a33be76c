"""Markets of simulated traders, and experiments on them."""

import math
import os
import subprocess
from decimal import Decimal
from random import Random

import pytest

import belfry
from belfry.lab import measures
from belfry.lab.experiment import paired, student_t
from belfry.lab.market_file import load_scenario, read_changes
from belfry.lab.recording import Recording, Tape
from belfry.lab.simulation import Simulation
from belfry_runtime.config import Config
from belfry_schemas.times import DEFAULT_START_NS, SECOND
from tests.support import BELFRY, ROOT, json_lines
from tests.support import belfry as command

QUOTER = ROOT / "docs/examples/quoter.py"
SHORT = {"market.start": "09:29:30", "market.until": "09:31:30"}


def test_a_seed_gives_the_same_bytes(tmp_path):
    def outputs(name, seed, hash_seed):
        flags = ["--seed", seed, "--until", "09:31", "--strategy", QUOTER, "--output", "sbe", "--tables", "."]
        (tmp_path / name).mkdir()
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        done = subprocess.run([BELFRY, "simulate", *flags], cwd=tmp_path / name, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        return [done.stdout, *[path.read_bytes() for path in sorted((tmp_path / name).iterdir())]]

    first = outputs("first", "1", "1")
    assert len(first) == 4
    assert outputs("again", "1", "2") == first
    assert all(map(bytes.__ne__, outputs("other", "2", "1"), first))


def test_every_kind_of_trader_trades_and_the_strategys_account_agrees_with_the_tables(tmp_path):
    settings = SHORT | {"market.volatility_pct": 12, "market.until": "09:32:30"}
    result = belfry.simulate(QUOTER, settings=settings, tables=tmp_path)
    trades, _, fills = belfry.read_tables(tmp_path, exact=True)
    members = {member.partition("-")[0] for member in [*trades.buy_member, *trades.sell_member]}
    assert members == {*load_scenario(None, []).traders, "STRT", "BTRD"}
    bought, sold = trades[trades.buy_member == "STRT"], trades[trades.sell_member == "STRT"]
    assert len(fills) == len(bought) + len(sold) > 5
    assert result.strategy.position("ZVZZT") == bought.qty.sum() - sold.qty.sum()
    assert result.strategy.fees == fills.fee.sum() == bought.buy_fee.sum() + sold.sell_fee.sum()
    assert result.strategy.cash == (sold.price * sold.qty).sum() - (bought.price * bought.qty).sum() - fills.fee.sum()


def test_the_market_reacts_to_a_buyer():
    class Buyer(belfry.Strategy):
        qty = 0

        def on_start(self):
            self.every(0.5, self.lift)

        def lift(self):
            quote = self.quote("ZVZZT")
            if self.qty and quote.ask and self.now.minute >= 31:
                self.buy("ZVZZT", self.qty, quote.ask + Decimal("0.02"), tif="ioc", handling="route")

    idle, busy = (belfry.simulate(Buyer, settings=SHORT | {"strategy.qty": qty}) for qty in (0, 1000))
    assert busy.strategy.quote("ZVZZT").bid > idle.strategy.quote("ZVZZT").ask + Decimal("0.05")
    assert {fill.venue for fill in busy.fills} == {"BZX", "BYX", "EDGA", "EDGX", "NASDAQ", "NYSE"}


def test_a_wider_tick_holds_for_everyone(tmp_path):
    class Pennying(belfry.Strategy):
        def on_start(self):
            self.buy("ZVZZT", 100, "49.01")
            self.replace(self.buy("ZVZZT", 100, "49.05"), price="49.06")

    result = belfry.simulate(Pennying, settings=SHORT | {"market.tick": 0.05}, tables=tmp_path)
    quotes = belfry.read_tables(tmp_path, exact=True).quotes
    assert {price % Decimal("0.05") for price in [*quotes.bid.dropna(), *quotes.ask.dropna()]} == {0}
    assert result.rejections == {"the price is not a multiple of this market's tick, 0.05": 2}
    assert [each.price for each in result.strategy.orders] == [Decimal("49.05")]


def test_a_market_file_names_all_its_traders_and_may_have_yours(tmp_path):
    (tmp_path / "mine.py").write_text(QUOTER.read_text())
    text = '[Market]\nSymbol = "abc"\nvenues = "bzx"\n[traders.market_maker]\n[traders.noise]\nevery_s = 5\n'
    (tmp_path / "m.toml").write_text(text + '[traders.us]\nkind = "strategy"\nfile = "mine.py"\ncount = 2\n[away]\n')
    belfry.simulate(market=tmp_path / "m.toml", settings=SHORT, tables=tmp_path)
    trades = belfry.read_tables(tmp_path).trades
    assert {member.partition("-")[0] for member in trades.buy_member} == {"market_maker", "noise", "us"}
    assert (set(trades.symbol), set(trades.venue)) == ({"ABC"}, {"BZX"})


def test_the_example_market_is_the_default():
    assert load_scenario(ROOT / "docs/examples/market.toml", []) == load_scenario(None, [])
    assert load_scenario(None, read_changes(["away.nyse.qty=500"])).away["NYSE"].qty == 500


def test_an_experiment_finds_a_wider_spread_from_a_wider_tick():
    short = [word for name, value in SHORT.items() for word in ("--set", f"{name}={value}")]
    said = command("experiment", "--change", "market.tick=0.10", "--seeds", 3, "--output", "jsonl", *short).stdout
    spread = next(each for each in json_lines(said) if each["measure"] == "spread, cents")
    assert spread["seeds"] == 3
    assert spread["before"] < 3 < 10 <= spread["after"]
    assert 0 < spread["low"] <= spread["difference"] <= spread["high"]


@pytest.mark.parametrize(("freedom", "value"), [(1, 12.706), (2, 4.303), (5, 2.571), (19, 2.093), (120, 1.980)])
def test_students_t_agrees_with_the_printed_tables(freedom, value):
    assert student_t(freedom) == pytest.approx(value, abs=0.001)


def test_an_interval_is_of_the_paired_differences():
    found = paired("x", [(10, 11), (200, 202), (30, 33)], 1)
    assert found[1:7] == pytest.approx((3, 80, 82, 2, 2 - 4.303 / math.sqrt(3), 2 + 4.303 / math.sqrt(3)), abs=0.001)


def test_the_facts_of_a_plain_random_walk():
    recording, chance, tape, price = Recording(Simulation(Config(), 0)), Random(1), Tape(), 100e6
    for second in range(10_000):
        price *= math.exp(chance.gauss(0, 0.01 / math.sqrt(23_400)))
        tape.at_ns.append(DEFAULT_START_NS + second * SECOND)
        tape.bids.append(round(price) - 10_000)
        tape.asks.append(round(price) + 10_000)
        tape.sizes.append(200)
        tape.signs.append((1, -1)[second % 2])
    recording.tapes["ZVZZT"] = tape
    facts = {each.name: each.value for each in measures.of_market(recording, tape.at_ns[-1])}
    assert facts["spread, cents"] == 2
    assert facts["volatility, % a day"] == pytest.approx(1, abs=0.07)
    assert facts["excess kurtosis, 1 s returns"] == pytest.approx(0, abs=0.15)
    assert facts["memory of volatility, 1 s"] == pytest.approx(0, abs=0.03)
    assert [facts[f"memory of order signs, lag {lag}"] for lag in (1, 10)] == pytest.approx([-1, 1])
