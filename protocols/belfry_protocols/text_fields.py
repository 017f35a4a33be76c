"""What the ASCII feeds share: lines that end in LF, and numbers of a fixed width."""

from typing import Final

# No client has anything longer to say.
MAX_LINE_BYTES: Final = 128


def digits(number: int, width: int) -> str:
    """One that does not fit is given as the largest that does."""
    return str(min(number, 10**width - 1)).zfill(width)


class LineReader:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        """Raises ValueError at a line that is too long."""
        lines = (self._rest + data).split(b"\n")
        if max(map(len, lines)) > MAX_LINE_BYTES:
            raise ValueError(f"a line is longer than {MAX_LINE_BYTES} bytes")
        self._rest = lines.pop()
        return [line.decode("latin-1").removesuffix("\r") for line in lines]
