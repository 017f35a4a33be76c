"""A session is not released while its journal holds commands that nobody has sequenced."""

import asyncio

from belfry_runtime.log.interface import SESSIONS
from belfry_runtime.log.sqlite import SqliteLog
from belfry_sequencer.entry.holding import Holder
from belfry_sequencer.entry.journal import Claim, Journal, Taken
from belfry_sequencer.entry.key import Key


async def test_commands_that_reach_the_journal_during_the_clean_up_are_sequenced_too(tmp_path):
    log = SqliteLog(tmp_path / "log.sqlite")
    await log.create(SESSIONS, 1)
    journal, key, sequenced = Journal(log), Key("AAAA", "BZX", False, "own"), []

    async def clean_up(_, state):
        sequenced.append(state.taken)
        if not state.taken:
            await journal.record(Taken(key, state.claim, 2, 1, b"late"))

    following = asyncio.create_task(journal.follow())
    try:
        async with Holder(journal, clean_up).hold(key, lambda _: Claim(key, "", "", False, False, {})) as hold:
            assert hold is not None
    finally:
        following.cancel()
        await asyncio.gather(following, return_exceptions=True)
        await log.close()
    assert sequenced == [b"", b"late"]
    assert journal.states[key].claim == ""
