"""`make year` in short: a trading day every three weeks, so that the earlier ones are soon forgotten."""

from datetime import timedelta

from tests.year.year import FIRST_DAY, Year

DAYS = [FIRST_DAY + timedelta(days=1, weeks=3 * n) for n in range(8)]


def test_the_log_and_every_snapshot_stay_level(tmp_path):
    with Year(tmp_path, 12, "--postgres", "none") as year:
        for day in DAYS[:4]:
            year.traders.trade(day)
        year.stop()
        early = year.stored()
        year.start()
        for day in DAYS[4:]:
            year.traders.trade(day)
        year.stop()
        late = year.stored()
    assert len(early) == 5
    # The log's file grows and shrinks by pages, and holds however many heartbeats there were.
    assert late.pop("log") < 1.5 * early.pop("log")
    assert {name: (early[name], late[name]) for name in early if late[name] > 1.1 * early[name]} == {}
    assert year.errors() == []
