"""The messages that stand before commands and events in a log record, and say whose they are."""

from msgspec import Struct


class Stamp(Struct):
    """Starts a commands record. All of the record's commands happen at this time."""

    at_ns: int


class BatchHead(Struct):
    """Stands before one request's commands for one partition, which take up the next `size` bytes."""

    session: str
    number: int
    part: int
    numbers: list[int]
    size: int


class Answer(Struct, omit_defaults=True):
    """The matcher's answer to one batch. `n` counts a partition's answers from 1, without gaps."""

    n: int
    # Where the batch is in the command log, and who sent it.
    offset: int
    session: str
    number: int
    part: int
    # The `seq` of the partition's latest command, and a CRC-32 of all its events so far.
    seq: int
    digest: int
    # When the engine next needs to be told the time.
    due_ns: int
    # For a batch that was seen before: the `n` that answered it, or -1 if that is forgotten.
    repeat_of: int = 0
    # This piece's place in the answer's events, which may be spread over several records.
    start: int = 0
    size: int = 0
    more: bool = False


Envelope = Stamp | BatchHead | Answer
