"""How long a running service remembers what is finished. The log, its archive and Postgres have it for good.

Each such memory also has a limit on its size, but a quiet exchange would take years to reach that.
"""

from datetime import date, timedelta
from typing import Final

KEPT_DAYS: Final = 28


def first_day_kept(today: str) -> str:
    """Both are ISO dates."""
    return (date.fromisoformat(today) - timedelta(days=KEPT_DAYS)).isoformat()
