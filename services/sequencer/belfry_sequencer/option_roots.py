"""Sending an option root's commands to its underlying's partition, when the two hash apart.

The partition that the root hashes to decides, so two sequencers cannot disagree. It gives the root up only if nothing
has used it there, and refuses it from then on. The underlying's partition is told next, and the sequencers last.
Each step may be repeated, so a request that fails part of the way through is simply sent again.
"""

from belfry_schemas.commands import BaseCommand, Instrument, OptionRoot
from belfry_schemas.osi import canonical, parse_osi
from belfry_schemas.packed.structs import pack
from belfry_schemas.records import RootBound, Roots, partition_of
from belfry_sequencer.access import Denied
from belfry_sequencer.dealing import Request
from belfry_sequencer.lane import Lane
from belfry_sequencer.outcomes import trades_and_rejections
from belfry_sequencer.registry import Registry


async def bind_roots(registry: Registry, lanes: list[Lane], request: Request, places: range) -> bool:
    """Returns whether these commands name a root's underlying, and so may have to be dealt out afresh."""
    named = {place: names for place in places if (names := _names_in(request.unpacked.get(place)))}
    unbound = Roots(registry.roots.units)
    for place, (root, underlying) in named.items():
        home, destination = (lanes[partition_of(name, len(lanes), unbound)] for name in (root, underlying))
        if root in registry.roots or home is destination:
            continue
        if underlying in registry.roots:
            raise Denied(409, f"command {place + 1}: {underlying} is an option root, and cannot be an underlying")
        leaving = OptionRoot(root, underlying, elsewhere=True)
        if await _objection(home, leaving):
            # It is refused again in its turn. The original could list the underlying in the wrong partition.
            request.commands[place] = pack(leaving)
        elif objection := await _objection(destination, OptionRoot(root, underlying)):
            raise Denied(409, f"command {place + 1}: {objection}")
        else:
            await registry.record(RootBound(root, underlying))
    return bool(named)


def _names_in(command: BaseCommand | None) -> tuple[str, str] | None:
    """A root and its underlying, if they differ."""
    if not isinstance(command, Instrument | OptionRoot) or command.underlying is None:
        return None
    symbol, underlying = canonical(command.symbol), canonical(command.underlying)
    series = parse_osi(symbol)
    root = symbol if isinstance(command, OptionRoot) else series and series.root
    return (root, underlying) if root and underlying and root != underlying else None


async def _objection(lane: Lane, command: OptionRoot) -> str:
    if trouble := lane.trouble(patient=True):
        raise Denied(503, trouble)
    answered = await lane.send_own(pack(command), 1)
    refusals = trades_and_rejections(answered.payload)[1]
    return next((each.reason for each in refusals if each.command == "option_root"), "")
