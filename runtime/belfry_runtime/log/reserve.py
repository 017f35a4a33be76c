"""Room on the embedded log's disk, kept back so that orders can still be cancelled once the disk is full.

Free space is anyone's, so the reserve is a file. Intake stops while there is less than its size again beside it. A
write that then finds no room cuts a little off the file and tries again at once, before another program takes that too.
"""

import errno
import os
from contextlib import suppress
from pathlib import Path
from typing import Final

_NO_ROOM: Final = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Reserve:
    def __init__(self, log: Path, size: int) -> None:
        """With a size of zero, it only draws on what another process keeps."""
        self.size = size
        self._path = log.with_suffix(".reserve")

    def held(self) -> int:
        try:
            return self._path.stat().st_size
        except OSError:
            return 0

    def free(self) -> int:
        disk = os.statvfs(self._path.parent)
        return disk.f_bavail * disk.f_frsize

    def draw(self, size: int) -> bool:
        """False if there is none left."""
        if held := self.held():
            with suppress(OSError):
                os.truncate(self._path, max(0, held - size))
        return self.held() < held

    def fill(self) -> bool:
        """False if the disk refused, as it may under a quota that its free space does not show."""
        try:
            with open(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, self.size)
                else:
                    file.write(bytes(self.size))
        except OSError as error:
            return error.errno not in _NO_ROOM
        return True
