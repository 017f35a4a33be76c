"""The routing options of Rule 11.13(b)(3), each as the stages that an order goes through.

Which centers a stage may use is not in the rule. It is in the System routing tables, which are configuration.
"""

from dataclasses import dataclass
from typing import Final

from belfry_schemas.fields import OPTIONS_VENUES, STOCK_VENUES
from belfry_schemas.packed.words import Unfilled

# Their numbers are their places in a snapshot's `Stage`.
BEST: Final = 0  # the centers at the best price, each for what it shows
SWEEP: Final = 1  # the centers at every price to the limit at once, as ISOs
SPREAD: Final = 2  # the same, with the spare shares dealt out among them
DARK: Final = 3  # centers that show nothing, one at a time
MIDPOINT: Final = 4  # the same, for the midpoint only
POST: Final = 5  # the rest, to stay on that center's book
DIRECTED: Final = 6  # all of it, as an IOC, to the center that the member names

# A table that is not here holds every center with a Protected Quotation.
DEFAULT_TABLES: Final[dict[str, tuple[str, ...]]] = {
    "DRT": (),
    "ALLB": (*STOCK_VENUES, *OPTIONS_VENUES),
    "BYX": ("BYX",),
    "INET": ("NASDAQ",),
    "RDOT": ("NYSE",),
    "TRIM": ("BYX", "BX", "EDGA", "NYSE"),
    "TRIM2": ("BYX", "BX", "EDGA", "IEX"),
    "TRIM3": ("BYX", "BX"),
    "SLIM": ("BYX", "BX", "EDGA"),
    "IOCM": ("EDGX",),
    "RMPT": ("EDGX", "EDGA", "BZX"),
    "ROUC": ("BYX", "BX", "EDGA"),
    "EDGX": ("EDGX",),
    "ROUD": (),
    "ROUQ": (),
    "ROBB": ("BYX", "BX"),
}


@dataclass(frozen=True)
class Strategy:
    rule: str
    # How to route, and the name of the table to route by.
    stages: tuple[tuple[int, str], ...]
    unfilled: int = Unfilled.REPEAT
    takes_route_to_fill: bool = False
    posts_away: bool = False
    # The listing market's auctions that it joins.
    auctions: tuple[str, ...] = ()
    only_on: tuple[str, ...] = ()
    # Whether its first stage comes before the home book.
    book_second: bool = False


_DRT: Final = (DARK, "DRT")
_ROUT: Final = (_DRT, (BEST, "ROUT"))
_SLIM: Final = ((BEST, "SLIM"), _DRT, (BEST, "ALL"))
_OTHER: Final = "11.13(b)(3)(G)"
_EDGE: Final = ("EDGA", "EDGX")
_EDGE_RULE: Final = "EDGX 11.11(g)"

STRATEGIES: Final = {
    "ROUT": Strategy("11.13(b)(2)", _ROUT, takes_route_to_fill=True, posts_away=True),
    "ROUX": Strategy(_OTHER, ((BEST, "ROUX"),), takes_route_to_fill=True, posts_away=True),
    "ROUZ": Strategy(_OTHER, (_DRT,), posts_away=True),
    "TRIM": Strategy(_OTHER, ((BEST, "TRIM"), _DRT)),
    "TRIM2": Strategy(_OTHER, ((BEST, "TRIM2"), _DRT)),
    "TRIM3": Strategy(_OTHER, ((BEST, "TRIM3"), _DRT)),
    "SLIM": Strategy(_OTHER, _SLIM),
    "SLIM+": Strategy(_OTHER, ((BEST, "BYX"), *_SLIM), only_on=("BZX",), book_second=True),
    "PARALLEL_D": Strategy("11.13(b)(3)(A)", (_DRT, (BEST, "ALL"))),
    "PARALLEL_2D": Strategy("11.13(b)(3)(B)", (_DRT, (SPREAD, "ALL"))),
    "PARALLEL_T": Strategy("11.13(b)(3)(C)", (_DRT, (SWEEP, "ALL")), unfilled=Unfilled.POST),
    "SWPA": Strategy("11.13(b)(3)(I)", ((SWEEP, "ALL"),), unfilled=Unfilled.POST),
    "SWPB": Strategy("11.13(b)(3)(I)", ((SWEEP, "ALL"),), unfilled=Unfilled.POST),
    "INET": Strategy("11.13(b)(3)(J)", ((POST, "INET"),), posts_away=True),
    "RDOT": Strategy("11.13(b)(3)(K)", (_DRT, (POST, "RDOT")), posts_away=True),
    "RDOX": Strategy("11.13(b)(3)(L)", ((POST, "RDOT"),), posts_away=True),
    "REOPEN": Strategy("11.13(b)(3)(M)", _ROUT, auctions=("reopen",)),
    "ROOC": Strategy("11.13(b)(3)(N)", _ROUT, auctions=("open", "reopen", "close"), only_on=("BZX", "EDGX")),
    "ALLB": Strategy("11.13(b)(3)(O)", ((BEST, "ALLB"),)),
    "IOCM": Strategy("11.13(b)(3)(P)", ((MIDPOINT, "IOCM"),)),
    "ICMT": Strategy("11.13(b)(3)(P)", ((BEST, "ICMT"), (MIDPOINT, "IOCM"))),
    "RMPT": Strategy("BYX 11.13(b)(3)(Q)", ((MIDPOINT, "RMPT"),), only_on=("BYX", "EDGA")),
    "DIRC": Strategy("11.13(b)(3)(E)", (_DRT, (DIRECTED, "ALL"))),
    "ROUC": Strategy(_EDGE_RULE, (_DRT, (BEST, "ROUC"), (BEST, "ALL"), (POST, "EDGX")), only_on=_EDGE),
    "ROUD": Strategy(_EDGE_RULE, ((DARK, "ROUD"),), only_on=_EDGE),
    "ROUE": Strategy(_EDGE_RULE, ((DARK, "ROUD"), (BEST, "ROUT")), takes_route_to_fill=True, only_on=_EDGE),
    "ROUQ": Strategy(_EDGE_RULE, ((DARK, "ROUQ"),), only_on=_EDGE),
    "ROBB": Strategy(_EDGE_RULE, ((BEST, "ROBB"),), only_on=("EDGA",)),
    "ROCO": Strategy(_EDGE_RULE, ((BEST, "ROBB"), _DRT), only_on=("EDGA",)),
}
# Edition 1 does not know these.
LATER_STRATEGIES: Final = ("DIRC", "ROUC", "ROUD", "ROUE", "ROUQ", "ROBB", "ROCO")


def table_names(with_later: bool) -> list[str]:
    known = [each for name, each in STRATEGIES.items() if with_later or name not in LATER_STRATEGIES]
    return sorted({table for each in known for _, table in each.stages} - {"ALL"})
