"""`belfry config diff` and `config apply`: a file put to a running exchange."""

from contextlib import aclosing
from pathlib import Path

import msgspec

from belfry_runtime.config_file import load_config
from belfry_runtime.gateway import Gateway
from belfry_schemas.records import encoder
from belfry_sequencer.proposal import Difference

_LEFT = (
    "Ports, access limits, routing centers, feeds and the other settings of a process are not compared. "
    "They take effect when that process restarts."
)


async def propose(path: Path | None, around_the_clock: bool, gateway: Gateway, dry_run: bool) -> None:
    async with aclosing(gateway):
        config = load_config(path)
        config.exchange.around_the_clock |= around_the_clock
        route = f"/v1/configuration?dry_run={str(dry_run).lower()}"
        answer = await gateway.request("PUT", route, {}, encoder.encode(config.commands()))
    differences = msgspec.json.decode(answer, type=list[Difference])
    for each in differences:
        change = f"{each.field}: {_shown(each.before)} -> {_shown(each.after)}" if each.field else "is new"
        print(each.subject, change)
    print(f"{'Differences from the last file' if dry_run else 'Changes applied'}: {len(differences)}. {_LEFT}")


def _shown(value: object) -> str:
    return "unset" if value is None else encoder.encode(value).decode()
