"""What a member has locked itself out of with a purge."""

from typing import Final

from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.refusal import Refusal
from belfry_schemas.osi import root_of
from belfry_schemas.snapshot_supervision import Lockout

RULE: Final = "11.9(e)"


def names_of(listing: Listing) -> list[str]:
    """A series is also covered by its root and by its underlying."""
    contract = listing.contract
    return (
        [listing.symbol] if contract is None else [listing.symbol, root_of(listing.symbol), contract.underlying.symbol]
    )


def check(lockouts: list[Lockout], listing: Listing, venue: str, mpid: str, group: int) -> None:
    for lockout in lockouts:
        applies = lockout.venue == venue and lockout.mpid == mpid and lockout.group in (0, group)
        if applies and (not lockout.symbol or lockout.symbol in names_of(listing)):
            scope = "symbol" if lockout.symbol else "group" if lockout.group else "MPID"
            raise Refusal(f"the member has locked this {scope} out until a risk reset", RULE)
