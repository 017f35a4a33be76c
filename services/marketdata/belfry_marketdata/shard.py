"""Which of the exchange's partitions a market-data process serves."""

import re
from typing import Final, NamedTuple

_SERVICE: Final = "marketdata"


class Shard(NamedTuple):
    """Every `total`-th partition, starting at `number`."""

    number: int = 0
    total: int = 1

    def __str__(self) -> str:
        return f"shard {self.number} of {self.total}"

    def partitions(self, count: int) -> range:
        return range(self.number, count, self.total)

    def owner_of(self, partition: int) -> "Shard":
        return Shard(partition % self.total, self.total)

    @property
    def service(self) -> str:
        """The name on its snapshots, which thereby says whose books are in them."""
        return _SERVICE if self.total == 1 else f"{_SERVICE}-{self.number}-of-{self.total}"


WHOLE: Final = Shard()


def shard_named(service: str) -> Shard | None:
    found = re.fullmatch(rf"{_SERVICE}-([0-9]+)-of-([1-9][0-9]*)", service)
    return Shard(int(found[1]), int(found[2])) if found else WHOLE if service == _SERVICE else None
