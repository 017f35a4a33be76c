"""`--report`: one page that needs no network and runs no script. Every piece of text goes in by way of `_text`."""

import html
import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import accumulate
from pathlib import Path
from string import Template
from typing import Final

from belfry.debugging.printing import plain
from belfry.lab.account import multiplier
from belfry.lab.charts import Charts
from belfry.lab.measures import MARK_OUT_HORIZONS_S, figure, mark_out, rested
from belfry.lab.notices import Fill
from belfry.lab.recording import Recording
from belfry.lab.result import Result
from belfry_runtime.errors import BadInput
from belfry_schemas.times import SECOND

_POINTS: Final = 1500
_SYMBOLS_DRAWN: Final = 4
_WAITS_S: Final = {"10 ms": 0.01, "100 ms": 0.1, "1 s": 1, "10 s": 10, "1 min": 60, "longer": math.inf}
_REPLAY_LIMITS: Final = (
    "A replay cannot know how others would have reacted to these orders, nor about hidden orders and other markets "
    "that the file leaves out. Fees are those of Belfry's venues, and not of the market that the file came from."
)
_TRADERS_LIMITS: Final = "The other traders are a model. One seed is one draw from it: compare many before concluding."


def _text(words: object) -> str:
    return html.escape(plain(words))


def _section(heading: str, note: str, content: str) -> str:
    return f"<section><h2>{_text(heading)}</h2><p>{_text(note)}</p>{content}</section>\n"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{row('th', head)}{''.join(row('td', each) for each in rows)}</table>"


