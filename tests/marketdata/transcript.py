"""All that a hub publishes. The release runs this too, as a script: pickled answers in, and a transcript out."""

import pickle
import sys
from collections import defaultdict

from belfry_marketdata.hub import Hub


def listen(hub):
    """PITCH by venue and unit, and Bats One by whether it has depth: each message with its number and symbol."""
    heard = defaultdict(list)

    def on_pitch(unit, first, messages):
        heard[unit.venue, unit.number] += [(0, ("", each)) for each in unit.fresh_mappings]
        heard[unit.venue, unit.number] += enumerate(messages, first)

    hub.pitch_listeners.add(on_pitch)
    for depth, product in hub.products.items():
        product.listeners.add(lambda first, messages, depth=depth: heard[depth].extend(enumerate(messages, first)))
    return heard


def images(hub):
    units = [unit for books in hub.partitions for unit in books.units.values()]
    return {(unit.venue, unit.number): (unit.next_sequence - 1, unit.image()) for unit in units}


if __name__ == "__main__":
    from belfry_schemas.records import decode_events  # Where the release has it.

    partitions, answers = pickle.load(sys.stdin.buffer)
    hub = Hub(partitions)
    heard = listen(hub)
    for partition, lines in answers:
        hub.apply(partition, decode_events(lines))
    pickle.dump((dict(heard), images(hub), hub.one.image(True)), sys.stdout.buffer)
