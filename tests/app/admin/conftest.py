import asyncio
import io

import pytest

from belfry import cli
from belfry_runtime import service
from tests.support import json_lines


class Keyboard(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def admin(exchange, capsys, monkeypatch):
    """Runs a verb in this process, which is many times quicker. It returns what was printed, and with --json rows."""
    # The real one sets up the whole process's logging and garbage collection.
    monkeypatch.setattr(service, "run", asyncio.run)

    def run(*args, typed=None, exits=0, where=("--data", exchange.data)):
        monkeypatch.setattr("sys.argv", ["belfry", "admin", *map(str, (*args, *where))])
        monkeypatch.setattr("sys.stdin", io.StringIO() if typed is None else Keyboard(typed))
        code = 0
        try:
            cli.main()
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == exits, out + err
        return json_lines(out) if "--json" in args else err + out

    return run
