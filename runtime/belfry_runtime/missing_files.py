"""What to say of a user's file that cannot be opened."""

from contextlib import suppress
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Final

from belfry_runtime.errors import BadInput

_MOST_COMPARED: Final = 2000


def unreadable(file: str | Path, error: OSError) -> BadInput:
    path, hint = Path(file), ""
    if isinstance(error, IsADirectoryError):
        hint = "; name a file in it"
    elif isinstance(error, FileNotFoundError):
        hint = "; check its folder"
        with suppress(OSError):
            close = get_close_matches(path.name, [each.name for each in islice(path.parent.iterdir(), _MOST_COMPARED)])
            hint = f" in {path.parent.resolve()}; `belfry examples` copies out the manual's files"
            hint = f"; did you mean {path.with_name(close[0])}?" if close and close[0] != path.name else hint
    return BadInput(f"{file}: {error.strerror or error}{hint}")
