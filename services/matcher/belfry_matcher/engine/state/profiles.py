"""The `bats-2016` profile: what public sources say of each venue on 1 June 2016, where the defaults differ."""

from dataclasses import dataclass
from typing import Final

from belfry_schemas.times import HOUR


@dataclass(frozen=True)
class Profile:
    # Whether auction information starts at 08:00 and 15:00, and not at the cut-offs.
    early_information: bool = False
    opens_on_listing_quote: bool = False
    # How long before the open an options order may be entered. Zero is as for stocks.
    queues_for_ns: int = 0
    partial_post_only: bool = True
    post_only_may_slide: bool = True
    # Whether a routable ISO is refused unless it is directed. Otherwise it is taken, and never routed.
    iso_must_be_directed: bool = False
    lacks_strategies: tuple[str, ...] = ()
    # Centers that were not yet in the default routing tables.
    lacks_centers: tuple[str, ...] = ()


NO_PROFILE: Final = Profile()
_WITHDRAWN: Final = ("IOCM", "ICMT")
_NOT_ON_EDGE: Final = (*_WITHDRAWN, "TRIM", "TRIM2", "TRIM3", "SLIM")

BATS_2016: Final = {
    "BZX": Profile(
        early_information=True,
        iso_must_be_directed=True,
        lacks_strategies=(*_WITHDRAWN, "TRIM3"),
        lacks_centers=("IEX",),
    ),
    "BYX": Profile(iso_must_be_directed=True, lacks_strategies=_WITHDRAWN, lacks_centers=("IEX",)),
    "EDGA": Profile(partial_post_only=False, iso_must_be_directed=True, lacks_strategies=_NOT_ON_EDGE),
    "EDGX": Profile(
        opens_on_listing_quote=True, partial_post_only=False, iso_must_be_directed=True, lacks_strategies=_NOT_ON_EDGE
    ),
    "BZXO": Profile(queues_for_ns=2 * HOUR, iso_must_be_directed=True),
    "EDGXO": Profile(queues_for_ns=2 * HOUR, post_only_may_slide=False, iso_must_be_directed=True),
}
