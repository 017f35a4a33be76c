"""An aide that runs the verbs of `belfry admin` themselves, with a page in place of the terminal.

A verb that would ask its question stops there. The page shows the question, and if the operator agrees, sends the same
task again as confirmed.
"""

import io
import os
import sys
import zipfile
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

import msgspec
import structlog
from cyclopts import CycloptsError

from belfry.admin.cli import admin
from belfry.admin.flags import Common
from belfry.admin.terminal import STAND_IN, Row, Terminal, cell_text, is_number
from belfry.console.aides import Address, read_address, reply
from belfry.console.forms import Task, command_line, menu
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.service import configure_logging

_MOST_ROWS: Final = 2000
_LARGEST_DOWNLOAD: Final = 32 << 20

logger = structlog.get_logger()


class _Unconfirmed(Exception):
    pass


class _Page(Terminal):
    def __init__(self, confirmed: bool, folder: Path) -> None:
        super().__init__(json=False, yes=confirmed)
        self.parts: list[dict[str, Any]] = []
        self._folder = folder

    def say(self, kind: str, text: str) -> None:
        if text:
            self.parts.append({"kind": kind, "text": self._local(text)})

    def _local(self, text: str) -> str:
        """Files go by the names that the browser knows."""
        return text.replace(f"{self._folder}/out/", "").replace(f"{self._folder}/", "")

    def table(self, rows: Sequence[Row], if_empty: str, columns: str = "") -> None:
        if not rows:
            self.done(if_empty)
            return
        names, shown = columns.split() or list(rows[0]), rows[:_MOST_ROWS]
        cells = [[self._local(cell_text(name, row[name])) for name in names] for row in shown]
        numbers = [is_number(name, shown) for name in names]
        self.parts.append({"kind": "table", "names": names, "numbers": numbers, "rows": cells})
        if len(rows) > _MOST_ROWS:
            self.notice(f"these are the first {_MOST_ROWS:,} of {len(rows):,}; `belfry admin` lists them all")

    def record(self, row: Row, heading: str = "") -> None:
        self.done(heading)
        self.parts.append({"kind": "record", "rows": [[name, cell_text(name, value)] for name, value in row.items()]})

    def done(self, sentence: str, *results: object) -> None:
        self.say("done", sentence)

    def notice(self, text: str) -> None:
        self.say("notice", text)

    def confirm(self, what: Callable[[], str]) -> None:
        if not self._yes:
            raise _Unconfirmed(self._local(f"This will {what()}."))


def _zipped(folder: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(each for each in folder.rglob("*") if each.is_file()):
            archive.write(file, file.relative_to(folder))
            if packed.tell() > _LARGEST_DOWNLOAD:
                raise BadInput(f"the files come to over {_LARGEST_DOWNLOAD >> 20} MB; write them with `belfry admin`")
    return packed.getvalue()


def perform(task: Task, address: Address) -> dict[str, Any]:
    os.environ["BELFRY_TOKEN"] = task.token
    user = "".join(filter(str.isalnum, task.user))[:40]
    os.environ["BELFRY_USER"] = f"{user}@console" if user else "console"
    where = address.where()
    common = Common(data=where.data, url=address.url, ca=address.ca, kafka=where.kafka, config=where.config)
    with TemporaryDirectory() as name, redirect_stdout(io.StringIO()) as printed:
        folder, download = Path(name), None
        STAND_IN.set(page := _Page(task.confirmed, folder))
        try:
            verb, bound, _ = admin.parse_args(command_line(task, folder), exit_on_error=False, print_error=False)
            verb(*bound.args, **bound.kwargs | {"common": common})
            download = _zipped(folder / "out") if (folder / "out").is_dir() else None
        except _Unconfirmed as question:
            return {"question": str(question)}
        except (Fatal, CycloptsError) as error:
            page.say("error", str(error))
        except Exception as error:
            logger.exception("task_failed", verb=task.verb)
            page.say("error", f"the task failed with {type(error).__name__}; the console's log has more")
        page.say("printed", printed.getvalue())
    return {"parts": page.parts, "download": download}


def _serve(address: Address) -> None:
    configure_logging()
    for line in sys.stdin.buffer:
        task = msgspec.json.decode(line, type=Task)
        reply(perform(task, address) if task.verb else menu())


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve(read_address())
