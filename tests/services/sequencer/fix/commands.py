"""The command that one FIX message becomes, on a session that knows no orders."""

from belfry_schemas.feed_ids import Disguise
from belfry_schemas.packed.structs import unpack
from belfry_sequencer.entry.desk import Desk
from belfry_sequencer.entry.finder import Finder
from belfry_sequencer.entry.seat import Seat
from belfry_sequencer.fix.reader import Reader


def command_for(message):
    """None for a mass cancel."""
    seat = Seat("AAAA", "BZX", False)
    lot = Desk(seat, Finder(seat, Disguise(""), lambda _: 0)).pack([Reader(False).read(message)], 0, 1, 0)
    return unpack(lot.commands) if lot.commands else None
