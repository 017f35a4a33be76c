import gc
import os
from secrets import token_hex

import pytest

from scripts.release import ReleaseMissing
from tests import servers
from tests.support import CLOCK, LIGHT_JAVA, Exchange, query, require

# Workers take whole files in this order and then the rest, so that none is left with a long one at the end.
LONGEST = (
    "faults/",
    "simulation/",
    "system/test_pipeline.py",
    "app/console/",
    "services/marketdata/test_live.py",
    "services/matcher/engine/test_invariants.py",
    "services/matcher/differential/",
    "services/matcher/auditor/",
    "system/",
    "stored/",
    "archive/",
    "services/marketdata/",
    "services/sequencer/",
)


def pytest_configure():
    os.environ |= LIGHT_JAVA
    # By default Python looks for garbage after every 700 objects, which is a tenth of a long test's time.
    gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def place_in_line(item):
    name = item.nodeid.removeprefix("tests/")
    return next((place for place, start in enumerate(LONGEST) if name.startswith(start)), len(LONGEST))


def pytest_collection_modifyitems(items):
    items.sort(key=place_in_line)
    for item in items:
        by_parameter = "kafka" in map(str, getattr(item, "callspec", item).__dict__.get("params", {}).values())
        if by_parameter or {"kafka", "postgres"}.intersection(item.fixturenames):
            item.add_marker("integration")
        if item.get_closest_marker("containers") and "BELFRY_IMAGE" not in os.environ:
            item.add_marker(pytest.mark.skip(reason="`make check-containers` builds the image, and runs this"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ReleaseMissing as error:
        require(False, str(error))


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """A real broker, shared by a worker's tests. Each worker has its own, since some tests pause it."""
    with servers.kafka_server(tmp_path_factory.mktemp("kafka")) as hosts:
        yield hosts


@pytest.fixture(scope="session")
def postgres_server(tmp_path_factory):
    with servers.postgres_server(tmp_path_factory.mktemp("postgres")) as dsn:
        yield dsn


@pytest.fixture
def postgres(postgres_server):
    """An empty database."""
    name = f"test_{token_hex(4)}"
    query(postgres_server, f"CREATE DATABASE {name}")
    return f"{postgres_server.rpartition('/')[0]}/{name}"


@pytest.fixture
def start(tmp_path):
    """Starts `belfry up` with any flags, and stops it afterwards."""
    started = []

    def up(*flags):
        started.append(Exchange(tmp_path, *flags))
        return started[-1]

    yield up
    for exchange in started:
        exchange.stop()


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """One for a whole file. Its tests keep apart by using their own symbols."""
    running = Exchange(tmp_path_factory.mktemp("exchange"), "--clock", CLOCK)
    yield running
    running.stop()
