"""The words that a snapshot has for the engine's numbers, each list by number."""

from typing import Any, Final, get_args

from belfry_matcher.engine.options.series import ALL_PENNY, PENNY_PILOT, STANDARD
from belfry_matcher.engine.state.ticks import STOCK_TICKS, SUB_PENNY, Ticks
from belfry_schemas import snapshot
from belfry_schemas.packed.words import Kind, Marking, TimeInForce, Venue

WHEREABOUTS: Final[list[Any]] = list(get_args(snapshot.Whereabouts))
SIGNALS: Final[list[Any]] = list(get_args(snapshot.Signal))
TIMER_KINDS: Final[list[Any]] = list(get_args(snapshot.TimerKind))
STEPS: Final[list[Any]] = list(get_args(snapshot.Step))
STAGES: Final[list[Any]] = list(get_args(snapshot.Stage))
VENUES: Final[list[Any]] = Venue.WORDS
MARKINGS: Final[list[Any]] = Marking.WORDS
KINDS: Final[list[Any]] = Kind.WORDS
TIMES_IN_FORCE: Final[list[Any]] = TimeInForce.WORDS
TICKS: Final[dict[Any, Ticks]] = {
    "stock": STOCK_TICKS,
    "standard": STANDARD,
    "pilot": PENNY_PILOT,
    "penny": ALL_PENNY,
    "sub_penny": SUB_PENNY,
}
# Orders are encoded this many at a time.
RUN: Final = 5000
