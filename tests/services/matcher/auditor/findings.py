"""What a check has to say."""

from math import isinf
from typing import NamedTuple

from belfry_schemas.prices import price_text


class Finding(NamedTuple):
    kind: str
    rule: str
    # The same words each time, so that findings can be counted and shrunk.
    fault: str
    detail: str

    @property
    def name(self):
        return f"{self.kind}: {self.fault} ({self.rule})"


def dollars(price):
    return "none" if isinf(price) else price_text(abs(price))