def write_report(path: Path, result: Result, recording: Recording, notes: list[str], is_replay: bool) -> None:
    span_ns = max(SECOND, result.end_ns - result.start_ns)
    times_ns = [result.start_ns + span_ns * step // _POINTS for step in range(_POINTS + 1)]
    body = [f"<p>{_text(line)}</p>" for line in (result.overview, *notes)]
    tiles = "".join(
        f"<div><dt>{_text(each.name)}</dt><dd>{each.text()}</dd></div>" for each in result.of_strategy[::-1]
    )
    body += [f"<dl>{tiles}</dl>"] if tiles else []
    with Charts(times_ns) as charts:
        body += _over_time(charts, times_ns, result, recording)
        body += ['<div class="pairs">', *_of_fills(charts, result, recording), "</div>"]
    facts = _table(("Measure", "Value"), [(each.name, each.text()) for each in result.of_market])
    body.append(_section("The market", "Memory is autocorrelation. Returns are of the midpoint.", facts))
    body.append(_section("What this cannot show", _REPLAY_LIMITS if is_replay else _TRADERS_LIMITS, ""))
    title = result.title if result.strategy is None else f"{type(result.strategy).__name__} in a{result.title[1:]}"
    page = Template(files("belfry.lab").joinpath("report.html").read_text("utf-8"))
    try:
        path.write_text(page.substitute(title=_text(title), body="\n".join(body)), "utf-8")
    except OSError as error:
        raise BadInput(f"--report: cannot write {path}: {error.strerror}") from None


def _running(fills: list[Fill], amounts: Iterable[float], times_ns: list[int]) -> list[float]:
    """The sum of the fills' amounts by each time."""
    totals, filled_ns = list(accumulate(amounts, initial=0.0)), [fill.at_ns for fill in fills]
    return [totals[bisect_right(filled_ns, at_ns)] for at_ns in times_ns]


def _bought(fill: Fill) -> int:
    return fill.qty if fill.side == "buy" else -fill.qty


def _over_time(charts: Charts, times_ns: list[int], result: Result, recording: Recording) -> list[str]:
    by_symbol: defaultdict[str, list[Fill]] = defaultdict(list)
    for fill in result.fills:
        by_symbol[fill.symbol].append(fill)
    if not by_symbol and (busiest := recording.busiest()):
        by_symbol[busiest] = []
    sections, gains = [], [0.0] * len(times_ns)
    for place, (symbol, fills) in enumerate(sorted(by_symbol.items(), key=lambda each: -len(each[1]))):
        tape, positions = recording.tapes[symbol], _running(fills, map(_bought, fills), times_ns)
        mids = [tape.mid_at(at_ns) if tape.at_ns else float(fills[-1].price) for at_ns in times_ns]
        costs = _running(fills, [_bought(fill) * float(fill.price) for fill in fills], times_ns)
        for step, (position, mid, cost) in enumerate(zip(positions, mids, costs, strict=True)):
            gains[step] += multiplier(symbol) * (position * mid - cost)
        if place < _SYMBOLS_DRAWN:
            quoted = [mid if tape.at_ns and tape.at_ns[0] <= at else math.nan for at, mid in zip(times_ns, mids)]  # noqa: B905
            heading = f"Price{' and fills' * (result.strategy is not None)}: {symbol}"
            sections.append(_section(heading, "New York time.", charts.price(quoted, fills)))
            if result.strategy is not None:
                sections.append(_section(f"Position: {symbol}", "", charts.lines("shares", {"position": positions})))
    if len(by_symbol) > _SYMBOLS_DRAWN:
        sections.append(f"<p>{len(by_symbol) - _SYMBOLS_DRAWN:,} more symbols are counted below, and not drawn.</p>")
    if result.strategy is not None:
        fees = _running(result.fills, [float(fill.fee) for fill in result.fills], times_ns)
        net = [gain - fee for gain, fee in zip(gains, fees, strict=True)]
        chart = charts.lines("dollars", {"after fees": net, "before fees": gains})
        sections.append(_section("Profit and loss", "An open position is counted at the midpoint.", chart))
    return sections


def _of_fills(charts: Charts, result: Result, recording: Recording) -> list[str]:
    if result.strategy is None:
        return []
    fills, resting = result.fills, rested(result.fills)
    waits = Counter(bisect_left(list(_WAITS_S.values()), fill.waited_ns / SECOND) for fill in resting)
    waiting = charts.bars("fills", "up to", {name: waits[place] for place, name in enumerate(_WAITS_S)}, 0)
    marks = {
        f"{horizon_s:g} s" if horizon_s else "before": cents
        for horizon_s in MARK_OUT_HORIZONS_S
        if not math.isnan(cents := mark_out(fills, recording, horizon_s, result.end_ns))
    }
    sections = [
        _section(
            "Time in queue",
            "From taking a place in the queue to each fill." if resting else "No order was filled while it rested.",
            waiting if resting else "",
        ),
        _section(
            "Mark-outs",
            "Gain against the midpoint, before fees." if marks else "There is no fill with a midpoint to compare.",
            charts.bars("cents a share", "after the fill", marks, 2) if marks else "",
        ),
        _section(
            "Fees", "A rebate is negative.", _table(("Venue", "Liquidity", "Shares", "Fees, $"), _fee_rows(fills))
        ),
    ]
    filled_orders = len({(fill.symbol, fill.id) for fill in fills})
    counts = (("Orders", result.orders_sent, filled_orders), ("Shares", result.shares_sent, sum(f.qty for f in fills)))
    rows = [
        (name, f"{sent:,}", f"{filled:,}", figure(100 * filled / sent if sent else math.nan, 1))
        for name, sent, filled in counts
    ]
    table = _table(("", "Sent", "Filled", "%"), rows)
    sections.append(_section("Fill rate", "An order counts if any of it filled.", table))
    if result.rejections:
        refusals = [(reason, f"{count:,}") for reason, count in result.rejections.items()]
        sections.append(_section("Rejections", "", _table(("Reason", "Count"), refusals)))
    return sections


def _fee_rows(fills: list[Fill]) -> list[tuple[str, ...]]:
    kinds = {"A": "added", "R": "removed", "C": "auction", "X": "routed away"}
    groups: defaultdict[tuple[str, str], list[Fill]] = defaultdict(list)
    for fill in fills:
        groups[fill.venue, kinds.get(fill.liquidity[:1], fill.liquidity)].append(fill)
    return [
        (*key, f"{sum(fill.qty for fill in some):,}", figure(float(sum(fill.fee for fill in some)), 2))
        for key, some in sorted(groups.items())
    ]
