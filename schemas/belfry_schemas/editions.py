"""The editions of the rulebook that this release has. docs/editions.md says what one is."""

from typing import Final

# That of a log with no `edition` command.
FIRST_EDITION: Final = 1
LATEST_EDITION: Final = 2


def no_such_edition(wanted: int) -> str:
    return f"this release has editions {FIRST_EDITION} to {LATEST_EDITION} of the rulebook, and not {wanted}"


def no_way_back(current: int, wanted: int) -> str:
    return f"the exchange is on edition {current}, which cannot be lowered to {wanted}"
