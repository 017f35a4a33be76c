"""All of a file's tests share one exchange and one browser, and keep apart by using their own symbols."""

import pytest

from tests.app.console.browser import launched, tab
from tests.support import CLOCK, Exchange


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    running = Exchange(tmp_path_factory.mktemp("exchange"), "--clock", CLOCK, "--postgres", "none")
    yield running
    running.stop()


@pytest.fixture(scope="module")
def browser():
    with launched() as found:
        yield found


@pytest.fixture
def page(browser):
    with tab(browser) as found:
        yield found
