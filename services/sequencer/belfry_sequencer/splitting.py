"""Dealing a request's commands out to partitions, and putting their events back in the request's order."""

from typing import NamedTuple

from belfry_schemas.commands import BaseCommand
from belfry_schemas.packed.structs import pack_all
from belfry_schemas.packed.wire import seq_of, split_messages
from belfry_schemas.records import MAX_PAYLOAD_BYTES, partition_of


class Share(NamedTuple):
    """Some of a request's commands, for one partition and small enough for one record."""

    partition: int
    # Where each command stood in the request.
    places: list[int]
    encoded: bytes


def deal(commands: list[BaseCommand], partitions: int) -> list[Share]:
    """The same commands always give the same shares, so a retried request repeats each of them exactly."""
    if len(commands) == 1 and (symbol := getattr(commands[0], "symbol", None)) is not None:
        return [Share(partition_of(symbol, partitions), [0], pack_all(commands))]
    if partitions == 1 and commands:
        return _fit(commands, 0, list(range(len(commands))))
    places: list[list[int]] = [[] for _ in range(partitions)]
    homes: dict[str | None, list[list[int]]] = {None: places}
    for place, command in enumerate(commands):
        symbol = getattr(command, "symbol", None)
        if symbol not in homes:
            homes[symbol] = [places[partition_of(symbol or "", partitions)]]
        for home in homes[symbol]:
            home.append(place)
    return [share for partition, own in enumerate(places) if own for share in _fit(commands, partition, own)]


def _fit(commands: list[BaseCommand], partition: int, places: list[int]) -> list[Share]:
    encoded = pack_all(commands if len(places) == len(commands) else [commands[place] for place in places])
    if len(encoded) <= MAX_PAYLOAD_BYTES or len(places) == 1:
        return [Share(partition, places, encoded)]
    half = len(places) // 2
    return _fit(commands, partition, places[:half]) + _fit(commands, partition, places[half:])


def gather(answered: list[tuple[Share, int, bytes]]) -> bytes:
    """Merge the shares' events, given with the `seq` of each share's last command."""
    answered = [each for each in answered if each[2]]
    if len({share.partition for share, _, _ in answered}) <= 1:
        return b"".join(payload for _, _, payload in answered)
    events: list[bytes] = []
    places: list[int] = []
    for share, last_seq, payload in answered:
        own = split_messages(payload)
        events += own
        places += [share.places[seq_of(event) - last_seq - 1] for event in own]
    return b"".join([events[index] for index in sorted(range(len(events)), key=places.__getitem__)])
