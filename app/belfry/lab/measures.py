"""Numbers that describe a run: the strategy's results, and the market's stylized facts."""

import math
import statistics
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Final, NamedTuple

from belfry.lab.account import multiplier
from belfry.lab.notices import Fill, dollars
from belfry.lab.recording import Recording, Tape
from belfry.lab.seat import Seat
from belfry_schemas.prices import CENT
from belfry_schemas.times import SECOND, eastern_date, eastern_ns

MARK_OUT_HORIZONS_S: Final = (0, 0.1, 1, 10, 60)
_SECONDS_A_DAY: Final = 23_400
_FEWEST_POINTS: Final = 30


class Measure(NamedTuple):
    name: str
    # NaN if the run gave too little to measure.
    value: float
    decimals: int

    def text(self) -> str:
        return figure(self.value, self.decimals)


def figure(value: float, decimals: int, sign: str = "-") -> str:
    return "n/a" if math.isnan(value) else f"{value:{sign}z,.{decimals}f}"


def worth(seat: Seat, marks: dict[str, int]) -> Decimal:
    """Cash, and each position at its mark, or failing that at its last fill."""
    total = dollars(seat.account.cash)
    last_fills = {fill.symbol: fill.price for fill in seat.fills or ()}
    for symbol, position in seat.account.positions.items():
        total += position * multiplier(symbol) * (dollars(marks.get(symbol, 0)) or last_fills[symbol])
    return total


def rested(fills: Sequence[Fill]) -> list[Fill]:
    return [fill for fill in fills if fill.liquidity.startswith("A")]


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else math.nan


def of_strategy(seat: Seat, marks: dict[str, int]) -> list[Measure]:
    fills = seat.fills or []
    filled, waits_s = sum(fill.qty for fill in fills), [fill.waited_ns / SECOND for fill in rested(fills)]
    return [
        Measure("orders", seat.orders_sent, 0),
        Measure("fills", len(fills), 0),
        Measure("shares filled", filled, 0),
        Measure("fill rate, % of shares sent", _percent(filled, seat.shares_sent), 1),
        Measure("filled while resting, %", _percent(sum(fill.qty for fill in rested(fills)), filled), 1),
        Measure("median time in queue, s", statistics.median(waits_s) if waits_s else math.nan, 3),
        Measure("position at the end", sum(seat.account.positions.values()), 0),
        Measure("fees, $", float(dollars(seat.account.fees)), 2),
        Measure("profit after fees, $", float(worth(seat, marks)), 2),
    ]


def mark_out(fills: Sequence[Fill], recording: Recording, horizon_s: float, end_ns: int) -> float:
    """Cents a share gained by the midpoint this long after a fill, before fees. Zero is just before it."""
    later_ns, gain, shares = round(horizon_s * SECOND) or -1, 0.0, 0
    for fill in fills:
        tape = recording.tapes[fill.symbol]
        if tape.at_ns and tape.at_ns[0] <= fill.at_ns + later_ns <= end_ns:
            move = tape.mid_at(fill.at_ns + later_ns) - float(fill.price)
            gain += fill.qty * (move if fill.side == "buy" else -move)
            shares += fill.qty
    return _percent(gain, shares)


def _memory(series: Sequence[float], lag: int) -> float:
    try:
        return statistics.correlation(series[:-lag], series[lag:]) if len(series) > lag + _FEWEST_POINTS else math.nan
    except statistics.StatisticsError:
        return math.nan


def _excess_kurtosis(series: Sequence[float]) -> float:
    if len(series) < _FEWEST_POINTS or len(set(series)) < 2:
        return math.nan
    mean = statistics.fmean(series)
    second, fourth = (statistics.fmean([(each - mean) ** power for each in series]) for power in (2, 4))
    return fourth / second**2 - 3


def _mean(series: Sequence[float]) -> float:
    return statistics.fmean(series) if series else math.nan


def of_market(recording: Recording, end_ns: int) -> list[Measure]:
    """Of the busiest symbol, from a look each second of the first day's regular hours."""
    symbol = recording.busiest()
    tape = recording.tapes[symbol] if symbol else Tape()
    rows: list[int] = []
    if tape.at_ns:
        day = eastern_date(tape.at_ns[0])
        first_ns, last_ns = max(tape.at_ns[0], eastern_ns(day, 9, 30)), min(end_ns, eastern_ns(day, 16, 0))
        rows = [tape.row_at(at_ns) for at_ns in range(first_ns, last_ns + 1, SECOND)]
    spreads, mids = [tape.asks[row] - tape.bids[row] for row in rows], [tape.asks[row] + tape.bids[row] for row in rows]
    moves = {step: [math.log(b / a) for a, b in pairwise(mids[::step])] for step in (1, 10, 60)}
    sizes, variance = [abs(each) for each in moves[1]], _mean([each**2 for each in moves[10]])
    measures = [
        Measure("spread, cents", _mean(spreads) / CENT, 2),
        Measure("spread, basis points", _mean([2e4 * each / mid for each, mid in zip(spreads, mids, strict=True)]), 2),
        Measure("shares at the best bid and offer", _mean([tape.sizes[row] for row in rows]), 0),
        Measure("shares traded", tape.volumes.total(), 0),
        Measure("volatility, % a day", 100 * math.sqrt(variance * _SECONDS_A_DAY / 10), 2),
        *[Measure(f"excess kurtosis, {step} s returns", _excess_kurtosis(each), 1) for step, each in moves.items()],
        Measure("memory of returns, 1 s", _memory(moves[1], 1), 2),
        *[Measure(f"memory of volatility, {lag} s", _memory(sizes, lag), 2) for lag in (1, 10, 60)],
        *[Measure(f"memory of order signs, lag {lag}", _memory(tape.signs, lag), 2) for lag in (1, 10, 100)],
    ]
    for what, shares in (("volume", tape.volumes), ("queue", recording.queued)):
        for venue in sorted(shares) if len(shares) > 1 else ():
            measures.append(Measure(f"{venue} {what} share, %", _percent(shares[venue], shares.total()), 1))
    return measures


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column is to the left, and the rest are to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join(f"  {line}".rstrip() for line in lines)
