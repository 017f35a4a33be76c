"""`belfry config diff` and `config apply`: a file put to a running exchange."""

from contextlib import aclosing
from pathlib import Path
from urllib.parse import urlencode

import msgspec

from belfry.admin.desk import signed
from belfry_runtime.config_file import full_name, load_config
from belfry_runtime.gateway import Gateway
from belfry_schemas.records import encoder
from belfry_sequencer.proposal import Difference

_MOST_TOLD = 10
_LEFT = (
    "Ports, access limits, routing centers, feeds and the other settings of a process are not compared. "
    "They take effect when that process restarts."
)


async def propose(path: Path | None, around_the_clock: bool, gateway: Gateway, dry_run: bool) -> None:
    async with aclosing(gateway):
        config = load_config(path)
        config.exchange.around_the_clock |= around_the_clock
        query = {"dry_run": str(dry_run).lower(), "digest": config.digest(), "path": full_name(path)}
        route = f"/v1/configuration?{urlencode(query)}"
        answer = await gateway.request("PUT", route, signed(), encoder.encode(config.commands()))
    differences = msgspec.json.decode(answer, type=list[Difference])
    changes = [each for each in differences if not each.stays]
    for each in changes:
        change = f"{each.field}: {_shown(each.before)} -> {_shown(each.after)}" if each.field else "is new"
        print(each.subject, change)
    if staying := [f"{each.subject} {each.field or ''}".strip() for each in differences if each.stays]:
        more = f", and {len(staying) - _MOST_TOLD:,} more" if len(staying) > _MOST_TOLD else ""
        print(f"Not in this file, and left as they are: {', '.join(staying[:_MOST_TOLD])}{more}.")
    print(f"{'Differences from the last file' if dry_run else 'Changes applied'}: {len(changes)}. {_LEFT}")


def _shown(value: object) -> str:
    return "unset" if value is None else encoder.encode(value).decode()
