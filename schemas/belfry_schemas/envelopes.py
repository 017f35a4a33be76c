"""The messages that stand before commands and events in a log record or on a stream, and say whose they are."""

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


class AccountRequest(Struct):
    """In place of a batch's commands: a sequencer asks for a member's account, which comes on the `accounts` topic."""

    member: str
    # Empty if it only wants to say how far the member's sessions have got.
    token: str
    # Each session's name, and the answer and place of the last report that it has been sent.
    sessions: list[str]
    answers: list[int]
    places: list[int]
    # Those of ports that the operator has removed.
    closed: list[str]


class StreamRequest(Struct):
    """Starts a binary message to `/v1/stream`. Commands follow it. With no session, it is not safe to repeat."""

    session: str
    number: int


class StreamAnswer(Struct):
    """Starts the answer to one. The events that it caused follow."""

    number: int


class StreamEvents(Struct):
    """Starts a binary message of the stream's events. The cursor is the place just after them."""

    cursor: str


# A type's place here gives its number, so a new one goes at the end.
Envelope = Stamp | BatchHead | Answer | AccountRequest | StreamRequest | StreamAnswer | StreamEvents
