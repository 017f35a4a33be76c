"""All that a hub publishes. The release runs this too, as a script: pickled answers in, and a transcript out."""

import pickle
import sys
from collections import defaultdict

from belfry_marketdata.hub import Hub


def as_released(message):
    """Without the fields that have since been added to two of the options messages."""
    length = {0x2E: 30, 0x2F: 41}.get(message[1], len(message))
    return bytes([length]) + message[1:length]


def listen(hub):
    """PITCH by venue and unit, and Bats One by whether it has depth: each message with its number and symbol."""
    heard = defaultdict(list)

    def on_pitch(unit, first, messages):
        # The release gives each message with its symbol.
        messages = zip(unit.fresh_symbols, messages, strict=True) if hasattr(unit, "fresh_symbols") else messages
        heard[unit.venue, unit.number] += [(0, ("", as_released(each))) for each in unit.fresh_mappings]
        heard[unit.venue, unit.number] += enumerate([(symbol, as_released(each)) for symbol, each in messages], first)

    hub.pitch_listeners.add(on_pitch)
    for depth, product in hub.products.items():
        product.listeners.add(lambda first, messages, depth=depth: heard[depth].extend(enumerate(messages, first)))
    return heard


def images(hub):
    units = [unit for books in hub.partitions for unit in books.units.values()]
    return {(unit.venue, unit.number): (unit.next_sequence - 1, list(map(as_released, unit.image()))) for unit in units}


if __name__ == "__main__":
    from belfry_schemas.records import decode_events  # Where the release has it.

    partitions, answers = pickle.load(sys.stdin.buffer)
    hub = Hub(partitions)
    heard = listen(hub)
    for partition, lines in answers:
        hub.apply(partition, decode_events(lines))
    pickle.dump((dict(heard), images(hub), hub.one.image(True)), sys.stdout.buffer)
