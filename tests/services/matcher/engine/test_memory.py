"""What the engine does for the sake of the processor and its memory changes no event."""

import subprocess
import sys
from pathlib import Path

import pytest

from belfry_matcher import huge_pages
from belfry_matcher.engine.core import Engine
from belfry_matcher.engine.lookahead import FEW_ORDERS, is_worthwhile
from belfry_matcher.snapshots import freeze, thaw
from belfry_schemas.commands import Cancel, NewOrder, Replace
from belfry_schemas.packed.structs import pack
from belfry_schemas.times import DEFAULT_START_NS

GROWS_AND_SHRINKS = """
from belfry_matcher.huge_pages import use_huge_pages

earlier = [str(number) for number in range(300_000)]
for _ in range(3):
    use_huge_pages()
    later = [str(number) for number in range(300_000)]
    assert later == earlier
    earlier = later
print(sum(" hg" in line for line in open("/proc/self/smaps") if line.startswith("VmFlags")))
"""


def test_it_looks_ahead_only_while_the_book_is_large_and_the_events_are_the_same():
    ids = [f"o{number}" for number in range(FEW_ORDERS + 300)]
    bids = [NewOrder("ZVZZT", "AAAA", id, "buy", 100, f"{1 + place % 50}.00") for place, id in enumerate(ids)]
    renamed = [Replace("ZVZZT", "AAAA", id, new_id=f"new-{id}") for id in ids[:100]]
    cancels = [Cancel("ZVZZT", "AAAA", id) for id in ids[100:]]
    sweep = [NewOrder("ZVZZT", "BBBB", "s", "sell", 100 * len(ids), "1.00", tif="ioc")]
    engine, one_by_one = Engine(), Engine()
    for commands, live in [(bids + renamed, len(ids)), (cancels + bids, len(ids) + 100), (sweep, 100)]:
        packed = list(map(pack, commands))
        events = engine.run(b"".join(packed), DEFAULT_START_NS)
        assert events == b"".join(one_by_one.run(each, DEFAULT_START_NS) for each in packed)
        restored = thaw(freeze(engine))
        assert (engine.system.live_orders, restored.system.live_orders) == (live, live)
        assert is_worthwhile(engine.system) == (live > FEW_ORDERS)


@pytest.mark.skipif(sys.platform != "linux", reason="huge pages are Linux's")
def test_objects_from_before_and_after_huge_pages_are_asked_for_are_kept_and_freed():
    advised = int(subprocess.check_output([sys.executable, "-c", GROWS_AND_SHRINKS]))
    can_be = not huge_pages.__file__.endswith(".py") and Path("/sys/kernel/mm/transparent_hugepage").exists()
    assert (advised > 0) == can_be
