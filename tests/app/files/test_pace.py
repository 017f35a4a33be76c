import pytest

from belfry.files.send import Pace
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import BookQuery


async def test_delays_do_not_add_up():
    now = [100.0]

    async def sleep(seconds):
        now[0] += seconds

    pace, start, sent = Pace(4, lambda: now[0], sleep), 0, []
    times = [None, "09:30:00", "09:30:08", "09:30:04", "09:30:10", "09:30:12", "2016-06-01T09:31:00"]
    offsets = [pace.offset_of(BookQuery("ZVZZT", at=at)) for at in times]
    while start < len(offsets):
        start = await pace.due(offsets, start)
        sent.append((now[0] - 100, start))
        now[0] += 1  # what the exchange takes to answer
    assert sent == [(0, 2), (2, 4), (3, 6), (15, 7)]


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf")])
def test_a_speed_is_above_zero(speed):
    with pytest.raises(BadInput, match="--speed must be above zero"):
        Pace(speed)
