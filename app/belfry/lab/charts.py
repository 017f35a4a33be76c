"""The report's charts, as SVG. No text of the user's goes into one."""

from collections.abc import Sequence
from datetime import datetime
from io import StringIO
from typing import Any, Final

from belfry.importers.research import research_library
from belfry.lab.notices import Fill
from belfry_schemas.times import EASTERN, SECOND

BLUE, ORANGE, INK, GREY = "#1f6fb2", "#d9730d", "#22272e", "#8a939e"
_MOST_VECTOR_MARKS: Final = 1500
_STYLE: Final = {
    "svg.fonttype": "none",
    # Otherwise the ids in it are random, and the same run would not give the same bytes.
    "svg.hashsalt": "belfry",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
}


def _moments(times_ns: Sequence[int]) -> list[datetime]:
    return [datetime.fromtimestamp(each / SECOND, EASTERN) for each in times_ns]


class Charts:
    """Use it in a `with`, which keeps its style apart from that of a notebook's own plots."""

    def __init__(self, times_ns: Sequence[int]) -> None:
        self._times = _moments(times_ns)
        self._style = research_library("matplotlib.style", "--report").context(["default", _STYLE])

    def __enter__(self) -> "Charts":
        self._style.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        self._style.__exit__(*error)

    def _axes(self, label: str, width: float, height: float) -> Any:
        figure = research_library("matplotlib.figure", "--report").Figure((width, height))
        # Fixed margins, so that one chart's times stand over the next one's.
        return figure.add_axes((0.8 / width, 0.5 / height, 1 - 1.05 / width, 1 - 0.8 / height), ylabel=label)

    def _over_time(self, label: str, height: float) -> Any:
        axes, dates = self._axes(label, 10, height), research_library("matplotlib.dates", "--report")
        span_s = (self._times[-1] - self._times[0]).total_seconds()
        form = "%H:%M:%S" if span_s < 600 else "%H:%M" if span_s < 86_400 else "%Y-%m-%d %H:%M"
        axes.xaxis_date(EASTERN)
        axes.xaxis.set_major_formatter(dates.DateFormatter(form, EASTERN))
        axes.set_xlim(self._times[0], self._times[-1])
        return axes

    def price(self, mids: Sequence[float], fills: Sequence[Fill]) -> str:
        axes = self._over_time("dollars", 3.2)
        axes.plot(self._times, mids, color=INK, linewidth=0.8, label="midpoint", zorder=3)
        for side, label, marker, colour in (("buy", "bought", "^", BLUE), ("sell", "sold", "v", ORANGE)):
            if some := [fill for fill in fills if fill.side == side]:
                many = len(fills) > _MOST_VECTOR_MARKS
                points = (_moments([fill.at_ns for fill in some]), [float(fill.price) for fill in some])
                axes.scatter(*points, 9 if many else 22, colour, marker=marker, label=label, rasterized=many, lw=0)
        return _svg(axes)

    def lines(self, label: str, series: dict[str, Sequence[float]]) -> str:
        axes = self._over_time(label, 2.2)
        axes.axhline(0, color=GREY, linewidth=0.8)
        for (name, values), colour in zip(series.items(), (BLUE, GREY), strict=False):
            axes.plot(self._times, values, color=colour, linewidth=1, label=name, drawstyle="steps-post")
        return _svg(axes)

    def bars(self, label: str, along: str, heights: dict[str, float], decimals: int) -> str:
        axes = self._axes(label, 5, 2.6)
        colours = [BLUE if each >= 0 else ORANGE for each in heights.values()]
        bars = axes.bar(list(heights), list(heights.values()), 0.6, color=colours)
        axes.bar_label(bars, fmt=f"{{:z,.{decimals}f}}", padding=3)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.margins(y=0.2)
        axes.grid(False, axis="x")
        axes.set_xlabel(along)
        return _svg(axes)


def _svg(axes: Any) -> str:
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3)
    text = StringIO()
    axes.figure.savefig(text, format="svg", dpi=160, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
