"""Doing what a page says, as its reader would.

    a `console` block                  commands after `$ `, each followed by what it prints; `...` stands for any text
    a block after "Save this as `F`"   is written to F
    a `diff` block                     is applied to the file that its first line names

`belfry up` gets a terminal of its own, and free ports.
"""

import doctest
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.docs.pages import blocks_in
from tests.support import BELFRY, PORT_FLAGS, Process

_DONE = "\x1edone"
_DURATION = r"\d+\.\d+s\b( \(\d:\d\d:\d\d\))?"
# A running exchange keeps real time, and gives a `seq` to each tick of its clock.
_VARYING = r'\d\d:\d\d:\d\d(\.\d+)?|127\.0\.0\.1:\d+|seq(": ?| )\d+'


def agrees(shown, printed, varying):
    shown, printed = (re.sub(varying, "#", text).strip() for text in (shown, printed))
    return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)


def commands_in(block):
    """A command goes on after a backslash, and to the end of a here-document."""
    for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command = re.match(r".*<<'END'.*\n(?s:.*?)\nEND\n|(.*\\\n)*.*\n", step)[0]
        yield command, step[len(command) :]


class Reader:
    def __init__(self, folder, **variables):
        self._folder, self._log, self._exchange = folder, folder / "up.log", None
        self._varying = _DURATION
        path = f"{Path(BELFRY).parent}:{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "COLUMNS": "100", "NO_PROXY": "127.0.0.1"} | variables
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._shell = subprocess.Popen(
            ["bash", "-o", "pipefail"], cwd=folder, env=environment, text=True, start_new_session=True, **pipes
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self._shell.pid, signal.SIGKILL)
        self._shell.communicate()
        if self._exchange:
            self._exchange.stop()

    def follow(self, page):
        for language, text, before in blocks_in(page):
            if language == "console":
                for command, shown in commands_in(text):
                    (self._start if command.startswith("belfry up") else self._type)(command, shown)
            elif language == "diff":
                self._edit(text)
            elif saved := re.search(r"Save\s+this\s+as\s+`(.+?)`", before):
                (self._folder / saved[1]).write_text(text)

    def _type(self, command, shown):
        self._shell.stdin.write(f'{{ {command}}} < /dev/null; echo "{_DONE} $? $PWD"\n')
        self._shell.stdin.flush()
        printed = ""
        while _DONE not in printed:
            printed += self._shell.stdout.readline() or pytest.fail(f"the shell ended at {command}{printed}")
        printed, _, last = printed.partition(_DONE)
        status, folder = last.strip().split(" ", 1)
        self._folder = Path(folder)
        self.check(command, shown, printed, int(status))

    def check(self, command, shown, printed, status):
        # A seed gives the same market only on one version of Python, and the pages show 3.11's.
        is_chance = sys.version_info[:2] != (3, 11) and re.search("simulate|STRT|read_tables", command)
        assert is_chance or agrees(shown, printed, self._varying), f"$ {command}{printed}\nThe page shows:\n{shown}"
        assert bool(status) == (" failed" in shown), f"$ {command}{printed}\nIt exited with {status}."

    def _start(self, command, shown):
        self._varying += f"|{_VARYING}"
        ports = [each for flag in PORT_FLAGS for each in (flag, 0)]
        self._exchange = Process(self._log, "env", "-C", self._folder, BELFRY, *shlex.split(command)[1:], *ports)
        self._exchange.wait_until(lambda: "endpoints.json" in self._exchange.said())
        self.check(command, f"...\n{shown}...", f"logs\n{self._exchange.said()}logs", 0)

    def _edit(self, diff):
        heading, *lines = diff.splitlines(keepends=True)
        file = self._folder / heading.removeprefix("---").strip()
        old, new = ("".join(line[1:] or "\n" for line in lines if line[0] != sign) for sign in "+-")
        text = file.read_text()
        assert not old or text.count(old) == 1, f"{file.name} should have this once:\n{old}"
        file.write_text(text.replace(old, new) if old else text + new)
