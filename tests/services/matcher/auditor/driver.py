"""Feeds commands to the engine and its events to the auditor. Nothing else here touches the engine."""

from itertools import islice

from belfry_matcher.engine.core import Engine
from belfry_schemas.times import parse_time
from tests.services.matcher.auditor.audit import Auditor
from tests.services.matcher.auditor.flow import Flow


class Driver:
    def __init__(self):
        self.auditor = Auditor()
        self._engine = Engine()
        self._now_ns = 0

    def events_of(self, command):
        if command.at is not None:
            self._now_ns = parse_time(command.at, self._now_ns)
        return self._engine.apply_all([command], self._now_ns)


def seeded(seed, edition, length):
    """Each command of a seed's flow, with the findings against it."""
    driver = Driver()
    flow = Flow(seed, edition, driver.auditor.exchange)
    for command in islice(flow, length):
        events = driver.events_of(command)
        flow.hear(events)
        yield command, driver.auditor.audit(command, events)


def findings_in(commands):
    driver = Driver()
    for command in commands:
        yield from driver.auditor.audit(command, driver.events_of(command))
