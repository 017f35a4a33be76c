"""Market data from file to trades: ITCH and LOBSTER today, beside the release on the same market as LOBSTER rows."""

import tempfile
from pathlib import Path

from benchmarks.builds import release, today
from benchmarks.runs import medians
from benchmarks.table import judged, noted
from tests.app.files.made_up import EXECUTE, itch_message, lobster_row, market

# Of the other benchmarks' commands. The release is slow at this.
SHARE = 0.1


def contender(build, file, first):
    """Gives the CPU seconds of a run of the file, less those of a run of its first message."""
    return lambda: float(build.module("in_process", "run", file, first))


def report(count):
    news = list(market(1, int(count * SHARE)))
    with tempfile.TemporaryDirectory() as folder:
        itch, lobster = ([Path(folder, f"{part}.{kind}") for part in ("whole", "first")] for kind in ("itch", "csv"))
        for place, part in enumerate((news, news[:1])):
            itch[place].write_bytes(b"".join(map(itch_message, part)))
            lobster[place].write_text("".join(map(lobster_row, part)))
        with tempfile.TemporaryFile() as events:
            today().belfry("run", itch[0], stdout=events)
            events.seek(0)
            if sum(b'"type":"trade"' in line for line in events) != sum(each.kind == EXECUTE for each in news):
                raise RuntimeError("the replay did not make the file's executions")
        builds = {"ITCH": (today(), *itch), "the release": (release(), *lobster), "LOBSTER": (today(), *lobster)}
        seconds = medians({name: contender(*each) for name, each in builds.items()}, repeated=())
    rates = {name: len(news) / each for name, each in seconds.items()}
    times = {name: rate / rates["the release"] for name, rate in rates.items()}
    said = {name: f"{rates[name]:,.0f}/s: {times[name]:.1f} x {rates['the release']:,.0f}/s" for name in rates}
    floor = "the release on LOBSTER rows"
    yield judged("ITCH, file to trades", floor, "5 x that", said["ITCH"], times["ITCH"] >= 1, times["ITCH"] >= 5)
    yield noted("LOBSTER, file to trades", said["LOBSTER"])
