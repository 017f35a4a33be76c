"""One flow through today's engine and the release's, which must say the same bytes after every command."""

import random
from hashlib import sha256
from itertools import zip_longest

from belfry_matcher.engine.core import Engine
from belfry_matcher.snapshots import freeze, thaw
from belfry_schemas.packed.from_json import from_json
from belfry_schemas.packed.structs import pack_all, unpack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.records import encoder
from belfry_schemas.times import time_text
from tests.services.matcher.differential.flows import flow_for

# The release gets commands in runs, since a round trip costs more than a command.
_LONGEST_RUN = 400


class Difference(AssertionError):
    pass


class Comparison:
    """`ask` is from `oracle`. Without it today's engine runs alone, and `digest` is all that there is to check."""

    def __init__(self, seed, ask=None, restores=True):
        self.seed, self.ask, self.restores = seed, ask, restores
        self.flow = flow_for(seed)
        self.engine = Engine(partition=self.flow.partition)
        self.digest = sha256()
        self.done = self.events = 0
        # Apart from the flow's, so that a flow is the same however it is run.
        self._chance = random.Random(f"comparison {seed}")
        self._state = "never restored"
        if ask:
            ask("begin", self.flow.partition)

    def run(self, count):
        while self.done < count:
            self._compare(min(count - self.done, self._chance.randint(1, _LONGEST_RUN)))
            # Rarer as a flow goes on, since its state grows and restores would come to take all the time.
            restore = self._chance.random() < min(0.25, 2000 / self.done)
            from_release = self._chance.random() < 0.5
            if restore and self.restores:
                self._restore(from_release and self.ask is not None)
        return self

    def _restore(self, from_release):
        whose = "the release's" if from_release else "its own"
        self._state = f"restored from {whose} snapshot after command {self.done}"
        try:
            self.engine = thaw(self.ask("snapshot") if from_release else freeze(self.engine))
        except Exception as error:
            raise Difference(f"seed {self.seed}: today's engine could not be {self._state}") from error

    def _compare(self, count):
        steps, ours, failure = [], [], None
        for _ in range(count):
            command = self.flow.command()
            steps.append((encoder.encode(command) + b"\n", self.flow.now))
            try:
                ours.append(self._apply(command, *steps[-1]))
            except Exception as error:
                # An earlier difference may be its cause, so those are looked for first.
                failure = error
                break
        theirs = self.ask("apply", steps) if self.ask else ours
        for step, our, their in zip(steps, ours, theirs, strict=False):
            if our != their:
                raise Difference(self._heading(*step) + _first_difference(our, their, "today", "release"))
            self.digest.update(their)
            self.done += 1
            self.events += their.count(b"\n")
        if failure is not None:
            raise Difference(f"{self._heading(*steps[-1])}today's side failed: {failure}") from failure

    def _apply(self, command, line, at_ns):
        packed = from_json(line) if self._chance.random() < 0.5 else None
        answer = self.engine.run(pack_all([command]) if packed is None else packed, at_ns)
        events, text = unpack_all(answer), bytes(to_json(answer))
        # The flow and the other services read the structs, so they must say what the JSON does.
        if (from_structs := encoder.encode_lines(events)) != text:
            raise Difference("\n" + _first_difference(text, from_structs, "to_json", "unpack_all"))
        self.flow.observe(events)
        return text

    def _heading(self, line, at_ns):
        return (
            f"seed {self.seed} ({type(self.flow).__name__}, partition {self.flow.partition}), command {self.done + 1}, "
            f"at {time_text(at_ns)}; today's engine was {self._state}\n{'command':>12}: {line.decode()}"
        )


def _first_difference(ours, theirs, our_name, their_name):
    pairs = list(zip_longest(ours.splitlines(), theirs.splitlines(), fillvalue=b"(no more events)"))
    place = next((place for place, (our, their) in enumerate(pairs) if our != their), 0)
    lines = [("both", our) for our, _ in pairs[max(0, place - 2) : place]]
    lines += [(our_name, our) for our, _ in pairs[place : place + 3]]
    lines += [(their_name, their) for _, their in pairs[place : place + 3]]
    listed = "".join(f"\n{name:>12}: {line.decode(errors='backslashreplace')}" for name, line in lines)
    return f"event {place + 1} is the first to differ{listed}"
