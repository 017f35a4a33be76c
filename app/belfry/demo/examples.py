"""`belfry examples`: the manual's example files, which a wheel carries as `belfry/examples`."""

import shutil
from pathlib import Path

from belfry_runtime.errors import BadInput


def copy_examples(folder: Path) -> list[Path]:
    """Returns the copies. It writes nothing if that would replace a file that differs."""
    home = _home()
    files = sorted(each for each in home.rglob("*") if each.is_file() and "__pycache__" not in each.parts)
    copies = {folder / file.relative_to(home): file for file in files}
    try:
        for copy, file in copies.items():
            if copy.exists() and copy.read_bytes() != file.read_bytes():
                raise BadInput(f"{copy} differs from the example, so nothing was copied; name another folder")
        for copy, file in copies.items():
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    except OSError as error:
        raise BadInput(f"cannot write {error.filename or folder}: {error.strerror}; name another folder") from None
    return list(copies)


def _home() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "examples"
    return installed if installed.is_dir() else package.parents[1] / "docs/examples"
