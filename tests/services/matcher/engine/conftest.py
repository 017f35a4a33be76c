import pytest

from tests.services.matcher.engine.resumption import Resumptions


@pytest.fixture(scope="module")
def resumptions():
    """Makes engines. At the end of the file, each one's snapshot is restored in a new process."""
    made = Resumptions()
    yield made
    made.check()
