"""The last sale after a break, an adjustment or a reinstatement: it is the latest sale that stands.

Each trade names the sale before it, so the sales since the last one made elsewhere form a chain.
"""

from belfry_matcher.engine.state.listing import Listing
from belfry_matcher.engine.state.system import System


def restate(system: System, listing: Listing) -> None:
    tape = listing.tape
    if not tape.last_exec_id:
        return
    was: int = tape.last
    price = _standing_price(system, tape.last_exec_id, was)
    if price != was:
        tape.last, tape.last_on_bzx = price, 0
        if tape.last_regular == was:
            tape.last_regular = price
        if tape.last_on_listing_market == was:
            tape.last_on_listing_market = 0


def _standing_price(system: System, exec_id: int, otherwise: int) -> int:
    """`otherwise` is for a chain that leads to a trade too old to be kept."""
    while True:
        ruling = system.reviews.rulings.get(exec_id)
        if ruling is None:
            execution = system.executions.find(exec_id)
            return otherwise if execution is None else int(execution.price)
        if ruling.price:
            return ruling.price
        before: int = ruling.execution.sale_before
        otherwise = ruling.execution.reference
        if before >= 0:
            return before or otherwise
        exec_id = -before
