"""`belfry simulate`: a replay with a strategy beside the release with none, and a day of 1,000 traders.

hftbacktest pins an old NumPy, so it needs an environment of its own: BELFRY_BENCH_HFTBACKTEST names its Python.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.builds import ROOT, release, today
from benchmarks.runs import medians
from benchmarks.table import judged

SHARED = Path(os.environ.get("BELFRY_SHARED", ROOT.parent / "shared"))
AAPL = SHARED / "data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv"
QUOTER = ROOT / "docs/examples/quoter.py"
TRADERS = {
    "market_maker": 10, "value": 100, "momentum": 40, "noise": 700, "retail": 140, "large_order": 8, "arbitrageur": 2
}  # fmt: skip


def replay_seconds(file, first):
    """CPU seconds for the file, less those for its first row, as `in_process.run_seconds` has for the release."""
    import belfry

    def seconds(name):
        start = time.process_time()
        result = belfry.simulate(QUOTER, replay=name)
        return time.process_time() - start, result

    _, (start_up, _), (whole, result) = seconds(first), seconds(first), seconds(file)
    if not result.fills:
        raise RuntimeError("the strategy never traded")
    return whole - start_up


def day_rate():
    import belfry

    start = time.process_time()
    result = belfry.simulate(until="16:00", settings={f"traders.{kind}.count": n for kind, n in TRADERS.items()})
    return f"{result.commands} {time.process_time() - start}"


def hftbacktest_seconds(file):
    """The example's strategy, compiled by Numba, in the order-by-order model. From the file, but not the compiling."""
    import hftbacktest as h
    import numpy as np
    from numba import njit

    def backtest():
        rows, leaves = [], {}
        for at, kind, id, qty, price, sign in np.loadtxt(file, delimiter=",").tolist():
            flags = h.EXCH_EVENT | h.LOCAL_EVENT | (h.BUY_EVENT if sign > 0 else h.SELL_EVENT)
            head = (round(at * 1e9), round(at * 1e9) + 10**6, price / 1e4)
            if kind == 1:
                leaves[id] = qty
                rows.append((flags | h.ADD_ORDER_EVENT, *head, qty, int(id), 0, 0))
            elif kind <= 4 and id in leaves:
                if kind == 4:
                    rows.append((flags | h.FILL_EVENT, *head, qty, int(id), 0, 0))
                left = leaves[id] = 0 if kind == 3 else leaves[id] - qty
                rows.append(
                    (flags | (h.MODIFY_ORDER_EVENT if left else h.CANCEL_ORDER_EVENT), *head, left, int(id), 0, 0)
                )
        # It keeps only a pointer to this.
        events = np.array(rows, h.event_dtype)
        asset = h.BacktestAsset().data([events]).linear_asset(1).tick_size(0.01).lot_size(1)
        asset = asset.constant_order_latency(10**6, 10**6).l3_fifo_queue_model().no_partial_fill_exchange()
        return quote(h.HashMapMarketDepthBacktest([asset.trading_value_fee_model(0, 0)]))

    post_only, limit = h.GTX, h.LIMIT

    @njit
    def quote(market):
        ids, sent = [0, 0], 0
        while market.wait_next_feed(False, 10**12) in (0, 2, 3):
            market.clear_inactive_orders(0)
            depth, position = market.depth(0), market.position(0)
            for side in (0, 1):
                price, order = depth.best_ask if side else depth.best_bid, market.orders(0).get(ids[side])
                is_wanted = not np.isnan(price) and (position > -300 if side else position < 300)
                if order is not None:
                    if order.cancellable and (not is_wanted or abs(order.price - price) > 0.005):
                        market.cancel(0, ids[side], False)
                elif is_wanted:
                    ids[side] = sent = sent + 1
                    if side:
                        market.submit_sell_order(0, sent, price, 100, post_only, limit, False)
                    else:
                        market.submit_buy_order(0, sent, price, 100, post_only, limit, False)
        return market.state_values(0).num_trades

    backtest()
    start = time.process_time()
    if not backtest():
        raise RuntimeError("the strategy never traded")
    return time.process_time() - start


def replay_row(count):
    from tests.app.files.made_up import lobster_row, market

    with tempfile.TemporaryDirectory() as folder:
        file, first = Path(folder, AAPL.name), Path(folder, "first.csv")
        rows = AAPL.read_text().splitlines(True) if AAPL.exists() else list(map(lobster_row, market(1, count // 20)))
        file.write_text("".join(rows))
        first.write_text(rows[0])
        contenders = {
            "today": lambda: float(today().module("lab", "replay", file, first)),
            "release": lambda: float(release().module("in_process", "run", file, first)),
        }
        ours, theirs = (len(rows) / each for each in medians(contenders, repeated=()).values())
        said, rival = f"{ours:,.0f} rows/s: {ours / theirs:.2f} x {theirs:,.0f}/s", float("inf")
        if python := os.environ.get("BELFRY_BENCH_HFTBACKTEST"):
            command = [python, "-m", "benchmarks.lab", "hftbacktest", file]
            rival = len(rows) / float(subprocess.check_output(command, cwd=ROOT, timeout=300))
            said += f", and {ours / rival:.2f} x hftbacktest's {rival:,.0f}/s"
    measure = f"{'The AAPL hour' if AAPL.exists() else 'Made-up LOBSTER rows'}, quoting both sides"
    return judged(measure, "the release with no strategy", "hftbacktest", said, ours >= theirs, ours >= rival)


def day_row(count):
    from benchmarks import engine, workloads

    file, sent = workloads.named("still", count // 2).file, int(count // 2 * engine.SENT)
    forms = {
        form: lambda form=form: float(release().module("in_process", "send", file, form, sent))
        for form in ("dicts", "structs")
    }
    theirs = sent / min(medians(forms, repeated=()).values())
    commands, seconds = map(float, today().module("lab", "day").split())
    ratio = commands / seconds / theirs
    said = f"{commands / seconds:,.0f} commands/s: {ratio:.2f} x {theirs:,.0f}/s; {seconds:.0f} s in all"
    floor = "a third of the release's `Exchange.send`"
    return judged("A simulated day, 1,000 traders", floor, "equal to it", said, ratio >= 1 / 3, ratio >= 1)


def report(count):
    yield replay_row(count)
    yield day_row(count)


if __name__ == "__main__":
    print({"replay": replay_seconds, "day": day_rate, "hftbacktest": hftbacktest_seconds}[sys.argv[1]](*sys.argv[2:]))
