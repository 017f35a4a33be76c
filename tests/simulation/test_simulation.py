"""The whole exchange under simulated faults. `make simulate` runs more seeds."""

import subprocess
import sys
from collections import Counter

import pytest

from belfry_marketdata import projection
from belfry_matcher import registrar
from belfry_matcher.partition import Partition
from belfry_router import ledger
from belfry_runtime import clock
from belfry_sequencer.filing import Filing
from belfry_sequencer.members import Members
from tests.simulation.exchange import simulate
from tests.support import ROOT

SEEDS, GROUP = 160, 40


@pytest.mark.parametrize("first", range(0, SEEDS, GROUP))
def test_nothing_is_lost_or_doubled(first):
    runs = [simulate(seed) for seed in range(first, first + GROUP)]
    seen = sum((run[0] + run[1] for run in runs), Counter())
    # The runs are only worth something if they reach the rare paths.
    rare = ["snapshot_restored", "snapshot_passed_over", "router_superseded", "session_orphaned", "RouteFill"]
    rare += ["upgrade", "configuration_superseded", "log_trimmed", "postgres_rebuilt"]
    assert all(seen[each] for each in [*rare, "clocks_disagree", "matcher_standing_by", "log_append_retried"])


def test_a_seed_gives_the_same_run_in_another_process():
    command = [sys.executable, "-m", "tests.simulation", "--seed", "3"]
    other = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert other.stdout.split()[0] == simulate(3)[2] != simulate(4)[2]


def repeats_are_not_dropped(patch):
    patch(Partition, "_earlier_answer", lambda self, batch: 0)


def a_snapshot_forgets_the_order_of_time(patch):
    def restore(self, state, restore=Partition.restore):
        state.engine.system.last_stamp = 0
        restore(self, state)

    patch(Partition, "restore", restore)


def a_matcher_forgets_the_reports_that_are_owed(patch):
    patch(registrar, "AccountCopy", lambda account, sessions, copy=registrar.AccountCopy: copy(account, []))


def events_are_not_held_back_for_an_account(patch):
    def receive(self, load, handoff, receive=Members._receive):
        load.held_back = []
        receive(self, load, handoff)

    patch(Members, "_receive", receive)


def a_replaced_router_carries_on(patch):
    write = ledger.Ledger.write

    async def unfenced(self, *args):
        self.next_offset = 10**9
        await write(self, *args)

    patch(ledger.Ledger, "write", unfenced)


def two_writers_both_fill_postgres(patch):
    patch(projection, "_MOVE", projection._MOVE.replace("answer = $2", "true"))


def a_wrong_clock_is_trusted(patch):
    patch(clock, "TOLERANCE_NS", 10**18)


def an_older_file_undoes_a_newer(patch):
    patch(Filing, "is_superseded", lambda self, file: False)


@pytest.mark.parametrize(
    "plant",
    [
        repeats_are_not_dropped,
        a_snapshot_forgets_the_order_of_time,
        a_matcher_forgets_the_reports_that_are_owed,
        events_are_not_held_back_for_an_account,
        a_replaced_router_carries_on,
        two_writers_both_fill_postgres,
        a_wrong_clock_is_trusted,
        an_older_file_undoes_a_newer,
    ],
)
def test_a_planted_bug_is_caught(plant, monkeypatch):
    plant(monkeypatch.setattr)
    with pytest.raises(AssertionError):
        list(map(simulate, range(SEEDS)))
